"""Finds the switching that brings a component within its limit (dissertation, section 3.3.2).

A transfer closes one switch and opens another on the loop that this makes, so the feeder stays
radial and fully supplied. No transfer may take a component up to or above its limit.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from topoil.planning.radial.tree import Joint, Tree

OPERATIONS_PER_TRANSFER = 2
ROUNDING_KVA = 1e-6
_TIE_DIGITS = 9  # Loading effects that agree this far are equal.


class Transfer(NamedTuple):
    """Moves the component `moved`, and all that it feeds, to another supply."""

    close: Joint
    open: Joint
    moved: str
    load_kva: float


@dataclass(frozen=True)
class SwitchedFeeder:
    """A feeder's loads and limits, with one position of its switches."""

    sources: Sequence[str]
    links: Sequence[Joint]
    opened: frozenset[Joint]
    own_kva: Mapping[str, float]
    limit_kva: Mapping[str, float]

    @cached_property
    def tree(self) -> Tree:
        """Who feeds whom."""
        return Tree(self.sources, (link for link in self.links if link not in self.opened))

    @cached_property
    def load_kva(self) -> dict[str, float]:
        """What each component carries."""
        return self.tree.totals(self.own_kva)

    def is_over(self, name: str) -> bool:
        """Whether a component carries more than its limit."""
        return self.load_kva[name] > self.limit_kva[name] + ROUNDING_KVA

    def after(self, *transfers: Transfer) -> "SwitchedFeeder":
        """The layout that transfers lead to."""
        opened = self.opened
        for transfer in transfers:
            opened = opened - {transfer.close} | {transfer.open}
        return replace(self, opened=opened)


class Option(NamedTuple):
    """Transfers that relieve a component, in the order in which to make them."""

    transfers: tuple[Transfer, ...]
    effect: float
    """The largest loading effect, or 1 if nothing gains load."""
    tightest: str | None
    """The component that has it."""


def loading_effect(limit_kva: float, old_kva: float, new_kva: float) -> float:
    """How many times a component's spare capacity shrinks.

    >>> loading_effect(2800, 1100, 2550)
    6.8
    """
    return (limit_kva - old_kva) / (limit_kva - new_kva)


def options(start: SwitchedFeeder, name: str, most_transfers: int) -> list[Option]:
    """The best way to relieve a component with each number of transfers, the best of all first.

    A longer one is listed only if its loading effect is smaller than that of every shorter one.
    """
    found: list[Option] = []
    for option in _reliefs(start, name, most_transfers):
        if not found or round(option.effect, _TIE_DIGITS) < round(found[0].effect, _TIE_DIGITS):
            found = [option, *(o for o in found if len(o.transfers) < len(option.transfers))]
    return found


def relieve(
    start: SwitchedFeeder, ranked: Sequence[str], most_transfers: int
) -> tuple[SwitchedFeeder, dict[str, list[Option]]]:
    """The final layout, and the options of each component that was switched for, in that order.

    A component that cannot be relieved is tried again once another's switching has made room.
    """
    layout = start
    switched: dict[str, list[Option]] = {}
    while True:
        tried = ((n, options(layout, n, most_transfers)) for n in ranked if layout.is_over(n))
        if (first := next((pair for pair in tried if pair[1]), None)) is None:
            return layout, switched
        name, found = first
        switched[name], layout = found, layout.after(*found[0].transfers)


def _reliefs(start: SwitchedFeeder, name: str, most_transfers: int) -> Iterator[Option]:
    """Breadth first, so that shorter ones come first."""
    frontier: list[tuple[tuple[Transfer, ...], dict[str, float]]] = [((), {})]
    seen = {start.opened}
    for left in range(most_transfers, 0, -1):
        earlier, frontier = frontier, []
        for made, loads_so_far in earlier:
            layout = start.after(*made)
            for transfer, loads in _safe_transfers(layout, name, left):
                transfers, changed = (*made, transfer), loads_so_far | loads
                if name in loads and loads[name] <= start.limit_kva[name] + ROUNDING_KVA:
                    yield _option(start, transfers, changed)
                elif left > 1 and (opened := layout.after(transfer).opened) not in seen:
                    seen.add(opened)
                    frontier.append((transfers, changed))


def _option(
    start: SwitchedFeeder, transfers: tuple[Transfer, ...], loads: dict[str, float]
) -> Option:
    effects = {
        name: loading_effect(start.limit_kva[name], start.load_kva[name], new_kva)
        for name, new_kva in loads.items()
        if new_kva > start.load_kva[name] + ROUNDING_KVA
    }
    tightest = max(effects, key=effects.__getitem__, default=None)
    return Option(transfers, 1.0 if tightest is None else effects[tightest], tightest)


def _safe_transfers(
    layout: SwitchedFeeder, name: str, left: int
) -> Iterator[tuple[Transfer, dict[str, float]]]:
    """Each transfer that overloads nothing, with the loads that it changes."""
    old, limits = layout.load_kva, layout.limit_kva
    for tie, sides in _loops_near(layout, name, left).items():
        for losing, gaining in (sides, sides[::-1]):
            for place, moved in enumerate(losing):
                if (inlet := layout.tree.inlet.get(moved)) is None or inlet.switch is None:
                    continue
                new = _loads_after(old, losing, place, gaining)
                if all(
                    kva < limits[each] - ROUNDING_KVA or kva <= old[each] + ROUNDING_KVA
                    for each, kva in new.items()
                ):
                    yield Transfer(tie, inlet, moved, old[moved]), new


def _loads_after(
    old: Mapping[str, float], losing: list[str], place: int, gaining: list[str]
) -> dict[str, float]:
    """The loop's loads once `losing[place]` is fed backwards, from the tie at `losing[0]`."""
    moved_kva = old[losing[place]]
    new = {name: old[name] + moved_kva for name in gaining}
    new |= {name: old[name] - moved_kva for name in losing[place + 1 :]}
    passed_kva = 0.0
    for name in losing[: place + 1]:
        new[name], passed_kva = moved_kva - passed_kva, old[name]
    return new


def _loops_near(
    layout: SwitchedFeeder, name: str, left: int
) -> dict[Joint, tuple[list[str], list[str]]]:
    """The loops of open switches that could bear on a component within `left` transfers."""
    loops = {tie: layout.tree.sides(tie) for tie in sorted(layout.opened)}
    near, touched = {}, {name}
    for _ in range(left):
        near = {tie: (a, b) for tie, (a, b) in loops.items() if not touched.isdisjoint(a + b)}
        touched.update(*(a + b for a, b in near.values()))
    return near
