"""Who feeds whom, for one position of the switches."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple


class Joint(NamedTuple):
    """Joins two components. Only one with a switch can be opened."""

    one: str
    other: str
    switch: str | None = None


class Tree:
    """The components that the sources reach over closed links.

    >>> tree = Tree(["S"], [Joint("S", "A"), Joint("B", "A")])
    >>> tree.path("B"), tree.totals({"S": 0, "A": 1, "B": 2})
    (['B', 'A', 'S'], {'S': 3, 'A': 3, 'B': 2})
    """

    def __init__(self, sources: Sequence[str], closed: Iterable[Joint]) -> None:
        touching = defaultdict(list)
        for link in closed:
            touching[link.one].append((link.other, link))
            touching[link.other].append((link.one, link))
        self.parent: dict[str, str | None] = dict.fromkeys(sources)
        self.inlet: dict[str, Joint] = {}
        """The link over which each component is fed."""
        self.order = list(self.parent)
        """Each component comes after the one that feeds it."""
        spare: dict[Joint, None] = {}
        for name in self.order:
            for neighbour, link in touching[name]:
                if neighbour not in self.parent:
                    self.parent[neighbour], self.inlet[neighbour] = name, link
                    self.order.append(neighbour)
                elif link != self.inlet.get(name):
                    spare[link] = None
        self.spare = list(spare)
        """The closed links that make a loop. A radial feeder has none."""

    def path(self, name: str) -> list[str]:
        """From a component up to its source."""
        path = [name]
        while (parent := self.parent[path[-1]]) is not None:
            path.append(parent)
        return path

    def sides(self, link: Joint) -> tuple[list[str], list[str]]:
        """From each end of a link up to the last component that does not feed the other end."""
        one, other = self.path(link.one), self.path(link.other)
        while one and other and one[-1] == other[-1]:
            del one[-1], other[-1]
        return one, other

    def totals(self, own: Mapping[str, float]) -> dict[str, float]:
        """Each component's own amount, with that of everything it feeds."""
        totals = {name: own[name] for name in self.order}
        for name in reversed(self.order):
            if (parent := self.parent[name]) is not None:
                totals[parent] += totals[name]
        return totals

    def nearest(self, marked: set[str]) -> dict[str, str]:
        """For each component, the first marked one on its path, or else its source."""
        found: dict[str, str] = {}
        for name in self.order:
            parent = self.parent[name]
            found[name] = name if parent is None or name in marked else found[parent]
        return found
