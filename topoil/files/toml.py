"""Reads a TOML file: settings, scenarios or a study."""

import re
import tomllib
from pathlib import Path
from typing import Any

from topoil.errors import InputError
from topoil.files.limits import MAX_ITEM_BYTES
from topoil.files.text import DAMAGED, read_text
from topoil.inputs.nesting import MAX_DEPTH, TOO_DEEP


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables. Raises `InputError` with the cause."""
    text = re.sub(r"\r\n?", "\n", read_text(path, MAX_ITEM_BYTES))
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: {TOO_DEEP}") from None
    except ValueError as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from None
    level: list[Any] = [document]
    for _ in range(MAX_DEPTH + 1):
        if not (level := [part for value in level for part in _parts(value)]):
            return document
        if DAMAGED in text and any(isinstance(part, str) and DAMAGED in part for part in level):
            line = text.count("\n", 0, text.index(DAMAGED)) + 1
            raise InputError(f"{path}, line {line}: holds a damaged character")
    raise InputError(f"{path}: {TOO_DEEP}")


def _parts(value: object) -> list[Any]:
    if isinstance(value, dict):
        return list(value.values())
    return value if isinstance(value, list) else []
