"""Reads InfluxDB's line protocol, which is what Telegraf writes by default."""

import re
from collections.abc import Iterator
from typing import Any

from topoil.inputs.unknown import Fault

_KEY = r"(?:[^\\\n ,=]++|\\.)++"
_WORD = r"(?:[^\\\n ,]++|\\.)++"
_VALUE = r'"(?:[^\\"]++|\\[\s\S])*+"|[^\s,"]++'
_FIELD = re.compile(rf"({_KEY})=({_VALUE})")
_TAG = re.compile(rf",({_KEY})=({_WORD})")
_LINE = re.compile(
    rf"({_WORD})((?:,{_KEY}={_WORD})*+) ++"
    rf"({_KEY}=(?:{_VALUE})(?:,{_KEY}=(?:{_VALUE}))*+)"
    r"(?: ++(-?[0-9]{1,19}))?[ \t\r]*+(?:\n|\Z)"
)
_BETWEEN_LINES = re.compile(r"(?:\s++|#[^\n]*+)*+")
_START = re.compile(
    rf'\ufeff?{_BETWEEN_LINES.pattern}(?![\[{{"]){_WORD}(?:,{_KEY}={_WORD})*+ ++{_KEY}='
)
_ESCAPED_IN_NAME = re.compile(r"\\([ ,=\\])")
_ESCAPED_IN_TEXT = re.compile(r'\\(["\\])')
_FLOAT = re.compile(r"[-+]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")
_INTEGER = re.compile(r"-?[0-9]{1,20}[iu]")
_TRUTHS = {"t": True, "true": True, "f": False, "false": False}
_FORM = "measurement,tag=text field=value time"


def is_line_protocol(text: str) -> bool:
    """Whether text starts as line protocol does."""
    return bool(_START.match(text))


def starts_with_metric(text: str) -> bool:
    """Whether the first line is whole and has a time, as no table's title would."""
    first = next(metrics_in(text), None) if is_line_protocol(text) else None
    return isinstance(first, dict) and first["timestamp"] is not None


def metrics_in(text: str) -> Iterator[dict[str, Any] | Fault]:
    r"""Each line, in the shape of Telegraf's JSON. A bad line costs only itself.

    >>> next(metrics_in(r'tx,unit=V\ 1 load_pct=80i,status="open" 17'))["tags"]
    {'unit': 'V 1'}
    """
    text, at, number, counted = text.removeprefix("\ufeff"), 0, 1, 0
    while (gap := _BETWEEN_LINES.match(text, at)) and (at := gap.end()) < len(text):
        if line := _LINE.match(text, at):
            at = line.end()
            yield _metric(*line.groups())
        else:
            number, counted = number + text.count("\n", counted, at), at
            at = text.find("\n", at) + 1 or len(text)
            yield Fault(f"line {number} of the line protocol is not `{_FORM}`")


def _metric(name: str, tags: str, fields: str, time: str | None) -> dict[str, Any]:
    return {
        "name": _name(name),
        "tags": {_name(key): _name(value) for key, value in _TAG.findall(tags)},
        "fields": {_name(key): _value(value) for key, value in _FIELD.findall(fields)},
        "timestamp": None if time is None else int(time),
    }


def _name(written: str) -> str:
    return _ESCAPED_IN_NAME.sub(r"\1", written) if "\\" in written else written


def _value(written: str) -> float | bool | str:
    """What is not a value stays text, so that it costs only its own field."""
    if written.startswith('"'):
        return _ESCAPED_IN_TEXT.sub(r"\1", written[1:-1])
    if _FLOAT.fullmatch(written):
        return float(written)
    if _INTEGER.fullmatch(written):
        return int(written[:-1])
    return _TRUTHS.get(written.lower(), written)
