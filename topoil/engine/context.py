"""What the processors of one engine share."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar, cast

from topoil.engine.alerts import AlertBook
from topoil.engine.roster import Roster
from topoil.engine.state import UnitTables
from topoil.schemas.charging import Modelled
from topoil.schemas.settings import Settings
from topoil.schemas.tables import Outputs
from topoil.schemas.times import NEVER

_P = TypeVar("_P")


class Context:
    """The settings, the fleet, the way out for results, and the way to each other."""

    def __init__(
        self,
        settings: Settings,
        modelled: Mapping[str, Modelled],
        state: UnitTables,
        roster: Roster,
        alerts: AlertBook,
    ) -> None:
        self.settings = settings
        self.modelled = modelled
        """Each network that has a model."""
        self.state = state
        """Every table, for the engine and its first stage. A processor has its own `tables`."""
        self.roster = roster
        self.alerts = alerts
        self.outputs = Outputs()
        """What the present call of the engine has produced so far."""
        self.latest_ms = NEVER
        """The time of the latest accepted reading, or `NEVER`."""
        self._peers: dict[type, object] = {}
        self._handlers: dict[type, list[Callable[[Any], None]]] = {}

    def enrol(
        self, processor: object, handlers: Iterable[tuple[type, Callable[[Any], None]]]
    ) -> None:
        """Make a processor known to the others."""
        self._peers[type(processor)] = processor
        for kind, handler in handlers:
            self._handlers.setdefault(kind, []).append(handler)

    def peer(self, kind: type[_P]) -> _P:
        """The engine's processor of a class."""
        return cast(_P, self._peers[kind])

    def announce(self, news: object) -> None:
        """Give an event, or a processor's news, to each that handles its type. Some one must."""
        if type(news) not in self._handlers:
            raise TypeError(f"no processor handles {type(news).__name__}")
        for handler in self._handlers[type(news)]:
            handler(news)
