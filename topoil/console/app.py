"""Ties the routes, the page and the guards into a web application."""

import asyncio
from functools import cache, partial
from http import HTTPStatus
from pathlib import Path

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler
from pydantic import BaseModel, ValidationError

from topoil.clock import wall_ms
from topoil.console import guards
from topoil.console.feed import Feed
from topoil.console.flows import FlowSolver, read_models
from topoil.console.history import Archive
from topoil.console.openapi import openapi_text
from topoil.console.refusals import NotServedError
from topoil.console.routes import API, ROUTES, Call, Route
from topoil.console.signin import ANYONE, Authenticator, Caller
from topoil.errors import InputError
from topoil.schemas.base import faults_of
from topoil.schemas.settings import Settings

STATIC = Path(__file__).parent / "static"
_BODY_WAIT_S = 10
_MOST_FAULTS = 5
_CSV_HEADERS = {
    "Content-Type": "text/csv; charset=utf-8",
    "Content-Disposition": 'attachment; filename="units.csv"',
}
_OPEN_PATHS = frozenset(route.path for route in ROUTES if route.role is None)
_openapi_text = cache(openapi_text)


class Console:
    """Make it inside the event loop, run its feed, and close it. Raises `InputError`."""

    def __init__(self, settings: Settings) -> None:
        users_file = settings.console.users_file
        self.feed = Feed(settings)
        self._settings = settings
        self._authenticator = Authenticator(users_file) if users_file else None
        self._flow_solver = FlowSolver(read_models(settings), settings)
        self._archive = Archive(settings)

    def application(self) -> web.Application:
        """The page, its files and the API."""

        @web.middleware
        async def admit(request: web.Request, handler: Handler) -> web.StreamResponse:
            await self._caller(request)
            return await handler(request)

        app = web.Application(
            middlewares=[guards.explain_errors, admit],
            client_max_size=guards.MOST_BODY_BYTES,
            handler_args={"auto_decompress": False},
        )
        app.on_response_prepare.append(guards.add_headers)
        app.add_routes(web.route(it.method, it.path, partial(self._serve, it)) for it in ROUTES)
        app.add_routes([web.get("/", _page), web.get(f"{API}/openapi.json", _document)])
        app.router.add_static("/static/", STATIC)
        return app

    async def close(self) -> None:
        """Let go of threads and connections."""
        self._flow_solver.close()
        if self._authenticator:
            self._authenticator.close()
        await self._archive.close()

    async def _caller(self, request: web.Request) -> Caller:
        if self._authenticator is None:
            guards.require_local_name(request)
            return ANYONE
        if request.path in _OPEN_PATHS:
            return Caller(None, "viewer")
        return await self._authenticator.identify(request.headers.get(hdrs.AUTHORIZATION))

    async def _serve(self, route: Route, request: web.Request) -> web.Response:
        caller = await self._caller(request)
        if route.role == "operator" and caller.role != "operator":
            cause = f"{caller.name} is a viewer, and this needs the operator role"
            raise NotServedError(HTTPStatus.FORBIDDEN, cause)
        question = await _question(route, request)
        call = Call(self._settings, self.feed, self._flow_solver, self._archive, caller, wall_ms())
        answer = await route.handler(call, question)
        if isinstance(answer, bytes):
            return web.Response(body=answer, headers=_CSV_HEADERS)
        return web.Response(text=answer.model_dump_json(by_alias=True), content_type=guards.JSON)


async def _question(route: Route, request: web.Request) -> BaseModel:
    try:
        if route.method == hdrs.METH_POST:
            guards.require_own_page(request)
            return route.question.model_validate_json(await _body(request))
        query = request.query
        if repeated := [name for name in query if len(query.getall(name)) > 1]:
            raise InputError(f"{repeated[0]}: is given more than once")
        return route.question.model_validate(dict(query))
    except ValidationError as error:
        raise InputError("; ".join(faults_of(error)[:_MOST_FAULTS])) from None


async def _body(request: web.Request) -> bytes:
    if request.headers.get(hdrs.CONTENT_ENCODING, "identity") != "identity":
        raise NotServedError(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "the body must not be compressed")
    try:
        async with asyncio.timeout(_BODY_WAIT_S):
            return await request.read()
    except TimeoutError:
        cause = f"the body did not arrive within {_BODY_WAIT_S} s"
        raise NotServedError(HTTPStatus.REQUEST_TIMEOUT, cause) from None
    except (web.RequestPayloadError, ConnectionError):
        raise InputError("the body is cut short") from None


async def _page(_request: web.Request) -> web.FileResponse:
    return web.FileResponse(STATIC / "index.html")


async def _document(_request: web.Request) -> web.Response:
    return web.Response(text=_openapi_text(), content_type=guards.JSON)
