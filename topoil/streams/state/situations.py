"""The networks as the pipeline last saw them, for what-if studies."""

import logging
from collections.abc import Sequence
from pathlib import Path

from topoil.errors import InputError
from topoil.files.formats.network_models import network_of
from topoil.models.grid import Grid
from topoil.processors.restoration.processor import Restoration
from topoil.processors.restoration.ranking import within
from topoil.processors.solving import models_of
from topoil.schemas.ranking import Situation
from topoil.schemas.settings import Settings
from topoil.streams.state.backup import FleetState
from topoil.streams.state.transfer import read_state

log = logging.getLogger(__name__)


def live_situations(
    settings: Settings, grids: Sequence[Grid], export: Path | None
) -> dict[str, Situation]:
    """Each model's situation by the model's name, from an export or else from Kafka."""
    state = FleetState.from_file(export) if export else read_state(settings)
    fleet = state.fleet
    by_network = {network_of(grid, fleet): grid for grid in grids}
    networks = {unit.network for unit in fleet.values()}
    for network, grid in by_network.items():
        if network not in networks:
            raise InputError(f"the state has no network with the banks of {grid.name!r}")
    engine = state.engine(models_of(by_network))
    situations = {}
    for network, grid in by_network.items():
        situation = engine.processor(Restoration).situation(network)
        situations[grid.name] = within(grid, situation)
        for bank in sorted(situation.outages.banks.difference(grid.banks)):
            log.warning("%s is off, but unranked: it is not in the model of %s", bank, network)
    return situations
