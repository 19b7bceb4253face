"""One receiver of alerts: what waits for it, in what order, and as what request."""

from collections.abc import Sequence
from enum import IntEnum

from topoil.clock import wall_ms
from topoil.delivery import alertmanager
from topoil.delivery.endpoint import (
    Endpoint,
    NotNowError,
    OutgoingRequest,
    UndeliverableError,
    fill_url,
)
from topoil.delivery.notices import Grouper, Notifier, is_worse
from topoil.delivery.outbox import Outbox
from topoil.delivery.receipts import Receipts
from topoil.schemas.incidents import Incident, Notice
from topoil.schemas.outputs import Alert
from topoil.schemas.settings.delivery import AlertReceiverSettings, DeliverySettings
from topoil.schemas.times import SECOND_MS


class AlertUrgency(IntEnum):
    """The order of sending."""

    CRITICAL = 0
    NEWS = 1
    REPEAT = 2


def request_for(
    notice: Notice, held: Incident | None, receiver: AlertReceiverSettings, now_ms: int
) -> OutgoingRequest:
    """What to post at `now_ms` to a receiver that was last given `held`."""
    url = fill_url(receiver.url)
    if receiver.format == "alertmanager":
        return OutgoingRequest("POST", url, alertmanager.alerts_for(notice, held, receiver, now_ms))
    return OutgoingRequest("POST", url, notice.model_dump(mode="json"))


def is_for(receiver: AlertReceiverSettings, subject: Incident | Alert) -> bool:
    """Whether the receiver has chosen it. What lies in no one network concerns them all."""
    return not receiver.networks or subject.network in {None, *receiver.networks}


class AlertChannel:
    """Call `resume` first, and then `follow` and `offer` as things change."""

    def __init__(self, name: str, settings: DeliverySettings, grouper: Grouper) -> None:
        self.name = name
        self.receiver = settings.alert_receivers[name]
        self.endpoint = Endpoint(self.receiver, f"delivery.alert_receivers.{name}")
        self.outbox: Outbox[Notice] = Outbox(name, self._send, self.receiver.connections, settings)
        self._wait_ms = round(settings.group_wait_s * SECOND_MS)
        self._grouper = grouper
        self._latest: dict[str, Notice] = {}
        """The newest notice of each incident that is open, or whose end has yet to be taken."""
        self._owed: dict[str, Incident] = {}
        """Incidents at their worst, where that is worse than the receiver knows."""
        self._resend_ms = 0
        self.resume(Receipts(name))

    @property
    def is_failing(self) -> bool:
        """Whether it is not taking messages. One alert that cannot get through is enough."""
        return self.outbox.has_failures

    def resume(self, receipts: Receipts) -> None:
        """Go on from what the receiver had taken."""
        self.receipts = receipts
        self._latest = dict(receipts.held)
        self._notifier = Notifier(receipts.held, self._wait_ms, self._grouper)

    def follow(self, offset: int, step: Alert, now_ms: int) -> None:
        """Take a step from the log of alerts."""
        if is_for(self.receiver, step):
            self._notifier.follow(offset, step, now_ms)

    def offer(self, incidents: Sequence[Incident], log_end: int, now_ms: int) -> None:
        """Queue what is news, given every open incident and how far the log has been followed."""
        chosen = [incident for incident in incidents if is_for(self.receiver, incident)]
        for notice in self._notifier.notices(chosen, now_ms):
            self._queue(notice)
        if all(self.receipts.held.get(name) is notice for name, notice in self._latest.items()):
            oldest = self._notifier.oldest_offset
            self.receipts.advance(log_end if oldest is None else oldest)
        if self.receiver.format == "alertmanager" and now_ms >= self._resend_ms:
            self._resend_ms = now_ms + round(self.receiver.resend_s * SECOND_MS)
            for name, notice in self._latest.items():
                if notice.state == "firing" and self.receipts.held.get(name) is notice:
                    self.outbox.put(name, notice, AlertUrgency.REPEAT)

    def _queue(self, notice: Notice) -> None:
        incident, name = notice.incident, notice.incident.id
        if notice.state == "firing" or notice.missed:
            if is_worse(incident, self._owed.get(name) or self._held(name)):
                self._owed[name] = incident
        elif notice.state != "resolved":
            self._owed.pop(name, None)
        self._latest[name] = notice
        is_critical = self._owed.get(name, incident).severity == "critical"
        self.outbox.put(name, notice, AlertUrgency.CRITICAL if is_critical else AlertUrgency.NEWS)

    def _held(self, name: str) -> Incident | None:
        notice = self.receipts.held.get(name)
        return notice.incident if notice else None

    async def _send(self, name: str, notice: Notice) -> None:
        owed, told = self._owed.get(name), notice
        if owed and notice.state == "resolved":
            told = notice.model_copy(update={"missed": True, "incident": owed})
        try:
            await self.endpoint.send(request_for(told, self._held(name), self.receiver, wall_ms()))
        except UndeliverableError as error:
            if error.may_be_a_proxy:
                raise NotNowError(str(error)) from None
            self._settle(notice, owed)
            raise
        self._settle(notice, owed)

    def _settle(self, notice: Notice, owed: Incident | None) -> None:
        name = notice.incident.id
        self.receipts.taken(notice)
        has_ended = name not in self.receipts.held
        is_paid = owed and (has_ended or not is_worse(owed, notice.incident))
        if is_paid and self._owed.get(name) is owed:
            del self._owed[name]
        if has_ended and self._latest.get(name) is notice:
            del self._latest[name]
