"""Reads OPC UA's JSON for publishers and subscribers."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from topoil.inputs.unknown import Fault

_SEVERITIES = ("good", "uncertain", "bad", "bad")
_SEVERITY_SHIFT = 30
_WRITER_KEYS = ("DataSetWriterName", "DataSetWriterId")


class DataValue(NamedTuple):
    """One value of a payload, with the names of the writer that sent it."""

    writers: list[str]
    name: str
    time: object
    value: object
    quality: object


def is_opcua(document: dict[str, Any]) -> bool:
    """Whether an object is a network message, or one of the data set messages in one."""
    return (
        type(document.get("Messages")) is list
        or type(document.get("Payload")) is dict
        or document.get("MessageType") in ("ua-keepalive", "ua-metadata", "ua-status")
    )


def data_values(document: dict[str, Any]) -> Iterator[DataValue | Fault]:
    """Every value in a message. A keep-alive has none."""
    messages = document.get("Messages")
    for message in messages if type(messages) is list else [document]:
        if type(message) is not dict or type(payload := message.get("Payload") or {}) is not dict:
            yield Fault("an item of Messages is not an OPC UA data set message")
            continue
        writers = [str(message[key]) for key in _WRITER_KEYS if key in message]
        for name, given in payload.items():
            parts = given if type(given) is dict else {"Value": given}
            time = parts.get("SourceTimestamp") or parts.get("ServerTimestamp")
            value = parts.get("Value", parts.get("Body"))
            status = parts.get("StatusCode", parts.get("Status", message.get("Status")))
            yield DataValue(
                writers,
                name,
                time or message.get("Timestamp"),
                value.get("Body") if type(value) is dict else value,
                _quality(status),
            )


def _quality(status: object) -> object:
    """The top two bits of a code tell its severity. A good value's code is left out."""
    if type(status) is dict:
        status = status.get("Code", status.get("Symbol"))
    return _SEVERITIES[status >> _SEVERITY_SHIFT & 3] if type(status) is int else status
