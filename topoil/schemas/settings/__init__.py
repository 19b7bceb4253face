"""Settings: one section for each table of `topoil.toml`."""

from collections.abc import Container
from datetime import tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from topoil.schemas.base import Contract
from topoil.schemas.intake import Intake
from topoil.schemas.settings.alerting import AlertingSettings
from topoil.schemas.settings.caps import CapSettings
from topoil.schemas.settings.condition import ConditionSettings
from topoil.schemas.settings.console import ConsoleSettings
from topoil.schemas.settings.delivery import DeliverySettings
from topoil.schemas.settings.engine import (
    AlertSettings,
    RankingSettings,
    SensorSettings,
    ThermalSettings,
)
from topoil.schemas.settings.files import FileSettings
from topoil.schemas.settings.learning import LearningSettings
from topoil.schemas.settings.messages import MessageSettings, RegistrySettings
from topoil.schemas.settings.ops import OpsSettings
from topoil.schemas.settings.plan import PlanSettings
from topoil.schemas.settings.risk import RiskSettings
from topoil.schemas.settings.sinks import InfluxSettings, StoreSettings
from topoil.schemas.settings.streams import KafkaSettings, WorkerSettings
from topoil.schemas.times import MINUTE_MS


class Settings(Contract):
    """Every setting. Each has a default."""

    fleet: Path | None = None
    """The fleet file."""
    networks: Path | None = None
    """A network file, or a folder of them. Without one, off banks are listed as unranked."""
    points: Path | None = None
    """The point list, which gives each tag its unit and field."""
    zone: str = "UTC"
    """The time zone of times that have no offset, such as America/New_York."""
    future_tolerance_min: float = Field(5, ge=0)
    """How far ahead of the clock a reading may be before it is rejected."""
    thermal: ThermalSettings = ThermalSettings()
    sensors: SensorSettings = SensorSettings()
    alerts: AlertSettings = AlertSettings()
    learning: LearningSettings = LearningSettings()
    condition: ConditionSettings = ConditionSettings()
    ranking: RankingSettings = RankingSettings()
    risk: RiskSettings = RiskSettings()
    caps: CapSettings = CapSettings()
    plan: PlanSettings = PlanSettings()
    delivery: DeliverySettings = DeliverySettings()
    files: FileSettings = FileSettings()
    messages: MessageSettings = MessageSettings()
    registry: RegistrySettings = RegistrySettings()
    kafka: KafkaSettings = KafkaSettings()
    worker: WorkerSettings = WorkerSettings()
    influx: InfluxSettings = InfluxSettings()
    store: StoreSettings = StoreSettings()
    ops: OpsSettings = OpsSettings()
    console: ConsoleSettings = ConsoleSettings()
    alerting: AlertingSettings = AlertingSettings()

    @field_validator("zone")
    @classmethod
    def _zone_exists(cls, zone: str) -> str:
        try:
            ZoneInfo(zone)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{zone!r} is not a time zone such as America/New_York") from None
        return zone

    @property
    def tzinfo(self) -> tzinfo:
        """The configured zone."""
        return ZoneInfo(self.zone)

    def intake(self, now_ms: int | None, units: Container[str] | None = None) -> Intake:
        """The rules for taking readings and events at `now_ms`."""
        return Intake(self.tzinfo, now_ms, round(self.future_tolerance_min * MINUTE_MS), units)
