"""Loads the configured network files, and ties each to its network in the fleet."""

import logging
import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from topoil.errors import InputError
from topoil.files.formats.networks import network_paths, read_network
from topoil.files.formats.sites import with_sites
from topoil.models.grid import Grid
from topoil.schemas.fleet import Fleet
from topoil.schemas.settings import Settings

log = logging.getLogger(__name__)

_SAME_RATING = 0.01  # relative


def with_networks(fleet: Fleet, settings: Settings) -> tuple[Fleet, dict[str, Grid]]:
    """The fleet, with each modelled bank put in its network, and the models by that network."""
    placed, grids = read_networks(fleet, settings)
    path = settings.caps.sites
    return placed, with_sites(grids, path, settings) if path else grids


def read_networks(fleet: Fleet, settings: Settings) -> tuple[Fleet, dict[str, Grid]]:
    """The same, without the models' charging sites."""
    placed, grids = dict(fleet), {}
    for path in network_paths(settings.networks) if settings.networks else ():
        grid = Grid.of(read_network(path, fleet))
        network = network_of(grid, placed)
        if faults := _misplaced(grid.banks, network, placed):
            raise InputError.listing(str(path), faults)
        if network in grids:
            raise InputError(f"{path}: another file is already the model of network {network!r}")
        _compare_ratings(path, grid, fleet)
        grids[network] = grid
        for bank in grid.banks:
            if placed[bank].network is None:
                placed[bank] = placed[bank].model_copy(update={"network": network})
    return placed, grids


def network_of(grid: Grid, fleet: Fleet) -> str:
    """The network that the fleet puts a model's banks in, else the model's own name."""
    named = Counter(fleet[bank].network for bank in grid.banks if bank in fleet)
    return next((network for network, _ in named.most_common() if network), grid.name)


def _misplaced(banks: Sequence[str], network: str, fleet: Fleet) -> list[str]:
    return [
        f"bank {bank}: the fleet has it in {other!r}, and the others in {network!r}"
        for bank in banks
        if (other := fleet[bank].network) not in (None, network)
    ]


def _compare_ratings(path: Path, grid: Grid, fleet: Fleet) -> None:
    """The fleet's rating turns a load in percent into the kVA that the model is fitted to."""
    differing = [
        f"{bank} is {kva:g} kVA here and {fleet[bank].rating_kva:g} in the fleet"
        for bank, kva in zip(grid.banks, grid.bank_rating_kva.tolist(), strict=True)
        if not math.isclose(kva, fleet[bank].rating_kva, rel_tol=_SAME_RATING)
    ]
    if differing:
        log.warning(
            "%s: the fleet rates %d of its banks differently, which distorts the ranking: %s. "
            "`topoil grid check` lists them.",
            *(path, len(differing), differing[0]),
        )
