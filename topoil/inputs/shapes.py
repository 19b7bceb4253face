"""Turns other systems' JSON into readings: points, Telegraf, Kepware, OPC UA, and any by paths."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from topoil.inputs.columns import COLUMNS
from topoil.inputs.opcua import data_values, is_opcua
from topoil.inputs.paths import find_outwards, items_at
from topoil.inputs.points import POINT_NAMES, VALUE_FIELDS, Part, PointList, doubted, read_point
from topoil.inputs.unknown import Fault, Unknown
from topoil.schemas.base import MAX_NAME_LENGTH
from topoil.schemas.settings.messages import MessageSettings

READING_KEYS = frozenset(COLUMNS)
MEASURED = frozenset(VALUE_FIELDS) - {"status"}
"""An object with one of these keys is a reading, whatever else it has."""

_VALUES = frozenset(VALUE_FIELDS)
_SOURCE_TAGS = ("tag", "id", "topic")
"""The tags in which Telegraf says where a value came from."""
_NOT_VALUES = frozenset({"unit", "time", "quality", "Quality", "DataType"})
_INHERITED = {"unit": ("unit",), "time": POINT_NAMES["time"], "quality": ("quality",)}
"""What an item takes from the objects around it, with the keys that are tried."""
_NAMES_QUOTED = 5
_Object = dict[str, Any]


class Reshaper:
    """Knows the point list and the path settings."""

    def __init__(self, points: PointList, settings: MessageSettings) -> None:
        self.points = points
        self._items, self._values, self._paths = settings.items, settings.values, settings.paths
        self.has_paths = bool(self._items or self._values or self._paths)
        paths = [*self._paths.values(), self._values or ""]
        self._roots = {path.partition(".")[0] for path in paths} - READING_KEYS
        self._renamed_fields = {
            path.removeprefix("fields.") for path in self._paths.values() if "fields." in path
        }

    def reshape(self, document: _Object) -> list[Part] | None:
        """The readings in an object, or `None` if it has no shape but a reading's own."""
        if self._items and (items := list(items_at((document,), self._items))):
            return [part for scopes in items for part in self._item(scopes)]
        if MEASURED.isdisjoint(document) and (parts := self._collected(document)) is not None:
            return list(parts)
        if self.has_paths and (parts := self._by_paths((document,))) is not None:
            return parts
        return self._point(document) if MEASURED.isdisjoint(document) else None

    def _collected(self, document: _Object) -> Iterable[Part] | None:
        """The readings in a collector's message, which is known by its shape."""
        if _is_metric(document):
            return self._metric(document)
        if type(metrics := document.get("metrics")) is list and any(map(_is_line, metrics)):
            return self._metrics(metrics)
        if type(values := document.get("values")) is list and any(map(_is_kepware, values)):
            return self._kepware(values, document.get("timestamp"))
        return self._opcua(document) if is_opcua(document) else None

    def _item(self, scopes: Sequence[Any]) -> list[Part]:
        if type(item := scopes[0]) is not dict:
            return [Fault(f"an item of {self._items} is not a JSON object")]
        if _is_metric(item):
            return list(self._metric(item))
        parts = self._by_paths(scopes)
        return [unknown_values(item)] if parts is None else parts

    def _by_paths(self, scopes: Sequence[Any]) -> list[Part] | None:
        """The readings in an item, given the objects around it. `None` if it shows no values."""
        flat = {key: value for key, value in scopes[0].items() if key not in self._roots}
        flat |= self._found(scopes)
        for name, keys in _INHERITED.items():
            around = (find_outwards(scopes, key) for key in keys)
            if flat.get(name) is None:
                flat[name] = next((value for value in around if value is not None), None)
        values = find_outwards(scopes, self._values) if self._values else None
        if type(values) is dict and values:
            own = {key: value for key, value in flat.items() if key in _VALUES}
            return list(self._named(own | values, flat["unit"], [], flat["time"], flat["quality"]))
        if MEASURED.isdisjoint(flat) and (point := self._point(flat)) is not None:
            return point
        has_values = not _VALUES.isdisjoint(flat) and not hides_values(flat)
        return [_without_gaps(flat)] if has_values else None

    def _found(self, scopes: Sequence[Any]) -> _Object:
        found = ((name, find_outwards(scopes, path)) for name, path in self._paths.items())
        return {name: value for name, value in found if value is not None}

    def _point(self, document: _Object) -> list[Part] | None:
        parts = _lowered(document)
        tag, quality = _part(parts, "tag"), _part(parts, "quality")
        has_value = not parts.keys().isdisjoint(POINT_NAMES["value"])
        unit, time, value = parts.get("unit"), _part(parts, "time"), _part(parts, "value")
        if tag is None or not (has_value or (quality is not None and unit is None)):
            return None
        if unit is not None and str(tag) not in self.points:
            if type(tag) is str and tag in _VALUES:
                return [{"unit": unit, "time": time, "quality": quality, tag: value}]
            if "status" in document and "value" not in parts:
                return None  # a reading with an id and a version
        if parts.get("questionable") is True:
            quality = doubted(quality)
        return read_point(self.points, tag, time, value, quality)

    def _kepware(self, values: list[Any], time: object) -> Iterator[Part]:
        for each in values:
            if _is_kepware(each):
                given = each.get("t", time), each.get("v"), each.get("q")
                yield from read_point(self.points, each["id"], *given)
            else:
                yield Fault("an item of values lacks its id or its v")

    def _opcua(self, document: _Object) -> Iterator[Part]:
        for each in data_values(document):
            if isinstance(each, Fault):
                yield each
            else:
                tags = [*(f"{writer}.{each.name}" for writer in each.writers), each.name]
                tag = self._listed(tags) or tags[0]
                yield from read_point(self.points, tag, each.time, each.value, each.quality)

    def _metrics(self, metrics: list[Any]) -> Iterator[Part]:
        for metric in metrics:
            if _is_metric(metric):
                yield from self._metric(metric)
            else:
                yield metric if type(metric) is Fault else Fault("an item of metrics has no fields")

    def _metric(self, metric: _Object) -> Iterator[Part]:
        tags = metric["tags"] if type(metric.get("tags")) is dict else {}
        found = self._found((metric,))
        given = tags | metric["fields"] | found
        unit, quality = given.get("unit"), given.get("quality", given.get("Quality"))
        time = found.get("time", metric.get("timestamp"))
        values = {
            name: value
            for name, value in given.items()
            if (name in _VALUES or (name in metric["fields"] and name not in self._renamed_fields))
            and name not in _NOT_VALUES
        }
        sources = [str(given[key]) for key in _SOURCE_TAGS if key in tags or key in found]
        if len(values) <= 1 and sources and (unit is None or self._listed(sources)):
            tags_of_field = [f"{source}.{name}" for source in sources for name in values]
            tag = self._listed([*tags_of_field, *sources])
            if tag or not values or "value" in values or "id" in tags:
                value = next(iter(values.values()), None)
                yield from read_point(self.points, tag or sources[0], time, value, quality)
                return
        if unit is None and "name" in metric:
            sources.append(str(metric["name"]))
        yield from self._named(values, unit, sources, time, quality)

    def _named(
        self, values: _Object, unit: object, sources: list[str], time: object, quality: object
    ) -> Iterator[Part]:
        """Values of one time. Each is a tag of the point list, or else a field of the unit's."""
        owners = sources if unit is None else [str(unit), *sources]
        fields = {}
        for name, value in values.items():
            tags = [f"{owner}.{name}" for owner in owners] + [name] * (unit is None)
            if tag := self._listed(tags):
                yield from read_point(self.points, tag, time, value, quality)
            elif name in _VALUES and unit is not None:
                fields[name] = value
            elif name in _VALUES:
                reason = f"{name} has no unit: set messages.unit, or list the tag {tags[0]!r:.140}"
                yield Unknown("tag", tags[0][:MAX_NAME_LENGTH], reason)
            elif name not in _NOT_VALUES:
                yield from read_point(self.points, tags[0], time, value, quality)
        if fields or not values:
            yield {"unit": unit, "time": time, "quality": quality} | fields

    def _listed(self, tags: Iterable[str]) -> str | None:
        return next(filter(self.points.__contains__, tags), None)


