"""Compiles the engine ahead of its first reading: `python -m topoil.processors.warmup`."""

from topoil.processors.assembly import build_engine
from topoil.schemas.events import Derating
from topoil.schemas.fleet import Unit
from topoil.schemas.readings import Batch, Status
from topoil.schemas.settings import Settings
from topoil.schemas.times import DAY_MS, MINUTE_MS, to_datetime


def compile_engine(settings: Settings) -> None:
    """Have Numba compile the engine's loops, or load them from its cache."""
    units = Unit(unit="unit", rating_kva=1), Unit(unit="held", rating_kva=1, reports="on_change")
    engine = build_engine({unit.unit: unit for unit in units}, settings)
    batch = Batch.blank(["unit", "held"], 2)
    batch.rows["unit"] = 0, 1
    batch.rows["status"] = Status.BANK_OFF  # So that it has a cap, though it gives no load.
    engine.step(batch)
    for minute in (1, 2, 60, 30):  # The last is late, and fills a gap.
        batch.rows["time_ms"] = minute * MINUTE_MS
        engine.step(batch)
    engine.apply(Derating(time=to_datetime(DAY_MS), unit="unit", rating_kva=1))
    engine.tick(DAY_MS)
    engine.is_news(batch)
    engine.summary()


if __name__ == "__main__":
    compile_engine(Settings())
