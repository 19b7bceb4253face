"""The flags that commands share, and the settings and fleet that they name."""

from __future__ import annotations

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from topoil.errors import InputError

if TYPE_CHECKING:
    from topoil.schemas.fleet import Fleet
    from topoil.schemas.settings import Settings

_Flags = dict[str, dict[str, Any]]
_MAP: _Flags = {
    "--map": {
        "metavar": "FIELD=COLUMN",
        "action": "append",
        "default": [],
        "help": "read a field from this column, as in top_oil_c=OT; repeat for more",
    },
}
_GROUPS: dict[str, _Flags] = {
    "fleet": {"--fleet": {"metavar": "FILE", "help": "the fleet file"}},
    "network": {"--network": {"metavar": "PATH", "help": "a network file, or a folder of them"}},
    "points": {"--points": {"metavar": "FILE", "help": "the point list: what each tag means"}},
    "kafka": {
        "--kafka": {"metavar": "HOST:PORT", "help": "the Kafka brokers, separated by commas"},
        "--prefix": {"metavar": "NAME", "help": "what the names of the topics start with"},
    },
    "influx": {"--influx": {"metavar": "URL", "help": "the InfluxDB server"}},
    "store": {"--store": {"metavar": "FILE", "help": "the SQLite file used without InfluxDB"}},
    "json": {"--json": {"action": "store_true", "help": "print JSON, for programs"}},
    "map": _MAP,
    "file": {
        **_MAP,
        "--unit": {"metavar": "ID", "help": "the unit of a file that has no unit column"},
        "--time": {"metavar": "TIME", "help": "the time of a file that has no time column"},
    },
}
_ALWAYS: _Flags = {
    "--config": {"metavar": "FILE", "type": Path, "help": "settings (default: ./topoil.toml)"},
    "--zone": {"metavar": "ZONE", "help": "the time zone of times that have no offset"},
    "--set": {
        "metavar": "KEY=VALUE",
        "action": "append",
        "default": [],
        "help": "any setting, as in alerts.deadband_c=2; repeat for more",
    },
}


def add_options(parser: ArgumentParser, *names: str) -> None:
    """Add the named groups of flags, and `--config`, `--zone` and `--set`."""
    for flags in (*(_GROUPS[name] for name in names), _ALWAYS):
        for flag, details in flags.items():
            parser.add_argument(flag, **details)


def settings_from(args: Namespace) -> Settings:
    """The settings: flags over `TOPOIL_*` variables over `topoil.toml`."""
    from topoil.files.settings import FLAG_KEYS, GivenSetting, load_settings

    flags = [GivenSetting(key.lower(), value, "--set") for key, value in _pairs(args.set, "--set")]
    for flag, key in FLAG_KEYS.items():
        if (value := getattr(args, flag, None)) is not None:
            flags.append(GivenSetting(key, value, f"--{flag}"))
    settings = load_settings(args.config, os.environ, flags)
    if not (pairs := _pairs(getattr(args, "map", []), "--map")):
        return settings
    choices = (*settings.files.map, *map("=".join, pairs))
    return settings.model_copy(update={"files": settings.files.model_copy(update={"map": choices})})


def fleet_from(settings: Settings) -> Fleet:
    """Read the configured fleet file."""
    from topoil.files.formats.fleet import read_fleet

    if settings.fleet is None:
        raise InputError(
            "no fleet file: give --fleet FILE, or set fleet in topoil.toml. "
            "`topoil init DIR` writes an example."
        )
    return read_fleet(settings.fleet, settings)


def file_options(args: Namespace) -> dict[str, Any]:
    """`--unit` and `--time`, as the keyword arguments of `ColumnChoices`."""
    return {"unit": args.unit, "time": args.time}


def _pairs(texts: list[str], flag: str) -> list[tuple[str, str]]:
    # The faulty text is not repeated, as it may be a password.
    if not all("=" in text for text in texts):
        form = (_ALWAYS | _GROUPS["file"])[flag]["metavar"]
        raise InputError(f"{flag} takes {form}, with an equals sign")
    parts = (text.partition("=") for text in texts)
    return [(key.strip(), value.strip()) for key, _, value in parts]
