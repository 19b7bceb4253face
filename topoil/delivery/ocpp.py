"""A cap as the payload of OCPP's SetChargingProfile."""

from collections.abc import Sequence
from typing import Any

from topoil.delivery.endpoint import UndeliverableError
from topoil.delivery.schedule import LimitPeriod, rounded_down
from topoil.schemas.settings.delivery import ReceiverSettings
from topoil.schemas.times import SECOND_MS, to_iso

_WHOLE_STATION = 0
_WATTS_PER_KW = 1_000
_AMP_DECIMALS = 1  # the most that OCPP allows
_REFUSALS = ("Rejected", "NotSupported")


def profile_request(steps: Sequence[LimitPeriod], receiver: ReceiverSettings) -> dict[str, Any]:
    """A limit on the whole station. It has no end, since a profile that ends lifts its limit."""
    start_ms = steps[0].start_ms
    schedule = {
        "startSchedule": to_iso(start_ms),
        "chargingRateUnit": receiver.rate_unit,
        "chargingSchedulePeriod": [
            {"startPeriod": (step.start_ms - start_ms) // SECOND_MS, **_limit(step.kw, receiver)}
            for step in steps
        ],
    }
    profile = {"stackLevel": receiver.stack_level, "chargingProfileKind": "Absolute"}
    if receiver.format == "ocpp1.6":
        return {
            "connectorId": _WHOLE_STATION,
            "csChargingProfiles": {
                "chargingProfileId": receiver.profile_id,
                "chargingProfilePurpose": "ChargePointMaxProfile",
                **profile,
                "chargingSchedule": schedule,
            },
        }
    return {
        "evseId": _WHOLE_STATION,
        "chargingProfile": {
            "id": receiver.profile_id,
            "chargingProfilePurpose": "ChargingStationMaxProfile",
            **profile,
            "chargingSchedule": [{"id": receiver.profile_id, **schedule}],
        },
    }


def check_answer(answer: Any) -> None:
    """Raise `UndeliverableError` if a successful request brought back the charger's refusal."""
    if isinstance(answer, dict) and answer.get("status") in _REFUSALS:
        raise UndeliverableError(
            f"the charger answers {answer['status']}. "
            'Some take only rate_unit = "A" and stack_level = 0'
        )


def _limit(kw: float, receiver: ReceiverSettings) -> dict[str, float]:
    if receiver.volts is None:
        return {"limit": int(rounded_down(kw, 0, times=_WATTS_PER_KW))}
    volts = receiver.volts * receiver.phases
    amps = rounded_down(kw, _AMP_DECIMALS, times=_WATTS_PER_KW, over=volts)
    return {"limit": amps, "numberPhases": receiver.phases}
