"""Writes small files and reads them as topoil does."""

import csv
import io
from pathlib import Path

import openpyxl

from topoil.files.formats.mixed import read_contents
from topoil.files.formats.readings import ColumnChoices
from topoil.files.tables.blocks import RejectedRow
from topoil.inputs.documents import reading_documents
from topoil.schemas.settings import Settings


def put(content, name="input.csv"):
    """Write text as UTF-8, or bytes, into the test's own folder."""
    path = Path(name)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def workbook(*sheets, formats=()):
    """The bytes of an xlsx file. `formats` are pairs of a first-sheet cell and its format."""
    book = openpyxl.Workbook()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet() if number else book.active
        for row in rows:
            sheet.append(row)
    for cell, style in formats:
        book.active[cell].number_format = style
    book.save(content := io.BytesIO())
    return content.getvalue()


def read(content, zone="UTC", files=None, **choices):
    """The readings of a file as JSON objects with their `line`, and its rejected rows."""
    settings = Settings(zone=zone, files=files or {})
    readings, rejected = [], []
    for item in read_contents(put(content), settings, ColumnChoices(**choices)):
        if isinstance(item, RejectedRow):
            rejected.append(item)
        else:
            pairs = zip(reading_documents(item), item.rows["origin"].tolist(), strict=True)
            readings += [reading | {"line": line} for reading, line in pairs]
    return readings, rejected


def values(field, content, **options):
    """One field of each reading, in the file's order. No row may be rejected."""
    readings, rejected = read(content, **options)
    assert rejected == []
    return [reading.get(field) for reading in sorted(readings, key=lambda row: row["line"])]


def csv_rows(path):
    """A CSV file as dicts of text, read by the standard library."""
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
