"""What every request passes through: checks on its origin, and errors as JSON."""

import logging
from http import HTTPStatus
from urllib.parse import urlsplit

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler

from topoil.console.answers import Problem
from topoil.console.refusals import NotServedError
from topoil.errors import InputError, ServiceError
from topoil.schemas.settings.console import is_loopback

log = logging.getLogger(__name__)

JSON = "application/json"
REQUEST_HEADER = "X-Topoil-Request"
MOST_BODY_BYTES = 2**16
MOST_URL_BYTES = 2**12

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        "font-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'self'; "
        "frame-ancestors 'none'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Server": "topoil",
}
_HSTS = "max-age=31536000"


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    """Tell the browser to run only the console's own files, and to keep no data."""
    response.headers.update(_HEADERS)
    is_file = isinstance(response, web.FileResponse)
    response.headers[hdrs.CACHE_CONTROL] = "private, no-cache" if is_file else "no-store"
    if request.secure and not _names_loopback(request.host):
        response.headers["Strict-Transport-Security"] = _HSTS


@web.middleware
async def explain_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Answer every failure with its cause."""
    try:
        if len(request.raw_path) > MOST_URL_BYTES:
            cause = f"the URL is longer than {MOST_URL_BYTES} characters"
            raise NotServedError(HTTPStatus.REQUEST_URI_TOO_LONG, cause)
        return await handler(request)
    except NotServedError as error:
        return _problem(error.status, str(error), error.headers)
    except InputError as error:
        return _problem(HTTPStatus.BAD_REQUEST, str(error))
    except ServiceError as error:
        return _problem(HTTPStatus.SERVICE_UNAVAILABLE, str(error))
    except web.HTTPMethodNotAllowed as error:
        allowed = error.headers[hdrs.ALLOW]
        return _problem(error.status, f"{request.path} takes {allowed}", {hdrs.ALLOW: allowed})
    except web.HTTPRequestEntityTooLarge as error:
        return _problem(error.status, f"the body is larger than {MOST_BODY_BYTES} bytes")
    except web.HTTPError as error:
        return _problem(error.status, f"{request.path!r}: {error.reason.lower()}")
    except Exception:
        log.exception("%s %r failed", request.method, request.path)
        return _problem(HTTPStatus.INTERNAL_SERVER_ERROR, "the console failed: see its log")


def require_local_name(request: web.Request) -> None:
    """Refuse a page that has pointed its own host name at this machine (DNS rebinding)."""
    if not _names_loopback(request.headers.get(hdrs.HOST, "")):
        raise NotServedError(
            HTTPStatus.FORBIDDEN,
            "the Host header must be localhost or a loopback address, "
            "as this console has no authentication: set console.users_file",
        )


def require_own_page(request: web.Request) -> None:
    """Refuse a POST that another site could have made a signed-in browser send."""
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get(hdrs.ORIGIN)
    # A browser's own word comes first, since a proxy may have changed the Host header.
    if site is not None:
        is_own = site == "same-origin"
    else:
        is_own = origin is None or origin.partition("://")[2] == request.host
    if not is_own:
        raise NotServedError(HTTPStatus.FORBIDDEN, "the request comes from another site")
    if request.headers.get(REQUEST_HEADER) != "1":
        raise NotServedError(HTTPStatus.FORBIDDEN, f"a POST needs the header {REQUEST_HEADER}: 1")
    if request.content_type != JSON:
        raise NotServedError(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, f"Content-Type must be {JSON}")


def _names_loopback(host: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False


def _problem(status: int, cause: str, headers: dict[str, str] | None = None) -> web.Response:
    body = Problem(error=cause.encode(errors="replace").decode()).model_dump_json()
    return web.Response(text=body, status=status, headers=headers, content_type=JSON)
