"""Tables as InfluxDB's line protocol, formatted a column at a time."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import repeat
from typing import Any
from urllib.parse import unquote

import numpy as np
import orjson
from numpy.typing import NDArray

from topoil.schemas.tables import ABSENT, Table

_UNSTORABLE = re.compile(r"[\\\x00-\x1f]|%(?=[0-9A-Fa-f]{2})")
_TAG_ESCAPES = str.maketrans({" ": r"\ ", ",": r"\,", "=": r"\="})
_CACHED_TEXTS = 2**18


def stored_text(text: str) -> str:
    r"""Text as InfluxDB holds it. Any URL decoder gives back the original.

    No server takes a tag that ends in a backslash, and they differ on the others. So backslashes
    and control characters are percent-encoded, as is a percent sign that looks like such a code.

    >>> print(stored_text("V 1\\"), stored_text("50%"), stored_text("%5C"))
    V 1%5C 50% %255C
    """
    return _UNSTORABLE.sub(lambda found: f"%{ord(found[0]):02X}", text)


def original_text(stored: str) -> str:
    """The inverse of `stored_text`."""
    return unquote(stored)


def format_lines(table: Table, rows: slice = slice(None)) -> list[bytes]:
    """A line for each of `rows`, with its time in milliseconds. Absent values are left out."""
    columns = {name: column[rows] for name, column in table.columns.items()}
    times = columns.pop("time")
    if not len(times):
        return []
    # Servers index tags in sorted order, and are faster when given them so.
    tags = [map(_tag, repeat(key), columns.pop(key).tolist()) for key in sorted(table.keys)]
    fields = [_fields(name, column) for name, column in columns.items()]
    series = map(b"".join, zip([table.name.encode()] * len(times), *tags, strict=True))
    values = map(b"".join, zip([b""] * len(times), *fields, strict=True))
    return [
        b" ".join((head, body[1:], time))
        for head, body, time in zip(series, values, _numbers(times).split(b","), strict=True)
    ]


def _fields(name: str, column: NDArray[Any]) -> Iterable[bytes]:
    """Each row's ``,name=value``, or nothing where the value is absent."""
    if column.dtype.kind == "O":
        return map(_text_field, repeat(name), column.tolist())
    start = f",{name}=".encode()
    if column.dtype.kind == "f":
        end, absent = b"", None if np.isfinite(column).all() else b"null"
    else:
        end, absent = b"i", b"%di" % ABSENT
    text = start + _numbers(column).replace(b",", end + b"\n" + start) + end
    return (text.replace(start + absent, b"") if absent else text).split(b"\n")


def _numbers(column: NDArray[Any]) -> bytes:
    """The shortest digits that read back exactly, separated by commas. NaN is ``null``."""
    return orjson.dumps(np.ascontiguousarray(column), option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]


@lru_cache(_CACHED_TEXTS)
def _tag(key: str, value: str | int) -> bytes:
    text = stored_text(str(value)).translate(_TAG_ESCAPES)
    return f",{key}={text}".encode() if text else b""


@lru_cache(_CACHED_TEXTS)
def _text_field(name: str, value: str) -> bytes:
    text = stored_text(value).replace('"', r"\"")
    return f',{name}="{text}"'.encode() if text else b""
