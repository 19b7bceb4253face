"""A seeded, simulated fleet for the demo, tests and benchmarks.

Nothing here imports `topoil.processors`, so the engine is never checked against itself.
"""

from topoil.simulation.faults import (
    CloggedVent,
    CoolingLoss,
    Fire,
    HotVault,
    InternalFault,
    Overload,
)
from topoil.simulation.networks import paper_network, street_grid
from topoil.simulation.reading_faults import (
    CoarseSensors,
    EarlyClock,
    FullScale,
    OverRange,
    ProbeOutOfOil,
    SensorFault,
    Silence,
    TemperatureOnly,
    WildLoad,
)
from topoil.simulation.simulator import Simulator
from topoil.simulation.switching import Outage, Trip
from topoil.simulation.truth import Truth
from topoil.simulation.weather import HeatWave

__all__ = [
    "CloggedVent",
    "CoarseSensors",
    "CoolingLoss",
    "EarlyClock",
    "Fire",
    "FullScale",
    "HeatWave",
    "HotVault",
    "InternalFault",
    "Outage",
    "OverRange",
    "Overload",
    "ProbeOutOfOil",
    "SensorFault",
    "Silence",
    "Simulator",
    "TemperatureOnly",
    "Trip",
    "Truth",
    "WildLoad",
    "paper_network",
    "street_grid",
]
