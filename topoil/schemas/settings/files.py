"""Settings for reading users' files."""

from typing import Literal

from pydantic import field_validator

from topoil.schemas.base import Contract


class FileSettings(Contract):
    """What a file cannot say about itself. topoil names the one that it needs."""

    encoding: str | None = None
    """The code page of text that is not Unicode, such as cp1252."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in 01/02/26, when no date in its file shows it."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, when no number in the file shows whether 1,250 is over a thousand."""
    sheet: str | None = None
    """The sheet to read, in a workbook where several have the required columns."""
    map: tuple[str, ...] = ()
    """Choices of column, each as FIELD=COLUMN, for every table that has that column."""

    @field_validator("map")
    @classmethod
    def _choices_are_pairs(cls, choices: tuple[str, ...]) -> tuple[str, ...]:
        if not all("=" in choice for choice in choices):
            raise ValueError("each takes the form FIELD=COLUMN")
        return choices

    @field_validator("encoding")
    @classmethod
    def _encoding_exists(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"{encoding!r} is not an encoding such as cp1252") from None
        return encoding
