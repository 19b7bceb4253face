"""Reads and writes the fleet file."""

from functools import partial
from pathlib import Path

import numpy as np

from topoil.errors import InputError
from topoil.files.csv_output import create_csv, write_columns
from topoil.files.formats.register import REGISTER, as_unit
from topoil.files.tables.model_rows import read_rows
from topoil.files.tables.sources import TableSource, open_source
from topoil.schemas.fleet import Fleet, Unit
from topoil.schemas.settings import Settings


def read_fleet(path: Path | str, settings: Settings) -> dict[str, Unit]:
    """The units in a file, by id. Raises `InputError` with every fault, by line and column."""
    with open_source(path, settings.files) as source:
        return fleet_in(source, settings)


def fleet_in(source: TableSource, settings: Settings) -> dict[str, Unit]:
    """The units in an open file or a data frame, by id."""
    prepare = partial(as_unit, table=source.name)
    units = read_rows(source, Unit, settings, key="unit", layout=REGISTER, prepare=prepare)
    if not units:
        raise InputError(f"{source.name}: has no units")
    return {unit.unit: unit for unit in units}


def write_fleet(path: Path, fleet: Fleet) -> None:
    """Write CSV that `read_fleet` reads back the same, without the columns that no unit has."""
    columns = {}
    for name in Unit.model_fields:
        values = [getattr(unit, name) for unit in fleet.values()]
        if any(value is not None for value in values):
            is_number = any(isinstance(value, float) for value in values)
            columns[name] = np.array(values, float if is_number else object)
    with create_csv(path) as file:
        write_columns(file, columns)
