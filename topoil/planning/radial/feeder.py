"""A study's feeder: its rows, and the check that they are radial and fully supplied."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from topoil.planning.phrases import listed
from topoil.planning.radial.tree import Joint, Tree
from topoil.planning.study import StudyFile
from topoil.schemas.base import Contract, Name, any_case

_LARGEST = 1e12  # Far beyond any real figure, and far enough from overflow.

Amount = Annotated[float, Field(ge=0, le=_LARGEST)]
Positive = Annotated[float, Field(ge=1 / _LARGEST, le=_LARGEST)]
Device = Annotated[
    Literal["breaker", "recloser", "fuse", "switch"],
    any_case("breaker", "recloser", "fuse", "switch"),
]


class FeederSection(Contract):
    """A component of a feeder: a line, a cable, a transformer or a device that can itself fail."""

    id: Name
    fed_from: Name | None = None
    device: Device | None = None
    """What stands between it and `fed_from`."""
    switch: Name | None = None
    """That device's name, if operators may open it to move load."""
    customers: int = Field(0, ge=0, le=int(_LARGEST))
    hazard: Amount
    """Permanent faults a year."""
    repair_h: Amount | None = None


class Tie(Contract):
    """A switch between two components, of which neither is fed from the other."""

    switch: Name
    one_end: Name
    other_end: Name
    state: Annotated[Literal["open", "closed"], any_case("open", "closed")] = "open"


class FeederTerms(Contract):
    """The keys of a study that has a feeder."""

    sources: tuple[Name, ...] = ()
    repair_h: Amount | None = None
    """For a component that gives none."""
    switching_h: Amount = 1.0


@dataclass(frozen=True)
class RadialFeeder:
    """A feeder that is radial and fully supplied."""

    terms: FeederTerms
    sections: dict[str, FeederSection]
    closed: list[Joint]
    opened: list[Joint]
    tree: Tree

    def repair_h(self, name: str) -> float:
        """How long a component takes to repair."""
        own = self.sections[name].repair_h
        return (self.terms.repair_h or 0.0) if own is None else own


def checked_feeder(
    file: StudyFile, terms: FeederTerms, sections: Sequence[FeederSection], ties: Sequence[Tie]
) -> RadialFeeder:
    """Raises `InputError` that names each unknown name, loop and unsupplied component."""
    file.faults += [*_naming_faults(terms, sections, ties), *_missing_figures(terms, sections)]
    file.check()
    closed = [Joint(row.fed_from, row.id, row.switch) for row in sections if row.fed_from]
    opened: list[Joint] = []
    for tie in ties:
        link = Joint(tie.one_end, tie.other_end, tie.switch)
        (opened if tie.state == "open" else closed).append(link)
    tree = Tree(terms.sources, closed)
    feeder = RadialFeeder(terms, {row.id: row for row in sections}, closed, opened, tree)
    file.faults += [*(_loop_fault(tree, link) for link in tree.spare), *_supply_faults(feeder)]
    file.check()
    return feeder


def repeated(table: str, names: Iterable[str | None]) -> list[str]:
    """A fault for each name that is used twice."""
    counts = Counter(name for name in names if name is not None)
    return [f"{table}: {name!r} is listed {n} times" for name, n in counts.items() if n > 1]


def _naming_faults(
    terms: FeederTerms, sections: Sequence[FeederSection], ties: Sequence[Tie]
) -> Iterator[str]:
    yield from repeated("components", (row.id for row in sections))
    yield from repeated("switches", [row.switch for row in sections] + [t.switch for t in ties])
    if not terms.sources:
        yield "sources: should name the components that are fed from outside the feeder"
    references: list[tuple[str, str | None]] = [("sources", name) for name in terms.sources]
    references += [(f"components, {row.id}, fed_from", row.fed_from) for row in sections]
    references += [(f"ties, {t.switch}", end) for t in ties for end in (t.one_end, t.other_end)]
    known = {None, *(row.id for row in sections)}
    for place, name in references:
        if name not in known:
            yield f"{place}: {name!r} is not a component"


def _missing_figures(terms: FeederTerms, sections: Sequence[FeederSection]) -> Iterator[str]:
    untimed = [row.id for row in sections if row.repair_h is None]
    if untimed and terms.repair_h is None:
        yield f"repair_h: is missing: give it for the study, or for {listed(untimed)}"
    if not any(row.customers for row in sections):
        yield "components: none has customers"


def _loop_fault(tree: Tree, link: Joint) -> str:
    one, other = tree.sides(link)
    top = tree.parent[(one or other or [link.one])[-1]]
    ring = [*reversed(one), *other] if top is None else [top, *reversed(one), *other, top]
    links = [link, *(tree.inlet[name] for name in one + other if name in tree.inlet)]
    switches = [each.switch for each in links if each.switch]
    what = "a loop between two sources" if top is None else "a loop"
    advice = f": open one of {listed(switches)}" if switches else ""
    if link.one == link.other:
        return f"{link.one} is joined to itself, which is a loop"
    return f"the feeder has {what}, {' - '.join(ring)}{advice}"


def _supply_faults(feeder: RadialFeeder) -> Iterator[str]:
    """One fault for each group of components that no source reaches."""
    reached = set(feeder.tree.order)
    heads_first = sorted(feeder.sections.values(), key=lambda row: row.fed_from is not None)
    for row in heads_first:
        if row.id not in reached:
            island = Tree([row.id], feeder.closed)
            reached.update(island.order)
            yield from (_loop_fault(island, link) for link in island.spare)
            cause = "" if row.fed_from else f": {row.id} has no fed_from and is not in sources"
            yield f"no source supplies {listed(island.order)}{cause}"