def unknown_values(document: Mapping[str, Any]) -> Unknown:
    """The advice for an object that has no field that topoil knows."""
    names = [name for name in document if name not in READING_KEYS]
    quoted = ", ".join(f"{name!r:.40}" for name in names[:_NAMES_QUOTED])
    nested = next((name for name in names if type(document[name]) is dict), None)
    listed = next((name for name in names if _holds_objects(document[name])), None)
    if listed is not None:
        advice = f'set the path messages.items = "{listed:.40}" to read each item of that list'
    elif nested is not None:
        advice = f'set the path messages.values = "{nested:.40}" to read the fields in that object'
    else:
        advice = "name them as topoil does (load_pct, top_oil_c), or set paths in messages.fields"
    found = f"its values are all under unknown names ({quoted})" if names else "it has no values"
    return Unknown("measure", quoted, f"{found}: {advice}")


def hides_values(document: Mapping[str, Any]) -> bool:
    """Whether an object that is taken for a reading would lose all that it measures."""
    if not MEASURED.isdisjoint(document):
        return False
    others = [v for name, v in document.items() if name not in READING_KEYS and v is not None]
    if document.get("status") is None:
        return bool(others)
    return any(type(value) is dict and not MEASURED.isdisjoint(value) for value in others)


def _without_gaps(document: _Object) -> _Object:
    return {key: value for key, value in document.items() if value is not None}


def _lowered(document: _Object) -> _Object:
    return {str(key).lower(): value for key, value in document.items()}


def _part(parts: _Object, name: str) -> Any:
    for key in POINT_NAMES[name]:
        if (value := parts.get(key)) is not None:
            return value
    return None


def _holds_objects(value: object) -> bool:
    return type(value) is list and any(type(item) is dict for item in value)


def _is_metric(value: Any) -> bool:
    return type(value) is dict and type(value.get("fields")) is dict and "timestamp" in value


def _is_line(value: object) -> bool:
    return type(value) is Fault or _is_metric(value)


def _is_kepware(value: Any) -> bool:
    return type(value) is dict and "id" in value and ("v" in value or "q" in value)
