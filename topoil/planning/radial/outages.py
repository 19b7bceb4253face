"""What a permanent fault on each component of a radial feeder interrupts, and for how long.

The nearest breaker, recloser or fuse upstream clears the fault. Crews then open the devices
around it, and restore what lies upstream of them, and what a tie can reach downstream.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from topoil.planning.radial.feeder import RadialFeeder

_MOMENTARY_H = 5 / 60  # IEEE 1366 counts only longer interruptions.
_PROTECTIVE = ("breaker", "recloser", "fuse")


@dataclass(frozen=True)
class FaultImpact:
    """The sustained interruptions from one fault, as shares of the whole feeder."""

    share: float
    """Of customers, this is what the fault adds to SAIFI."""
    hours: float
    """Each share times its duration. Of customers, this is what the fault adds to SAIDI."""


def outages(
    feeder: RadialFeeder, amounts: Mapping[str, float] | None = None
) -> dict[str, FaultImpact]:
    """The outage from a fault on each component, in customers unless other `amounts` are given."""
    if amounts is None:
        amounts = {name: row.customers for name, row in feeder.sections.items()}
    below, whole = feeder.tree.totals(amounts), sum(amounts.values()) or 1.0
    protective, isolating = _devices(feeder)
    cleared_at, isolated_at = feeder.tree.nearest(protective), feeder.tree.nearest(isolating)
    waiting = {
        head: below[head] - sum(below[part] for part in _backfed(feeder, isolated_at, head))
        for head in set(isolated_at.values())
    }
    found = {}
    for name in feeder.sections:
        repair_h, left = feeder.repair_h(name), waiting[isolated_at[name]]
        switching_h = min(feeder.terms.switching_h, repair_h)
        groups = [(left, repair_h), (below[cleared_at[name]] - left, switching_h)]
        shares = [(amount / whole, hours) for amount, hours in groups if hours > _MOMENTARY_H]
        found[name] = FaultImpact(sum(s for s, _ in shares), sum(s * hours for s, hours in shares))
    return found


def outage_assumption(feeder: RadialFeeder) -> str:
    """The method, for a report."""
    return (
        "The nearest breaker, recloser or fuse clears a fault without fail. Customers whom a "
        f"switch or a tie can restore wait {feeder.terms.switching_h:g} h, whatever the tie's "
        "capacity, and the rest wait for the repair. Five minutes or less does not count."
    )


def _devices(feeder: RadialFeeder) -> tuple[set[str], set[str]]:
    """The components that are fed through a device that clears faults, and through any device."""
    protective, isolating = set(), set()
    for name, link in feeder.tree.inlet.items():
        row = feeder.sections[link.other]  # A closed tie may feed a link from its far end.
        device = row.device if (row.fed_from, row.switch) == (link.one, link.switch) else None
        if device in _PROTECTIVE:
            protective.add(name)
        if device or link.switch:
            isolating.add(name)
    return protective, isolating


def _backfed(feeder: RadialFeeder, isolated_at: Mapping[str, str], head: str) -> set[str]:
    """The heads of the parts beyond an isolated stretch that ties join to a healthy supply."""

    def part_of(name: str) -> str | None:
        """None for what is still supplied, `head` for the stretch itself."""
        part = isolated_at[name]
        while part != head:
            if (parent := feeder.tree.parent[part]) is None:
                return None
            if isolated_at[parent] == head:
                break
            part = isolated_at[parent]
        return part

    joined = defaultdict(set)
    for tie in feeder.opened:
        one, other = part_of(tie.one), part_of(tie.other)
        if head not in (one, other):
            joined[one].add(other)
            joined[other].add(one)
    supplied: list[str | None] = [None]
    for part in supplied:
        supplied += joined[part].difference(supplied)
    return {part for part in supplied if part is not None}
