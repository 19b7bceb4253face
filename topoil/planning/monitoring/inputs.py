"""The tables and keys of a monitoring study."""

import math
from collections.abc import Iterable
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from topoil.planning.monitoring.ahp import TOP_OF_SCALE, triangle
from topoil.planning.monitoring.properties import CRITERIA, SCORES
from topoil.schemas.base import Contract, Name

_LONGEST_REPAIR_H = 8760
_MIX_ROUNDING = 0.011  # Lets three thirds be written 0.33.


def _choice(text: str, choices: Iterable[str]) -> str:
    """The choice that is meant, whatever its letter case, spaces and dashes."""
    spelled = {_bare(choice): choice for choice in choices}
    if _bare(text) not in spelled:
        raise ValueError(f"should be one of {', '.join(spelled.values())}, not {text!r:.60}")
    return spelled[_bare(text)]


def _bare(text: str) -> str:
    return "".join(filter(str.isalnum, text.lower()))


def _level_of(criterion: str) -> AfterValidator:
    return AfterValidator(lambda text: _choice(text, SCORES[criterion]))


Criterion = Annotated[str, AfterValidator(lambda text: _choice(text, CRITERIA))]


class Judgment(Contract):
    """How much more one criterion matters than another, to one expert."""

    expert: Name = "the panel"
    first: Criterion
    second: Criterion
    times: float = Field(ge=0.1, le=TOP_OF_SCALE)
    """From 1 (equal) to 9 (extreme). Under 1, the second matters more."""
    low: float | None = Field(None, ge=0.1)
    """With `high`, a fuzzy number in place of the scale's."""
    high: float | None = Field(None, le=TOP_OF_SCALE + 1)

    def triangle(self) -> tuple[float, float, float]:
        """Its low, middle and high."""
        if self.low is not None and self.high is not None:
            return self.low, self.times, self.high
        if self.times >= 1:
            return triangle(self.times)
        low, _, high = triangle(1 / self.times)
        return min(1 / high, self.times), self.times, 1 / low

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        if self.first == self.second:
            raise ValueError(f"compares {self.first} with itself")
        if (self.low is None) != (self.high is None):
            raise ValueError("give both low and high, or neither")
        low, middle, high = self.triangle()
        if not low <= middle <= high:
            raise ValueError("times should lie between low and high")
        return self


class Score(Contract):
    """A utility's own score for one level of a criterion."""

    criterion: Criterion
    level: str
    score: float = Field(ge=0, le=1)

    def key(self) -> tuple[str, str]:
        """The criterion, and the level as `SCORES` spells it."""
        return self.criterion, _choice(self.level, SCORES[self.criterion])

    @model_validator(mode="after")
    def _is_known(self) -> Self:
        self.key()
        return self


class CandidateTransformer(Contract):
    """One that could be monitored. The fleet fills in its cooling and the day it was installed."""

    unit: Name
    cooling: Annotated[str, _level_of("cooling")] | None = None
    service_years: float | None = Field(None, ge=0, le=150)
    installed: date | None = None
    tap_changer: Annotated[str, _level_of("tap_changer")] | None = None
    family_fault: Annotated[str, _level_of("family_fault")] | None = None
    maintenance: Annotated[str, _level_of("maintenance")] | None = None
    environment: Annotated[str, _level_of("environment")] | None = None
    property_score: float | None = Field(None, ge=0, le=1)
    """In place of the weighted scores of its properties."""
    deterioration: float | None = Field(None, ge=0, le=1)
    """H: 0 is as new and 1 is failed."""
    repair_h: float | None = Field(None, gt=0, le=_LONGEST_REPAIR_H)
    risk_benefit_mwh: float | None = Field(None, ge=0, le=1e12)
    """A year, in place of the figure from the grid."""


class Mix(Contract):
    """The weights of the three parts of a priority."""

    property: float = Field(ge=0)
    condition: float = Field(ge=0)
    risk: float = Field(ge=0)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        total = self.property + self.condition + self.risk
        if not math.isclose(total, 1, abs_tol=_MIX_ROUNDING):
            raise ValueError(f"should add up to 1, not {total:g}")
        return self


class MonitoringTerms(Contract):
    """The keys that are not tables. The defaults are Liang's."""

    mix: Mix = Mix(property=0.2, condition=0.3, risk=0.5)
    fleet: str | None = None
    day: date | None = None
    """The day to which service time is counted. By default, today."""
    network: str | None = None
    pandapower: str | None = None
    case: str | None = None
    outages: Literal[1, 2] = 1
    """The most elements that are out at once."""
    mains_fail: bool = False
    load_factor: float = Field(1.0, gt=0, le=100)
    live_load: bool = False
    """Whether a network's loads are first scaled to what its banks report now."""
    rating_factor: float = Field(1.0, gt=0, le=100)
    deterioration: float = Field(0.35, ge=0, le=1)
    """Of each element for which none is known."""
    transformer_repair_h: float = Field(702, gt=0, le=_LONGEST_REPAIR_H)
    line_repair_h: float = Field(30, gt=0, le=_LONGEST_REPAIR_H)
    line_failure_rate: float | None = Field(None, ge=0, le=100)
    """A year. By default, that of Liang's curve for lines."""
    unmonitored_deterioration: float = Field(0.8, ge=0, le=1)
    failure_cut: float = Field(0.87, ge=0, le=1)
    repair_cut: float = Field(0.7, ge=0, le=1)

    @model_validator(mode="after")
    def _has_one_grid(self) -> Self:
        if sum(grid is not None for grid in (self.network, self.pandapower, self.case)) > 1:
            raise ValueError("give only one of network, pandapower and case")
        if self.network is None and (self.live_load or self.mains_fail):
            raise ValueError("live_load and mains_fail need a network")
        return self
