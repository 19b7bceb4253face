"""A small clean table of each kind that topoil reads, and what the product makes of a file."""

from datetime import UTC, date, datetime, timedelta
from functools import cache
from pathlib import Path

from topoil import InputError, Settings
from topoil.files.formats.fleet import read_fleet
from topoil.files.formats.mixed import read_contents
from topoil.files.formats.networks import read_network, write_network
from topoil.files.formats.readings import ColumnChoices
from topoil.files.formats.scenarios import read_scenarios
from topoil.files.formats.sessions import SESSIONS, take_sessions
from topoil.files.formats.sites import with_sites
from topoil.files.settings import load_settings
from topoil.files.tables.blocks import RejectedRow
from topoil.inputs.documents import reading_documents
from topoil.models.grid import Grid
from topoil.planning.charging_study import ChargingUnit
from topoil.planning.indices.reading import read_study
from topoil.planning.study import StudyFile
from topoil.schemas.readings import Batch
from topoil.simulation import street_grid

ZONE = "America/New_York"
A, B, C = "00123", "Côte 7", "NA"
SPRING, SUMMER, AUTUMN = (
    datetime(2025, month, day, hour, tzinfo=UTC)
    for month, day, hour in ((3, 9, 6), (7, 19, 17), (11, 2, 4))
)
"""An hour before the clocks go forward in `ZONE`, a day in between, and before they go back."""
HOUR = timedelta(hours=1)
TIMES = [SPRING, SPRING + HOUR, SUMMER, *(AUTUMN + HOUR * half / 2 for half in range(7))]


@cache
def grid():
    return Grid.of(street_grid(banks=6, feeders=3, seed=1))


TABLES = {
    "readings": [
        ("unit", "time", "status", "load_kva", "top_oil_c"),
        *((A, time, "closed", 1250.0 + n, 60.5 + n) for n, time in enumerate(TIMES)),
        (B, SUMMER + HOUR, "open", 0.5, None),
        (C, SUMMER + 2 * HOUR, "bankOff", None, -5.0),
    ],
    "fleet": [
        ("unit", "rating_kva", "network", "top_oil_rise_c", "hot_spot_limit_c", "installed"),
        (A, 2500.0, "01", 55.0, 120.0, date(1998, 3, 4)),
        (B, 500.0, "01", 52.5, None, date(2011, 7, 19)),
        (C, 1000.0, None, None, 110.0, None),
    ],
    "inspections": [
        ("unit", "time", "criterion", "value", "measure"),
        (A, SPRING + HOUR, "gas_in_oil", 1800.0, "ppm"),
        (B, SUMMER, "acid_in_oil", 0.03, "mg KOH/g"),
        (C, AUTUMN + 3 * HOUR, "tank", "poor", None),
    ],
    "laboratory": [
        ("Transformer", "Sample date", "TDCG (ppm)", "Acid number (mg KOH/g)", "Tank"),
        (A, SPRING + HOUR, 1800.0, 0.03, "good"),
        (B, SUMMER, None, 0.125, None),
        (C, AUTUMN + 3 * HOUR, 310.0, None, "poor"),
    ],
    "events": [
        ("type", "time", "ambient_c", "network"),
        *(("weather", time, 10.5 + n, "01") for n, time in enumerate(TIMES)),
        ("weather", SUMMER + HOUR, 35.0, None),
    ],
    "sessions": [
        ("id", "unit", "arrival", "departure", "kwh"),
        ("007", A, SPRING, SPRING + 3 * HOUR, 1200.0),
        ("008", B, SUMMER - 168 * HOUR, SUMMER - 144 * HOUR, 7.25),
        ("009", C, AUTUMN, AUTUMN + 5 * HOUR, None),
    ],
    "outages": [
        ("event", "start", "end", "customers", "customer_minutes", "feeder"),
        ("001", SPRING, SPRING + 2 * HOUR, 1250, 99000.5, "01"),
        ("002", SUMMER, SUMMER + HOUR, 40, None, B),
        ("003", AUTUMN, AUTUMN + 4 * HOUR, 7, None, None),
    ],
    "sites": [
        ("site", "network", "bus", "max_kw", "weight"),
        (A, "01", grid().buses[-1], 1500.0, 1.5),
        (B, "01", grid().buses[-2], 22.0, None),
    ],
    "study": [
        ("unit", "rating_kva", "top_oil_limit_c", "oil_exponent"),
        (A, 1000.0, 105.0, 0.8),
        (B, 37.5, None, None),
    ],
}


def _contents(path, settings):
    for item in read_contents(path, settings, ColumnChoices()):
        yield from reading_documents(item) if isinstance(item, Batch) else [item]


def _sessions(path, settings):
    file = StudyFile({"sessions": path}, settings)
    _, rows = file.documents("sessions", SESSIONS)
    file.check()
    return take_sessions(rows, (A, B, C), settings)


def _outages(path, settings):
    study = read_study(StudyFile({"outages": path, "customers": 100_000}, settings))
    return [str(row).replace(f"line={row.line},", "") for row in study.log]


def _study(path, settings):
    file = StudyFile({"transformers": path}, settings)
    rows = file.rows("transformers", ChargingUnit)
    file.check()
    return rows


_READERS = {
    "fleet": lambda path, settings: read_fleet(path, settings).values(),
    "sessions": _sessions,
    "outages": _outages,
    "sites": lambda path, settings: with_sites({"01": grid()}, path, settings)["01"].sites,
    "study": _study,
}


def understood(kind, path, settings):
    """What a file holds, in a fixed order. Raises `InputError` for a rejected row too."""
    items = list(_READERS.get(kind, _contents)(path, settings))
    if rejected := [item for item in items if isinstance(item, RejectedRow)]:
        raise InputError(f"line {rejected[0].line}: {rejected[0].reason}")
    return sorted(map(repr, items))


def network_text():
    write_network(Path("clean.json"), street_grid(banks=6, feeders=3, seed=1))
    return Path("clean.json").read_text("utf-8").replace('"name": "', '"name": "Côte ')


DOCUMENTS = {
    "settings": (
        lambda: 'fleet = "Côte.csv"\n[alerts]\ndeadband_c = 2.5\n',
        lambda path: load_settings(path, {}),
    ),
    "study": (
        lambda: 'version = 1\n[[feeders]]\nfeeder = "Côte"\n',
        lambda path: StudyFile(path, Settings()).documents("feeders", None),
    ),
    "scenarios": (lambda: '[[scenario]]\nname = "Côte"\n', read_scenarios),
    "network": (network_text, read_network),
}
"""For each kind of file that is not a table: a way to get its text, and its reader."""
