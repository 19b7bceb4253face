"""A cap as an OpenADR 3 event, and the upkeep of one such event for each key on a VTN."""

from collections.abc import Sequence
from dataclasses import replace
from http import HTTPStatus
from itertools import pairwise
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

from topoil.delivery.endpoint import Endpoint, OutgoingRequest, UndeliverableError, escaped
from topoil.delivery.schedule import KW_DECIMALS, LimitPeriod, rounded_down
from topoil.schemas.settings.delivery import ReceiverSettings
from topoil.schemas.times import SECOND_MS, to_iso

_PAYLOAD = "IMPORT_CAPACITY_LIMIT"
_TARGET_TYPE = "RESOURCE_NAME"
_FOR_EVER = "P9999Y"  # the standard's own spelling
_PAGE = 50  # the most that the standard allows
_MOST_PAGES = 1_000


def event_request(
    key: str, steps: Sequence[LimitPeriod], receiver: ReceiverSettings
) -> dict[str, Any]:
    """An event whose target is the cap's key, with an interval for each step."""
    lengths_s = [(b.start_ms - a.start_ms) // SECOND_MS for a, b in pairwise(steps)]
    durations = [*(f"PT{length_s}S" for length_s in lengths_s), _FOR_EVER]
    is_typed = receiver.format == "openadr3.0"
    return {
        "programID": receiver.program_id,
        "eventName": f"topoil cap {key}",
        "targets": [{"type": _TARGET_TYPE, "values": [key]}] if is_typed else [key],
        "payloadDescriptors": [
            {"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": _PAYLOAD, "units": "KW"}
        ],
        "intervals": [
            {
                "id": number,
                "intervalPeriod": {"start": to_iso(step.start_ms), "duration": duration},
                "payloads": [{"type": _PAYLOAD, "values": [rounded_down(step.kw, KW_DECIMALS)]}],
            }
            for number, (step, duration) in enumerate(zip(steps, durations, strict=True))
        ],
    }


class OpenAdrEvents:
    """Keeps one event for each key, since a second would overlap the first one's fallback."""

    def __init__(self, endpoint: Endpoint, receiver: ReceiverSettings) -> None:
        self._endpoint = endpoint
        self._receiver = receiver
        self._ids: dict[str, list[str]] = {}

    async def publish(self, key: str, creation: OutgoingRequest) -> None:
        """Update the key's event, or create it if the VTN has none."""
        # Forgotten until this succeeds: a request that times out may still have made an event.
        known = self._ids.pop(key, None) or await self._find(key, creation)
        ids = [event_id for event_id in known if await self._update(event_id, creation)]
        if not ids:
            ids = _ids_of([await self._endpoint.send(creation)], creation.body["eventName"])
        self._ids[key] = ids

    async def _update(self, event_id: str, creation: OutgoingRequest) -> bool:
        parts = urlsplit(creation.url)
        url = parts._replace(path=f"{parts.path.rstrip('/')}/{escaped(event_id)}").geturl()
        try:
            await self._endpoint.send(replace(creation, method="PUT", url=url))
        except UndeliverableError as error:
            if error.status != HTTPStatus.NOT_FOUND:
                raise
            return False
        return True

    async def _find(self, key: str, creation: OutgoingRequest) -> list[str]:
        query: dict[str, Any] = {"programID": self._receiver.program_id, "limit": _PAGE}
        if self._receiver.format == "openadr3.0":
            query |= {"targetType": _TARGET_TYPE, "targetValues": key}
        else:
            query["targets"] = key
        start = creation.url + ("&" if "?" in creation.url else "?")
        ids: list[str] = []
        for page in range(_MOST_PAGES):
            url = start + urlencode(query | {"skip": page * _PAGE}, quote_via=quote)
            events = await self._endpoint.send(OutgoingRequest("GET", url))
            if not isinstance(events, list):
                raise UndeliverableError("it does not list events. Set url to the VTN's /events")
            ids += _ids_of(events, creation.body["eventName"])
            if len(events) != _PAGE:
                break
        return list(dict.fromkeys(ids))


def _ids_of(events: Sequence[Any], name: str) -> list[str]:
    return [
        str(event["id"])
        for event in events
        if isinstance(event, dict) and event.get("eventName") == name and "id" in event
    ]
