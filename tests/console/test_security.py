"""Who may do what. The consoles run in this process on loopback, with no Kafka behind them."""

import asyncio
import base64
import io
import json
import shutil
import ssl
import subprocess
from pathlib import Path

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient as Client
from aiohttp.test_utils import TestServer as Server

from tests.support.console import POST_HEADERS, Console
from tests.support.services import missing
from topoil.cli.main import main
from topoil.console import signin
from topoil.console.app import Console as Parts
from topoil.console.routes import ROUTES
from topoil.console.users import read_users
from topoil.schemas.settings import Settings

PASSWORD = "correct hörse: staple"
USERS = Path("users.json")
ACTIONS, ACTION = "/api/v1/alerts/actions", {"alert": "x", "action": "acknowledge"}
LET_IN = 404  # there is no incident x


@pytest.fixture
def keeper(monkeypatch, capsys):
    """Runs a verb of `topoil console` on the users file, and gives its code, output and errors."""

    def run(*words, password=PASSWORD):
        monkeypatch.setattr("sys.stdin", io.StringIO(f"{password}\n"))
        return main(["console", *words, "--users", str(USERS)]), *capsys.readouterr()

    return run


def basic(name, password=PASSWORD):
    return {"Authorization": "Basic " + base64.b64encode(f"{name}:{password}".encode()).decode()}


def visiting(visit, **console):
    async def session():
        parts = Parts(Settings(console=console))
        async with Client(Server(parts.application(), host="127.0.0.1")) as client:
            await visit(client)
        await parts.close()

    asyncio.run(session())


async def act(client, headers):
    return await client.post(ACTIONS, data=json.dumps(ACTION), headers=headers)


@pytest.mark.parametrize("listen", ["0.0.0.0:0", "[::]:0", "192.0.2.1:0", "localhost.invalid:0"])
def test_it_will_not_listen_wider_without_authentication(listen, monkeypatch, capsys):
    monkeypatch.setattr(web, "TCPSite", lambda *_, **__: pytest.fail("it tried to listen"))
    monkeypatch.setattr("topoil.console.server.Console", lambda _: pytest.fail("it went on"))
    monkeypatch.setattr("topoil.ops.logs.log_to_stderr", lambda *_: None)
    assert main(["console", "--listen", listen]) == 2
    assert "without authentication" in capsys.readouterr().err


def test_other_sites_can_neither_read_nor_act():
    async def visit(client):
        own = f"http://127.0.0.1:{client.port}"
        for extra, status in [
            ({}, LET_IN),
            ({"Origin": own}, LET_IN),
            ({"Origin": own, "Sec-Fetch-Site": "same-origin"}, LET_IN),
            ({"Origin": "http://other.invalid"}, 403),
            ({"Origin": "null"}, 403),
            ({"Sec-Fetch-Site": "same-site"}, 403),
            ({"X-Topoil-Request": ""}, 403),
            ({"Content-Type": "text/plain"}, 415),
            ({"Content-Encoding": "gzip"}, 415),
        ]:
            assert (await act(client, POST_HEADERS | extra)).status == status, extra
        for host, status in [("localhost:1", 200), ("[::1]", 200), ("127.0.0.1.x.invalid", 403)]:
            reply = await client.get("/api/v1/status", headers={"Host": host})
            assert reply.status == status
            assert "default-src 'none'" in reply.headers["Content-Security-Policy"]
            assert reply.headers["Cache-Control"] == "no-store"
        preflight = await client.options(ACTIONS, headers={"Origin": "http://other.invalid"})
        assert "Access-Control-Allow-Origin" not in preflight.headers
        assert (await client.get("/static/..%2Fapp.py")).status in (403, 404)

    visiting(visit)


