"""Writes an example to start from: settings, and a simulated fleet's day in a heat wave."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import numpy as np

from topoil.errors import InputError
from topoil.files.csv_output import Columns, create_csv, write_columns
from topoil.files.formats.fleet import write_fleet
from topoil.files.formats.networks import write_network
from topoil.files.results import writing_into
from topoil.files.settings import DEFAULT_FILE, default_text, setting_fields
from topoil.schemas.events import Event
from topoil.schemas.measures import MEASURES, PHASE_SUFFIXES
from topoil.schemas.readings import STATUS_NAMES, Batch, Status
from topoil.schemas.times import DAY_MS, HOUR_MS
from topoil.simulation import HeatWave, Outage, Simulator

FLEET, NETWORK, READINGS, EVENTS = "fleet.csv", "network.json", "readings.csv", "events.jsonl"
INSPECTIONS = "inspections.csv"
STUDIES = tuple(
    sorted(f"studies/{file.name}" for file in (files(__package__) / "studies").iterdir())
)
FILES = (DEFAULT_FILE.name, FLEET, NETWORK, READINGS, EVENTS, INSPECTIONS, *STUDIES)

_FILE_SETTINGS = {"fleet": FLEET, "networks": NETWORK}
_INTERVALS = 96
_OUTAGE_HOURS = ((10, 48), (11, 48), (12, 48), (13, 20))  # three outlast the day
_DIGITS = 3
_RESULTS = (
    (0, "gas_in_oil", "310", "ppm"),
    (0, "water_in_oil", "12", "ppm"),
    (0, "acid_in_oil", "0.03", "mg KOH/g"),
    (0, "tank", "good", ""),
    (1, "gas_in_oil", "4000", "ppm"),
    (1, "oil_power_factor", "0.45", "%"),
    (2, "partial_discharge", "1200", "pC"),
    (2, "noise", "61.5", "dB"),
    (3, "tank", "poor", ""),
)
"""Made-up inspections, each after its unit's place in the fleet."""
_INSPECTED_DAYS_BEFORE = 30


def write_example(folder: Path) -> list[str]:
    """Write `FILES`, or none of them if any is already there. Returns the banks left off."""
    with writing_into(folder):
        paths = [folder / name for name in FILES]
        if taken := [
            str(path.relative_to(folder)) for path in paths if path.exists() or path.is_symlink()
        ]:
            raise InputError(f"{folder} already has {', '.join(taken)}: choose another folder")
        simulator, events, readings = _simulate()
        folder.mkdir(parents=True, exist_ok=True)
        (folder / DEFAULT_FILE).write_text(_settings_text(), "utf-8")
        write_fleet(folder / FLEET, simulator.fleet)
        write_network(folder / NETWORK, simulator.networks[0])
        with create_csv(folder / READINGS) as file:
            write_columns(file, reading_columns(readings))
        lines = [event.model_dump_json(exclude_none=True) + "\n" for event in events]
        (folder / EVENTS).write_text("".join(lines), "utf-8")
        with create_csv(folder / INSPECTIONS) as file:
            write_columns(file, _inspection_columns(list(simulator.fleet), readings))
        for name in STUDIES:
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_bytes(files(__package__).joinpath(name).read_bytes())
    statuses = zip(simulator.fleet, simulator.truth.status, strict=True)
    return [unit for unit, status in statuses if status == Status.BANK_OFF]


def _simulate() -> tuple[Simulator, Sequence[Event], Batch]:
    """The network loses its largest banks one by one, and their neighbours run hot."""
    simulator = Simulator(
        units=24, heat_wave=HeatWave(peak_after_h=16), faults=False, circuits=True
    )
    largest = sorted(simulator.fleet.values(), key=lambda unit: -unit.rating_kva)
    for unit, hours in zip(largest, _OUTAGE_HOURS, strict=False):
        start_ms, end_ms = (simulator.truth.time_ms + hour * HOUR_MS for hour in hours)
        simulator.switching.schedule(Outage(unit.unit, start_ms, end_ms))
    steps = [simulator.advance() for _ in range(_INTERVALS)]
    events = [event for step_events, _ in steps for event in step_events]
    return simulator, events, Batch.concat([batch for _, batch in steps])


def reading_columns(batch: Batch) -> Columns:
    """A batch whose loads are per unit, as the columns of a file of readings."""
    rows = batch.rows
    numbers = {
        name + suffix: values[:, phase]
        for name, values in (("load_pct", rows["load"] * 100), ("voltage_v", rows["voltage_v"]))
        for phase, suffix in enumerate(PHASE_SUFFIXES)
    } | {measure.name: rows[measure.name] for measure in MEASURES if not measure.phased}
    return {
        "unit": np.array(batch.units, object)[rows["unit"]],
        "time": rows["time_ms"],
        "status": np.array(STATUS_NAMES, object)[rows["status"]],
        **{name: v.round(_DIGITS) for name, v in numbers.items() if not np.isnan(v).all()},
    }


def _inspection_columns(units: list[str], readings: Batch) -> Columns:
    places, criteria, values, measures = zip(*_RESULTS, strict=True)
    time_ms = readings.rows["time_ms"].min() - _INSPECTED_DAYS_BEFORE * DAY_MS
    return {
        "unit": np.array([units[place] for place in places], object),
        "time": np.full(len(places), time_ms // DAY_MS * DAY_MS),
        "criterion": np.array(criteria, object),
        "value": np.array(values, object),
        "measure": np.array(measures, object),
    }


def _settings_text() -> str:
    """Every setting with its meaning, commented out at its default."""
    lines = [
        "# Settings for topoil. Each is shown at its default: remove the # to change one.",
        "# Flags and TOPOIL_* variables override this file. Paths are relative to it.",
        f"# {FLEET}, {NETWORK}, {READINGS} and {INSPECTIONS} are simulated.",
    ]
    current = ""
    for key, field in sorted(setting_fields().items(), key=lambda item: "." in item[0]):
        section, _, name = key.rpartition(".")
        if section != current:
            lines += ["", f"[{section}]"]
            current = section
        lines += ["", *(f"# {line}" for line in (field.description or "").splitlines())]
        default = default_text(field) or ""
        file = _FILE_SETTINGS.get(key)
        lines.append(f'{name} = "{file}"' if file else f"# {name} = {default}".rstrip())
    return "\n".join(lines) + "\n"
