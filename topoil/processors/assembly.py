"""The processors that make up topoil, in the order in which the engine calls them."""

from collections.abc import Mapping

from topoil.engine.engine import Engine
from topoil.engine.processor import Processor
from topoil.processors.charging.processor import Charging
from topoil.processors.condition.processor import Condition
from topoil.processors.derating import Deratings
from topoil.processors.devices import Devices
from topoil.processors.first_stage import ReadingLoop
from topoil.processors.forecasts.processor import Forecasts
from topoil.processors.joining.processor import Joining
from topoil.processors.late.processor import LateReadings
from topoil.processors.restoration.processor import Restoration
from topoil.processors.sensors.processor import Sensors
from topoil.processors.telemetry.processor import Telemetry
from topoil.processors.thermal.processor import Thermal
from topoil.processors.weather import WeatherLog
from topoil.schemas.charging import Modelled
from topoil.schemas.fleet import Fleet
from topoil.schemas.settings import Settings

PROCESSORS: tuple[type[Processor], ...] = (
    Joining,
    WeatherLog,
    Telemetry,  # A silence ends before the reading that ends it raises anything.
    Thermal,
    Restoration,  # It closes a network's last moment before `Condition` takes an inspection.
    Forecasts,
    Sensors,
    Devices,
    Deratings,
    Condition,
    Charging,
    LateReadings,  # It amends what the others have made of the readings before.
)


def build_engine(
    fleet: Fleet, settings: Settings, modelled: Mapping[str, Modelled] | None = None
) -> Engine:
    """An engine with every processor. `modelled` has each network that has a model."""
    return Engine(ReadingLoop, PROCESSORS, fleet, settings, modelled or {})
