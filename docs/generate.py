"""Rewrites the documents that come from the code. Run it as `python docs/generate.py`."""

from itertools import groupby
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from topoil.console.openapi import openapi_text
from topoil.files.json_schema import NAMES, write_schema
from topoil.files.settings import default_text, setting_fields
from topoil.ops import metrics
from topoil.schemas.measures import MEASURES

DOCS = Path(__file__).parent
MESSAGES = DOCS / "data" / "messages.md"
OPERATIONS = DOCS / "service" / "operations.md"
SETTINGS = DOCS / "reference" / "settings.md"
MARK = "<!-- The rest is written by `python docs/generate.py` from topoil/schemas/settings. -->"
METRICS_MARK = (
    "<!-- The rest is written by `python docs/generate.py` from topoil/ops/metrics.py. -->"
)
MEASURES_MARK = (
    "<!-- This table is written by `python docs/generate.py` from topoil/schemas/measures.py. -->"
)


def messages_page() -> str:
    """messages.md, with a current table of what a reading can measure."""
    start, _, rest = MESSAGES.read_text("utf-8").partition(f"{MEASURES_MARK}\n")
    lines = [MEASURES_MARK, "| Field | Unit | Phases | Meaning |", "|---|---|---|---|"]
    lines += [
        f"| `{form.name}` | {form.unit} | {'1 or 3' if measure.phased else '1'} | {form.meaning} |"
        for measure in MEASURES
        for form in measure.forms
    ]
    return start + "\n".join(lines) + rest[rest.index("\n\n") :]


def operations_page() -> str:
    """operations.md, with a current table of metrics."""
    start = OPERATIONS.read_text("utf-8").partition(METRICS_MARK)[0]
    return f"{start}{METRICS_MARK}\n\n{metrics.markdown_table()}"


def settings_page() -> str:
    """settings.md, with a current table for each section."""
    lines = [SETTINGS.read_text("utf-8").partition(MARK)[0] + MARK]
    fields = sorted(setting_fields().items(), key=lambda item: "." in item[0])
    for section, members in groupby(fields, key=lambda item: item[0].rpartition(".")[0]):
        lines += ["", f"### `[{section}]`" if section else "### Top level", ""]
        lines += ["| Setting | Default | Meaning |", "|---|---|---|"]
        lines += [_row(key, field) for key, field in members]
    return "\n".join(lines) + "\n"


def _row(key: str, field: FieldInfo) -> str:
    default = default_text(field)
    meaning = " ".join((field.description or "").split()).replace("|", "\\|")
    for option in (field.annotation, *get_args(field.annotation)):
        if get_origin(option) is Literal:
            choices = ", ".join(f'`"{choice}"`' for choice in get_args(option))
            meaning += f" One of {choices}."
    return f"| `{key.rpartition('.')[2]}` | {f'`{default}`' if default else 'none'} | {meaning} |"


if __name__ == "__main__":
    SETTINGS.write_text(settings_page(), "utf-8")
    MESSAGES.write_text(messages_page(), "utf-8")
    OPERATIONS.write_text(operations_page(), "utf-8")
    for name in NAMES:
        write_schema(name, DOCS / "schemas")
    (DOCS / "schemas" / "openapi.json").write_text(openapi_text(), "utf-8")
