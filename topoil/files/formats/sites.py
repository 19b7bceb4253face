"""Reads the file of charging sites."""

from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

from pydantic import ValidationInfo, field_validator

from topoil.errors import InputError
from topoil.files.tables.model_rows import read_rows
from topoil.files.tables.sources import open_source
from topoil.models.grid import Grid
from topoil.schemas.charging import Site
from topoil.schemas.settings import Settings


def with_sites(grids: Mapping[str, Grid], path: Path, settings: Settings) -> dict[str, Grid]:
    """The models, each with its sites. Raises `InputError` with every fault, by line and column."""
    if not grids:
        raise InputError(f"{path}: sites need a model of their network: give --network FILE")
    with open_source(path, settings.files) as source:
        rows = read_rows(source, _site_in(grids), settings, key="site")
    if not rows:
        raise InputError(f"{path}: has no sites")
    sites = [Site(**row.model_dump()) for row in rows]
    return {
        network: replace(grid, sites=tuple(site for site in sites if site.network == network))
        for network, grid in grids.items()
    }


def _site_in(grids: Mapping[str, Grid]) -> type[Site]:
    """A row that is checked against the models too, so that those faults have lines as well."""

    class PlacedSite(Site):
        @field_validator("network")
        @classmethod
        def _is_modelled(cls, network: str) -> str:
            if network not in grids:
                raise ValueError(f"{network!r} has no model{_hint(network, tuple(grids))}")
            return network

        @field_validator("bus")
        @classmethod
        def _is_in_model(cls, bus: str, info: ValidationInfo) -> str:
            network = info.data.get("network", "")
            if network in grids and bus not in (buses := grids[network].buses):
                raise ValueError(f"network {network} has no bus {bus!r}{_hint(bus, buses)}")
            return bus

        @field_validator("fallback_kw")
        @classmethod
        def _can_be_drawn(cls, fallback_kw: float, info: ValidationInfo) -> float:
            if fallback_kw > (max_kw := info.data.get("max_kw", fallback_kw)):
                raise ValueError(f"{fallback_kw:g} is more than its max_kw of {max_kw:g}")
            return fallback_kw

    return PlacedSite


def _hint(name: str, known: tuple[str, ...]) -> str:
    return "".join(f" (is it {close!r}?)" for close in get_close_matches(name, known, 1))
