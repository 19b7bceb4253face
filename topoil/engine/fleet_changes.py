"""What an event makes of the fleet's rows. An engine and the shared fleet both go by this."""

import logging
from collections.abc import Mapping

from topoil.schemas.charging import Modelled
from topoil.schemas.events import FleetChange, Replacement
from topoil.schemas.fleet import Fleet, Unit, with_columns

log = logging.getLogger(__name__)


def changed_rows(
    event: FleetChange | Replacement, fleet: Fleet, modelled: Mapping[str, Modelled]
) -> dict[str, Unit | None]:
    """Each unit's new row, or `None` if it is retired. A bank stays in its model's network."""
    if isinstance(event, Replacement):
        row, day = fleet.get(event.unit), event.time.date()
        if row is None or (row.installed and row.installed >= day):
            return {}
        return {row.unit: with_columns(row, {"aged_hours": 0.0, "installed": day})}

    rows = {row.unit: _placed(row, modelled) for row in event.units}
    for name, row in rows.items():
        if name in fleet:
            warn_of_losses(fleet[name], row, "a fleet event's whole row")
    for columns in event.update:
        if known := rows.get(columns["unit"]) or fleet.get(columns["unit"]):
            rows[known.unit] = _placed(with_columns(known, columns), modelled)
    return {**rows, **dict.fromkeys(event.retire)}


def warn_of_losses(old: Unit, new: Unit, source: str) -> None:
    """Log what a row takes away, as a column that was only left out does too."""
    losses = [
        f"blanks its {name} (was {getattr(old, name)})"
        for name in ("network", "feeder")
        if getattr(old, name) and not getattr(new, name)
    ]
    if new.aged_hours < old.aged_hours:
        losses.append(f"lowers its aged hours from {old.aged_hours:,.0f} to {new.aged_hours:,.0f}")
    if losses:
        log.warning("%s for %s %s", source, old.unit, " and ".join(losses))


def _placed(row: Unit, modelled: Mapping[str, Modelled]) -> Unit:
    network = next((name for name, model in modelled.items() if row.unit in model.banks), None)
    if network is None or network == row.network:
        return row
    if row.network:
        log.warning("%s stays in %s, as that network's model has it", row.unit, network)
    return row.model_copy(update={"network": network})
