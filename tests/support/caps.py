"""Short ways to get one bank's caps."""

from tests.support.engine import batch_of, engine_of, reading
from topoil.schemas.charging import Cap
from topoil.schemas.tables import records

NO_ALLOWANCE = {"unmeasured_margin": 0, "unmeasured_vault_c": 0, "reserve_c": 0}
"""The caps' settings for a true nameplate and a day that is no hotter than expected."""


def issued(outputs):
    return [Cap(**row) for table in outputs.caps for row in records(table)]


def caps_of(documents, settings=None, **nameplate):
    return issued(engine_of(settings=settings, **nameplate).step(batch_of(documents)))


def steady(minutes, load_pu=0.8, **fields):
    return [reading(m, **{"load_pu": load_pu, "ambient_c": 35} | fields) for m in minutes]
