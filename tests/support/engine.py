"""Short ways to put readings through an engine."""

import orjson
import pandas as pd

from topoil.inputs.messages import take_messages
from topoil.processors.assembly import build_engine
from topoil.schemas.fleet import Unit
from topoil.schemas.intake import Intake
from topoil.schemas.settings import Settings
from topoil.schemas.tables import records

START_MS = 1_784_419_200_000  # 2026-07-19T00:00:00Z
TRUSTING = {"thermal": {"lone_aging_pct": 1e30}}
"""Settings under which no reading is held back for the life that it would use."""


def at(minutes):
    return START_MS + round(minutes * 60_000)


def reading(minutes, unit="T1", **fields):
    return {"unit": unit, "time": at(minutes), **fields}


def batch_of(documents):
    values = [orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY) for document in documents]
    batch, refusals = take_messages(values, range(len(values)), Intake())
    assert not refusals
    return batch


def engine_of(units=("T1",), settings=None, **nameplate):
    fleet = {unit: Unit(unit=unit, **{"rating_kva": 500} | nameplate) for unit in units}
    return build_engine(fleet, Settings.model_validate(settings or {}))


def frame(table):
    return pd.DataFrame(dict(table.columns))


def thermal(documents, settings=None, **nameplate):
    """The thermal rows of one unit's readings."""
    return frame(engine_of(settings=settings, **nameplate).step(batch_of(documents)).thermal)


def state_of(engine, unit="T1"):
    return records(engine.summary([unit]))[0]
