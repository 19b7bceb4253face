"""The incremental AC power flow of a meshed network."""

from topoil.models.grid.circuit import NotConverged
from topoil.models.grid.contingencies import Contingencies
from topoil.models.grid.fitting import Fit
from topoil.models.grid.flow import Flows, PowerFlow
from topoil.models.grid.model import Grid, Loads

__all__ = ["Contingencies", "Fit", "Flows", "Grid", "Loads", "NotConverged", "PowerFlow"]
