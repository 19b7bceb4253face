"""Lays what a planner supposes over the networks as they stand."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches

from topoil.errors import InputError
from topoil.models.grid import Grid
from topoil.schemas.ranking import Outages, Situation
from topoil.schemas.scenarios import Scenario

_SUGGESTED = 3


def suppose(
    grids: Sequence[Grid], situations: Mapping[str, Situation], scenario: Scenario
) -> dict[str, Situation]:
    """Each network's situation with the scenario on top, by the network's name.

    Raises `InputError` with every name that is unknown or could mean several things.
    """
    banks = _Directory("bank", {grid.name: grid.banks for grid in grids})
    feeders = _Directory("feeder", {grid.name: grid.feeders for grid in grids})
    mains = _Directory("main", {grid.name: grid.mains for grid in grids})
    faults: list[str] = []
    off = banks.find(scenario.off, faults)
    out = feeders.find(scenario.feeders_out, faults)
    opened = mains.find(scenario.mains_open, faults)
    if faults:
        raise InputError.listing(scenario.name, faults)
    return {
        name: replace(
            now,
            outages=Outages(
                now.outages.banks | off[name],
                now.outages.feeders | out[name],
                now.outages.mains | opened[name],
            ),
            load_factor=now.load_factor * scenario.load_factor,
            ambient_c=now.ambient_c if scenario.ambient_c is None else scenario.ambient_c,
        )
        for name, now in situations.items()
    }


class _Directory:
    """One kind of element in every network, by its id and by NETWORK:ID."""

    def __init__(self, kind: str, ids: Mapping[str, Sequence[str]]) -> None:
        self._kind, self._ids = kind, ids

    def find(self, names: Iterable[str], faults: list[str]) -> dict[str, set[str]]:
        """The named ids by network. What is wrong with a name is added to `faults`."""
        found: dict[str, set[str]] = {network: set() for network in self._ids}
        for name in dict.fromkeys(names):
            match self._matches(name, exactly=True) or self._matches(name, exactly=False):
                case [(network, element)]:
                    found[network].add(element)
                case []:
                    faults.append(self._unknown(name))
                case several:
                    choices = ", ".join(":".join(each) for each in several)
                    faults.append(f"{self._kind} {name!r} is ambiguous. Write one of {choices}.")
        return found

    def _matches(self, name: str, *, exactly: bool) -> list[tuple[str, str]]:
        spell = str if exactly else str.casefold
        matches = []
        for network, ids in self._ids.items():
            wanted = {spell(name), spell(name).removeprefix(spell(f"{network}:"))}
            matches += [(network, element) for element in ids if spell(element) in wanted]
        return matches

    def _unknown(self, name: str) -> str:
        known = {element.casefold(): element for ids in self._ids.values() for element in ids}
        close = get_close_matches(name.casefold(), known, _SUGGESTED, 0)
        nearest = ", ".join(known[each] for each in close) or "none, as the model has none"
        return f"there is no {self._kind} {name!r}. The nearest: {nearest}."