def test_roles_passwords_and_tokens(keeper, monkeypatch):
    assert keeper("add-user", "ana", "--role", "operator")[0] == keeper("add-user", "bo")[0] == 0
    token = keeper("add-token", "scada")[1].strip()
    bearer = {"Authorization": f"Bearer {token}"}
    accounts = read_users(USERS).accounts
    assert accounts["ana"].password.scrypt != accounts["bo"].password.scrypt, "hashes are salted"
    assert token not in USERS.read_text()
    assert USERS.stat().st_mode & 0o777 == 0o600
    assert "scada  viewer    token" in keeper("users")[1]

    async def visit(client):
        async def status(headers):
            return await client.get("/api/v1/status", headers=headers)

        closed = [(route.method, route.path) for route in ROUTES if route.role]
        others = ("/", "/static/index.html", "/api/v1/openapi.json")
        for method, path in closed + [("GET", path) for path in others]:
            reply = await client.request(method, path, headers=POST_HEADERS)
            assert (reply.status, reply.headers["WWW-Authenticate"][:5]) == (401, "Basic"), path
        assert (await client.get("/healthz")).status == 200
        assert (await client.get("/readyz")).status == 503
        assert (await (await status(basic("ana"))).json())["user"] == "ana"
        assert (await act(client, POST_HEADERS | basic("ana"))).status == LET_IN
        assert (await act(client, basic("ana"))).status == 403
        for viewer in (basic("bo"), bearer):
            assert (await (await status(viewer)).json())["role"] == "viewer"
            assert "operator role" in await (await act(client, POST_HEADERS | viewer)).text()
        for path in ("/api/v1/corrections/sensor", "/api/v1/corrections/aging"):
            as_viewer = await client.post(path, headers=POST_HEADERS | basic("bo"))
            assert "operator role" in await as_viewer.text()
            assert (await client.post(path, json={}, headers=basic("ana"))).status == 403
        garbled = [{"Authorization": text} for text in ("Basic é", "Bearer ", "Bearer x")]
        for wrong in (basic("ana", "wrong"), basic("scada", ""), *garbled):
            assert (await status(wrong)).status == 401, wrong

        monkeypatch.setattr(signin, "MOST_WAITING", 0)
        assert (await status(basic("ana", "other"))).status == 429
        assert (await status(basic("ana"))).status == 200, "those signed in do not queue"
        keeper("remove", "scada")
        assert (await status(bearer)).status == 401
        USERS.write_text("{")
        assert (await status(basic("ana"))).status != 200, "a damaged file lets nobody in"

    visiting(visit, users_file=USERS)


def test_mistakes_with_the_users_file_are_named(keeper):
    for words, cause in [
        (["add-user", "ana"], "at least 12 characters"),
        (["add-token", "a:b"], "colon"),
        (["add-token"], "takes a NAME"),
        (["remove", "ana"], "no account 'ana'"),
        (["users"], "add-user NAME` creates it"),
    ]:
        code, _, said = keeper(*words, password="short")
        assert (code, cause in said) == (2, True), said
    USERS.write_text(text := '{"accounts": {"ana": {"role": "viewer", "password": "hunter2"}}}')
    code, _, said = keeper("add-token", "scada")
    assert (code, "accounts.ana.password" in said, "hunter2" in said) == (2, True, False)
    assert USERS.read_text() == text


def test_https_without_kafka_and_a_clean_stop(tmp_path, closed_port):
    if not shutil.which("openssl"):
        missing("needs openssl, to make a certificate")
    command = (
        "openssl req -x509 -newkey ed25519 -nodes -keyout key.pem -out cert.pem -subj /CN=test"
    )
    names = ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*command.split(), *names], check=True, capture_output=True)
    flags = ["--kafka", f"127.0.0.1:{closed_port}", "--set", "kafka.connect_timeout_s=0.2"]
    flags += ["--set", "console.cert_file=cert.pem", "--set", "console.key_file=key.pem"]
    trusting = ssl.create_default_context(cafile="cert.pem")
    with Console(tmp_path / "log", *flags, tls=trusting) as console:
        assert console.url.startswith("https://127.0.0.1:")
        console.wait_for("cannot reach Kafka")
        status = console.get("status")
        assert (status["stale"], status["connected"], status["units"]) == (True, False, 0)
        assert console.get("overview")["hottest"] == console.get("networks")["networks"] == []
        assert console.request("/api/v1/units.csv").body.count(b"\n") == 1
        oversized = {"Authorization": "Bearer " + "s" * 10_000}
        assert console.request("/api/v1/status", headers=oversized).status == 400
        console.stop()
        assert "sss" not in console.log
