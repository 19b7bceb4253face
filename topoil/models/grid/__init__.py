"""The incremental AC power flow of a meshed network.

It solves the textbook nodal equations of the positive sequence, Y · V = I - conj(S / V), where I is
the sources' current and S the loads. Voltages are per unit, and admittances and powers in kVA. It
stands in for the distribution factors of Hardowar's equation 1.
"""

from topoil.models.grid.circuit import NotConverged
from topoil.models.grid.contingencies import Contingencies
from topoil.models.grid.fitting import Fit
from topoil.models.grid.flow import Flows, PowerFlow
from topoil.models.grid.model import Grid, Loads

__all__ = ["Contingencies", "Fit", "Flows", "Grid", "Loads", "NotConverged", "PowerFlow"]
