"""Finds values in nested JSON by a path: keys and list positions, joined by dots."""

from collections.abc import Iterator, Sequence
from typing import Any


def find(value: Any, path: str) -> Any:
    """What is at the path, or `None`. A key may have dots of its own.

    >>> find({"oil": [{"temp.c": 61}]}, "oil.0.temp.c"), find({"oil": 5}, "oil.temp")
    (61, None)
    """
    while path:
        if type(value) is dict and path in value:
            return value[path]
        key, _, path = path.partition(".")
        if type(value) is dict:
            value = value.get(key)
        elif type(value) is list and key.isdecimal() and int(key) < len(value):
            value = value[int(key)]
        else:
            return None
    return value


def find_outwards(scopes: Sequence[Any], path: str) -> Any:
    """What is at the path in an item, or else in the nearest of the objects around it."""
    return next((found for scope in scopes if (found := find(scope, path)) is not None), None)


def items_at(scopes: tuple[Any, ...], path: str) -> Iterator[tuple[Any, ...]]:
    """Each item of the list at the path, followed by the objects around it.

    A `*` in the path stands for every item of a list or object on the way.

    >>> [item for item, *_ in items_at(({"a": [{"b": [1, 2]}, {"b": [3]}]},), "a.*.b")]
    [1, 2, 3]
    """
    before, star, after = path.partition("*")
    found = find(scopes[0], before.rstrip("."))
    if type(found) is dict:
        found = list(found.values()) if star else [found]
    for item in found if type(found) is list else ():
        if rest := after.lstrip("."):
            yield from items_at((item, *scopes), rest)
        else:
            yield (item, *scopes)
