"""Which caps a receiver gets, in what order, and as what request."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from typing import Any

from pydantic import ValidationError

from topoil.clock import wall_ms
from topoil.delivery import ocpp, openadr
from topoil.delivery.endpoint import (
    Endpoint,
    NotNowError,
    OutgoingRequest,
    UndeliverableError,
    escaped,
    fill_url,
)
from topoil.delivery.following import Changes
from topoil.delivery.outbox import Outbox
from topoil.delivery.schedule import (
    KW_DECIMALS,
    fallback_kw,
    has_expired,
    rounded_down,
    steps_of,
)
from topoil.schemas.base import faults_of
from topoil.schemas.charging import Cap, cap_key
from topoil.schemas.settings.delivery import EVERY, DeliverySettings, ReceiverSettings
from topoil.schemas.times import SECOND_MS

log = logging.getLogger(__name__)

_NAMES_SHOWN = 5
_WARN_EVERY_MS = 60 * SECOND_MS


class CapUrgency(IntEnum):
    """The order of sending."""

    FALL = 0
    UNKNOWN = 1
    """The receiver has taken no cap for the key since the start, so it may hold anything."""
    RISE = 2
    """Or a renewal."""


def read_caps(changes: Changes) -> dict[str, Cap | None]:
    """The caps by key, with `None` for a tombstone. Anything else is reported and left out."""
    caps: dict[str, Cap | None] = {}
    faults = []
    for key, value in changes.items():
        if value is None:
            caps[key.decode(errors="replace")] = None
            continue
        try:
            cap = Cap.model_validate_json(value)
            caps[cap_key(cap.kind, cap.unit)] = cap
        except ValidationError as error:
            faults.append(f"{key.decode(errors='replace')!r:.60} ({faults_of(error)[0]})")
    if faults:
        log.warning("left out, as they are not caps: %s", _some(faults))
    return caps


def is_for(receiver: ReceiverSettings, cap: Cap) -> bool:
    """Whether the receiver has chosen this cap."""
    if receiver.networks and not {EVERY, cap.network} & receiver.networks:
        return False
    if receiver.units is None and receiver.sites is None:
        return True
    chosen = (receiver.units if cap.kind == "bank" else receiver.sites) or ()
    return EVERY in chosen or cap.unit in chosen


def describe_choice(name: str, receiver: ReceiverSettings, caps: Iterable[Cap | None]) -> None:
    """Log how many caps a receiver gets, and the ids that match none, which may be mistyped."""
    found = {cap_key(cap.kind, cap.unit) for cap in caps if cap and is_for(receiver, cap)}
    log.info("%s gets %d of the topic's caps so far, as %s", name, len(found), receiver.format)
    named = {
        cap_key(kind, unit)
        for kind, units in (("bank", receiver.units), ("site", receiver.sites))
        for unit in units or ()
        if unit != EVERY
    }
    if missing := sorted(named - found):
        log.warning("%s: there is no cap yet for %s", name, _some(missing))


def request_for(cap: Cap, receiver: ReceiverSettings, now_ms: int) -> OutgoingRequest:
    """What to post at `now_ms`. Raises `UndeliverableError` for a cap that cannot be addressed."""
    if receiver.format == "json":
        body = _plain(cap, now_ms)
    elif receiver.format.startswith("ocpp"):
        body = ocpp.profile_request(steps_of(cap, now_ms), receiver)
    else:
        body = openadr.event_request(cap_key(cap.kind, cap.unit), steps_of(cap, now_ms), receiver)
    url = fill_url(receiver.url, unit=cap.unit, kind=cap.kind, network=cap.network or "")
    return OutgoingRequest(
        "POST", url, body, {"Topoil-Unit": escaped(cap.unit), "Topoil-Kind": cap.kind}
    )


def urgency(cap: Cap, held_kw: float | None, *, is_known: bool = False) -> CapUrgency:
    """How soon a cap must go to a receiver that holds `held_kw`, or is only thought to."""
    if held_kw is not None and cap.cap_kw < held_kw:
        return CapUrgency.FALL
    if is_known:
        return CapUrgency.RISE
    return CapUrgency.FALL if cap.cap_kw <= cap.fallback_kw else CapUrgency.UNKNOWN


class CapChannel:
    """One receiver of caps."""

    def __init__(self, name: str, settings: DeliverySettings) -> None:
        self.name = name
        self.receiver = settings.receivers[name]
        self.endpoint = Endpoint(self.receiver, f"delivery.receivers.{name}")
        self.outbox: Outbox[Cap] = Outbox(name, self._send, self.receiver.connections, settings)
        self._events = openadr.OpenAdrEvents(self.endpoint, self.receiver)
        self._held_kw: dict[str, float] = {}
        """The most that the receiver may hold: a request that failed may still have arrived."""
        self._known: set[str] = set()
        self._quiet_until_ms = 0

    @property
    def is_failing(self) -> bool:
        """Whether it is not taking messages. A few chargers that are offline do not count."""
        return self.outbox.is_down

    def offer(self, caps: Mapping[str, Cap | None]) -> None:
        """Queue the caps that it has chosen."""
        for key, cap in caps.items():
            if cap and is_for(self.receiver, cap):
                rank = urgency(cap, self._held_kw.get(key), is_known=key in self._known)
                self._held_kw.setdefault(key, cap.cap_kw)
                self.outbox.put(key, cap, rank)
            elif self._held_kw.pop(key, None) is not None:
                self._known.discard(key)
                self.outbox.drop(key)

    async def _send(self, key: str, cap: Cap) -> None:
        now_ms = wall_ms()
        if has_expired(cap, now_ms) and now_ms >= self._quiet_until_ms:
            self._quiet_until_ms = now_ms + _WARN_EVERY_MS
            log.warning("%s gets fallbacks for caps that have expired, such as %s", self.name, key)
        request = request_for(cap, self.receiver, now_ms)
        held_kw = self._held_kw[key] = max(cap.cap_kw, self._held_kw.get(key, 0))
        try:
            await self._post(key, request)
        except UndeliverableError as error:
            # Giving up a fall would leave in force a higher cap, which is no longer safe.
            if error.may_be_a_proxy and key in self._known and cap.cap_kw < held_kw:
                raise NotNowError(str(error)) from None
            raise
        self._held_kw[key] = cap.cap_kw
        self._known.add(key)

    async def _post(self, key: str, request: OutgoingRequest) -> None:
        if self.receiver.format.startswith("openadr"):
            await self._events.publish(key, request)
        elif self.receiver.format.startswith("ocpp"):
            ocpp.check_answer(await self.endpoint.send(request))
        else:
            await self.endpoint.send(request)


class CapFeed:
    """Hands the caps topic's changes to every receiver."""

    def __init__(self, channels: Sequence[CapChannel]) -> None:
        self._channels = channels
        self._is_first = True

    def __call__(self, changes: Changes) -> None:
        """Queue them."""
        caps = read_caps(changes)
        for channel in self._channels:
            if self._is_first:
                describe_choice(channel.name, channel.receiver, caps.values())
            channel.offer(caps)
        self._is_first = False


def _plain(cap: Cap, now_ms: int) -> dict[str, Any]:
    is_expired = has_expired(cap, now_ms)
    kw = fallback_kw(cap) if is_expired else cap.cap_kw
    return cap.model_dump(mode="json") | {
        "cap_kw": rounded_down(kw, KW_DECIMALS),
        "fallback_kw": rounded_down(fallback_kw(cap), KW_DECIMALS),
        "vehicles": math.floor(cap.vehicles * kw / cap.cap_kw) if kw < cap.cap_kw else cap.vehicles,
        "expired": is_expired,
    }


def _some(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
