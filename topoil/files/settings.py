"""Loads settings: flags over `TOPOIL_*` variables over `topoil.toml`."""

import json
import logging
import tomllib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel, SecretStr, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from topoil.errors import InputError
from topoil.files.toml import read_toml
from topoil.schemas.base import faults_of, truths_as_numbers
from topoil.schemas.settings import Settings

log = logging.getLogger(__name__)

DEFAULT_FILE = Path("topoil.toml")
FLAG_KEYS = {
    "fleet": "fleet",
    "network": "networks",
    "points": "points",
    "zone": "zone",
    "kafka": "kafka.brokers",
    "prefix": "kafka.prefix",
    "influx": "influx.url",
    "store": "store.path",
}
"""The setting behind each flag. The flag's own name works as a variable too."""

_CONFIG_VARIABLE = "TOPOIL_CONFIG"
_FILE_SUFFIX = "_FILE"
_TEST_VARIABLES = "TOPOIL_TEST_"
_SURELY_A_TYPO = 0.9  # similarity to a real variable's name


class GivenSetting(NamedTuple):
    """One setting's value, and where the user gave it."""

    key: str
    value: Any
    source: str
    folder: Path = Path()
    """What a relative path is relative to."""


def setting_fields(model: type[BaseModel] = Settings, prefix: str = "") -> dict[str, FieldInfo]:
    """Every setting by its dotted key, such as `alerts.deadband_c`."""
    fields: dict[str, FieldInfo] = {}
    for name, field in model.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            fields |= setting_fields(field.annotation, f"{prefix}{name}.")
        else:
            fields[prefix + name] = field
    return fields


def secret_keys() -> list[str]:
    """The dotted keys of the settings that must never be shown."""
    return [key for key, field in setting_fields().items() if _holds(field, SecretStr)]


def default_text(field: FieldInfo) -> str | None:
    """A setting's default as TOML, or `None` if it has none."""
    value = to_jsonable_python(field.get_default(call_default_factory=True))
    return None if value is None else json.dumps(value)


def variable_name(key: str) -> str:
    """The environment variable of a setting.

    >>> variable_name("alerts.deadband_c")
    'TOPOIL_ALERTS_DEADBAND_C'
    """
    return "TOPOIL_" + key.replace(".", "_").upper()


def load_settings(
    config: Path | None, environment: Mapping[str, str], flags: Iterable[GivenSetting] = ()
) -> Settings:
    """Merge the three sources. Raises `InputError` with every fault and where it was given."""
    if config is None and environment.get(_CONFIG_VARIABLE):
        config = Path(environment[_CONFIG_VARIABLE])
    if config is None and DEFAULT_FILE.exists():
        config = DEFAULT_FILE
    return build_settings([*_from_file(config), *_from_environment(environment), *flags])


def build_settings(values: Iterable[GivenSetting]) -> Settings:
    """Validate values, of which a later one replaces an earlier."""
    fields = setting_fields()
    latest = {given.key: given for given in values}
    faults = [_unknown(given, fields) for key, given in latest.items() if key not in fields]
    known = {key: given for key, given in latest.items() if key in fields}
    document: dict[str, Any] = {}
    for key, given in known.items():
        *sections, name = key.split(".")
        table = document
        for section in sections:
            table = table.setdefault(section, {})
        table[name] = _typed(given, fields[key])
    try:
        settings = Settings.model_validate(document)
        faults += [_placed(fault, known, fields) for fault in truths_as_numbers(document, settings)]
    except ValidationError as error:
        faults += [_placed(fault, known, fields) for fault in faults_of(error)]
    if faults:
        raise InputError("\n  ".join(["bad settings:", *faults]) if faults[1:] else faults[0])
    return settings


def flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested tables as dotted keys. A setting whose own value is a table stays whole."""
    fields = setting_fields()
    for name, value in table.items():
        key = f"{prefix}{name}".lower()
        if isinstance(value, Mapping) and key not in fields:
            yield from flatten(value, f"{key}.")
        else:
            yield key, value


def _from_file(path: Path | None) -> list[GivenSetting]:
    if path is None:
        return []
    pairs = list(flatten(read_toml(path)))
    if twice := [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]:
        raise InputError(f"{path}: {twice[0]} is given twice, in different letter case")
    return [GivenSetting(key, value, str(path), path.parent) for key, value in pairs]


def _from_environment(environment: Mapping[str, str]) -> Iterator[GivenSetting]:
    keys = {variable_name(flag): key for flag, key in FLAG_KEYS.items()}
    keys |= {variable_name(key): key for key in setting_fields()}
    secret_files = {variable_name(key) + _FILE_SUFFIX: key for key in secret_keys()}
    keys |= secret_files
    for name, value in sorted(environment.items()):
        if not name.startswith("TOPOIL_") or name.startswith(_TEST_VARIABLES):
            continue
        if name == _CONFIG_VARIABLE or not value:
            continue
        if name in keys:
            given = _read_secret(name, environment) if name in secret_files else value
            yield GivenSetting(keys[name], given, name)
            continue
        # Platforms make variables of their own: Kubernetes sets TOPOIL_PORT for a service.
        message = f"{name} is not a setting. The nearest is {nearest(name, keys)}."
        if get_close_matches(name, keys, 1, _SURELY_A_TYPO):
            raise InputError(message)
        log.warning(message)


def _read_secret(variable: str, environment: Mapping[str, str]) -> str:
    """The text of the file that a variable names, without its final line break."""
    if environment.get(direct := variable.removesuffix(_FILE_SUFFIX)):
        raise InputError(f"give {direct} or {variable}, but not both")
    # The path is not quoted back, in case the secret itself was put there.
    try:
        secret = Path(environment[variable]).read_text("utf-8-sig").rstrip("\n")
    except OSError as error:
        raise InputError(f"{variable}: cannot read its file: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{variable}: its file is not UTF-8 text") from None
    if not secret.strip() or not secret.replace("\t", " ").isprintable():
        raise InputError(f"{variable}: its file should hold the secret alone, on one line")
    return secret


def nearest(word: str, choices: Iterable[str]) -> str:
    """The choice that is spelled most like `word`."""
    return get_close_matches(word, list(choices), 1, 0)[0]


def _unknown(given: GivenSetting, fields: Mapping[str, FieldInfo]) -> str:
    name = given.key.rpartition(".")[2]
    misplaced = [key for key in fields if key.rpartition(".")[2] == name]
    meant = FLAG_KEYS.get(given.key) or nearest(given.key, misplaced or fields)
    return f"{given.source}: {given.key} is not a setting. The nearest is {meant}."


def _holds(field: FieldInfo, kind: type) -> bool:
    return field.annotation is kind or kind in get_args(field.annotation)


def _typed(given: GivenSetting, field: FieldInfo) -> Any:
    """Resolve a path, and read a list or table that was given as text."""
    value = given.value
    if isinstance(value, Mapping):
        return {name: _entry(given._replace(value=each), field) for name, each in value.items()}
    if not isinstance(value, str) or _holds(field, str) or _holds(field, SecretStr):
        return value
    if _holds(field, Path):
        with suppress(RuntimeError):
            value = Path(value).expanduser()
        return given.folder / value
    if value.startswith(("[", "{")):
        with suppress(ValueError, RecursionError):
            return tomllib.loads(f"value = {value}")["value"]
    return value


def _entry(given: GivenSetting, table: FieldInfo) -> Any:
    """Resolve the paths in one entry of a table of named sections."""
    models = (kind for kind in get_args(table.annotation) if hasattr(kind, "model_fields"))
    fields: dict[str, FieldInfo] = next((model.model_fields for model in models), {})
    if not isinstance(given.value, Mapping):
        return given.value
    return {
        name: _typed(given._replace(value=value), fields[name]) if name in fields else value
        for name, value in given.value.items()
    }


def _placed(fault: str, known: Mapping[str, GivenSetting], fields: Mapping[str, FieldInfo]) -> str:
    """Say where the faulty value was given, and keep a secret out of the message."""
    place = fault.partition(":")[0]
    if place in fields and _holds(fields[place], SecretStr):
        fault = f"{place}: should be text, in quotes"
    sources = [
        given.source
        for key, given in known.items()
        if f"{key}.".startswith(f"{place}.") or place.startswith(f"{key}.")
    ]
    return f"{' and '.join(dict.fromkeys(sources)) or 'settings'}: {fault}"
