"""Reads and writes the network file."""

import gzip
import json
import math
import tempfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, get_args

import orjson
from pydantic import ValidationError

from topoil.errors import InputError
from topoil.files.results import writing_into
from topoil.files.text import DAMAGED, read_text
from topoil.inputs.nesting import TOO_DEEP, is_too_deep
from topoil.schemas.base import Contract, faults_of, parse_name
from topoil.schemas.fleet import Fleet
from topoil.schemas.network import VERSION, Network
from topoil.schemas.network_faults import KINDS, network_faults

_FORMAT = Network.model_fields["format"].default
_SUFFIXES = (".json", ".json.gz")


def network_paths(path: Path) -> list[Path]:
    """The file itself, or a folder's `*.json` and `*.json.gz` in order of name."""
    if not path.is_dir():
        return [path]
    names = (entry for entry in path.glob("[!.]*") if entry.name.lower().endswith(_SUFFIXES))
    if not (paths := sorted(names)):
        raise InputError(f"{path}: holds no network file (*.json or *.json.gz)")
    return paths


def read_network(path: Path, fleet: Fleet | None = None) -> Network:
    """The network in a file. Raises `InputError` with every fault, by element."""
    return checked_network(_document(path), str(path), fleet)


def checked_network(document: Mapping[str, Any], place: str, fleet: Fleet | None = None) -> Network:
    """The network that a JSON object describes. Raises `InputError` with every fault."""
    network, faults = examine_network(document, fleet)
    if faults:
        raise InputError.listing(place, faults)
    return network


def inspect_network(path: Path, fleet: Fleet | None = None) -> tuple[Network, list[str]]:
    """A file's faults and its network, which is of use only when there are none."""
    return examine_network(_document(path), fleet)


def examine_network(document: Mapping[str, Any], fleet: Fleet | None) -> tuple[Network, list[str]]:
    """As much of a network as can be read, and the faults of its fields and its structure."""
    faults: list[str] = []
    lists = {key: document[key] for key in KINDS if isinstance(document.get(key), list)}
    try:
        shell = Network.model_validate({**document, **dict.fromkeys(lists, ())})
    except ValidationError as error:
        faults += [fault.replace("valid tuple", "list") for fault in faults_of(error)]
        shell = Network(name="unread", buses=(), sources=(), feeders=(), banks=(), loads=())
    elements = {key: _elements(key, lists.get(key, []), faults) for key in KINDS}
    network = shell.model_copy(update=elements)
    # Without one of its lists, nearly every other element would seem to be at fault too.
    if all(key in lists for key in ("buses", "feeders")):
        faults += network_faults(network, fleet)
    return network, faults


def write_network(path: Path, network: Network) -> None:
    """Write one element a line, gzipped if the name ends in .gz. The file appears only whole."""
    parts = []
    for key, value in network:
        text = orjson.dumps(value) if key not in KINDS else _list_text(value)
        parts.append(b'  "%s": %s' % (key.encode(), text))
    content = b"{\n" + b",\n".join(parts) + b"\n}\n"
    if path.is_dir():
        raise InputError(f"{path} is a folder: name a file in it")
    with writing_into(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as staging:
            draft = Path(staging, path.name)
            is_zipped = path.suffix.lower() == ".gz"
            draft.write_bytes(gzip.compress(content, mtime=0) if is_zipped else content)
            draft.replace(path)


def _list_text(elements: tuple[Contract, ...]) -> bytes:
    lines = [orjson.dumps(element.model_dump(exclude_defaults=True)) for element in elements]
    return b"[\n    " + b",\n    ".join(lines) + b"\n  ]" if lines else b"[]"


def _document(path: Path) -> dict[str, Any]:
    """The file's JSON object, once it is known to be a network of a version that can be read."""
    text = read_text(path)
    if DAMAGED in text:
        line = text.count("\n", 0, text.index(DAMAGED)) + 1
        raise InputError(f"{path}, line {line}: holds a damaged character")
    if is_too_deep(text.encode()):
        raise InputError(f"{path}: {TOO_DEEP}")
    hint = "`topoil grid import` makes one from OpenDSS or pandapower"
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        if not text.lstrip().startswith("{") and '"buses"' not in text:
            raise InputError(f"{path}: is not a network file: {hint}") from None
        raise InputError(
            f"{path}, line {error.lineno}: not JSON, or cut short: {error.msg}"
        ) from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    is_ours = isinstance(document, dict) and (
        document["format"] == _FORMAT if "format" in document else KINDS.keys() & document.keys()
    )
    if not is_ours:
        raise InputError(f"{path}: is not a network file: {hint}")
    version = document.get("version")
    if isinstance(version, int | float) and version > VERSION:
        raise InputError(
            f"{path}: is version {version} of the network file, "
            f"and this topoil reads up to version {VERSION}: upgrade topoil"
        )
    return dict(document)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON readers keep the last of two equal keys, which would hide the first."""
    fields = dict(pairs)
    if len(fields) < len(pairs):
        keys = [key for key, _ in pairs]
        repeated = next(key for key in fields if keys.count(key) > 1)
        element = f"element {fields['id']!r}: " if "id" in fields else ""
        raise ValueError(f"{element}{repeated!r} is given twice")
    return fields


def _elements(key: str, items: list[Any], faults: list[str]) -> tuple[Contract, ...]:
    """The elements of one list. Their faults are added to `faults`."""
    model: type[Contract] = get_args(Network.model_fields[key].annotation)[0]
    elements = []
    for number, item in enumerate(items, 1):
        if not isinstance(item, dict):
            faults.append(f"{key}, item {number}: is not a JSON object")
            continue
        # As text, true is refused where a number belongs. As it is, it would be read as 1.
        fields = {
            k: str(v) if isinstance(v, bool) and k in _numbers(model) else v
            for k, v in item.items()
        }
        try:
            elements.append(model.model_validate(fields))
        except ValidationError as error:
            name = _name(item.get("id"))
            place = f"{KINDS[key]} {name}" if name else f"{key}, item {number}"
            faults += [f"{place}: {fault}" for fault in faults_of(error)]
            elements += _stand_in(model, item, error)
    return tuple(elements)


def _stand_in(model: type[Contract], item: dict[str, Any], error: ValidationError) -> list[Any]:
    """A faulty element with NaN for its bad numbers, so that its neighbours are not blamed too.

    There is none if one of its names cannot be read.
    """
    names = {key: _name(item.get(key)) for key in _fields_of_type(model, str)}
    numbers = {key: _number(key, item, error) for key in _numbers(model)}
    fields: dict[str, Any] = {**numbers, **names, "open": item.get("open") is True}
    return [model.model_construct(**fields)] if all(names.values()) else []


def _number(key: str, item: dict[str, Any], error: ValidationError) -> float:
    is_bad = any(fault["loc"] == (key,) for fault in error.errors())
    return item[key] if isinstance(item.get(key), int | float) and not is_bad else math.nan


@cache
def _fields_of_type(model: type[Contract], *types: object) -> frozenset[str]:
    return frozenset(key for key, field in model.model_fields.items() if field.annotation in types)


def _numbers(model: type[Contract]) -> frozenset[str]:
    return _fields_of_type(model, int, float, float | None)


def _name(value: object) -> str | None:
    try:
        return parse_name(value)
    except ValueError:
        return None
