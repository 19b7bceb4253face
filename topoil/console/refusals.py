"""The error that becomes an HTTP answer."""

from collections.abc import Mapping
from http import HTTPStatus

from topoil.errors import TopoilError


class NotServedError(TopoilError):
    """A request that is not served, with its status and the cause."""

    def __init__(
        self, status: HTTPStatus, cause: str, headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(cause)
        self.status = status
        self.headers = dict(headers or {})


def busy(what: str) -> NotServedError:
    """The refusal of work that would have to queue too long."""
    cause = f"too many {what} are waiting: try again in a moment"
    return NotServedError(HTTPStatus.TOO_MANY_REQUESTS, cause, {"Retry-After": "1"})
