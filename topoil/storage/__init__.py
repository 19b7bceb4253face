"""Where history is stored: InfluxDB, an embedded SQLite file, or nowhere."""

from topoil.schemas.settings import Settings
from topoil.storage.base import RefusedLine, Sink
from topoil.storage.nowhere import NoSink

__all__ = ["RefusedLine", "Sink", "open_sink"]


def open_sink(settings: Settings, *, deadline_s: float | None = None) -> Sink:
    """The configured sink, ready for `await sink.open()`.

    With `deadline_s`, a write that has been failing for that long raises `ServiceError`.
    """
    # Imported here, as InfluxDB's client takes most of a second to load.
    if settings.influx.url:
        from topoil.storage.influx import InfluxSink

        return InfluxSink(settings.influx, deadline_s)
    if not settings.store.enabled:
        return NoSink()
    from topoil.storage.sqlite import SqliteSink

    return SqliteSink(settings.store, deadline_s)
