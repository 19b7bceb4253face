"""Where secrets come from, and that they are shown nowhere."""

import asyncio
import json
import subprocess
import sys
from pathlib import Path

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from topoil.errors import InputError, ServiceError
from topoil.files.settings import load_settings
from topoil.schemas.settings import Settings
from topoil.storage import open_sink

SECRET = 'p@ss "w0rd" \\ 1'
SASL = {"TOPOIL_KAFKA_SECURITY": "SASL_SSL", "TOPOIL_KAFKA_USERNAME": "topoil"}


@pytest.mark.parametrize("form", ["{}", "{}\n", "{}\r\n", "\ufeff{}\r\n\r\n"])
def test_a_secret_is_read_from_a_file(form):
    Path("secret").write_bytes(form.format(SECRET).encode())
    files = {"TOPOIL_KAFKA_PASSWORD_FILE": "secret", "TOPOIL_INFLUX_TOKEN_FILE": "secret"}
    settings = load_settings(None, SASL | files)
    assert settings.kafka.password.get_secret_value() == SECRET
    assert settings.influx.token.get_secret_value() == SECRET
    assert "w0rd" not in f"{settings!r} {settings} {settings.model_dump_json()}"


@pytest.mark.parametrize(
    ("content", "variables", "words"),
    [
        (b"", {}, "the secret alone, on one line"),
        (b"w0rd\nw0rd\n", {}, "the secret alone, on one line"),
        ("w0rd".encode("utf-16"), {}, "is not UTF-8"),
        (b"w0rd", {"TOPOIL_KAFKA_PASSWORD_FILE": SECRET}, "No such file"),
        (b"w0rd", {"TOPOIL_KAFKA_PASSWORD": SECRET}, "but not both"),
        (b"w0rd", {"TOPOIL_KAFKA_SECURITY": "ssl"}, "needs security = sasl_ssl"),
        (b"w0rd", {"TOPOIL_KAFKA_USERNAME": ""}, "needs a username"),
        (b"w0rd", {"TOPOIL_KAFKA_KEY_PASSWORD": SECRET}, "need cert_file"),
        (b"w0rd", {"TOPOIL_KAFKA": "me:w0rd@broker:9092"}, "takes no user"),
    ],
)
def test_a_mistake_is_named_without_the_secret(content, variables, words):
    Path("secret").write_bytes(content)
    with pytest.raises(InputError, match=words) as caught:
        load_settings(None, SASL | {"TOPOIL_KAFKA_PASSWORD_FILE": "secret"} | variables)
    assert "w0rd" not in str(caught.value)


@pytest.mark.parametrize("identity", [{"token": SECRET}, {"username": "me", "password": SECRET}])
def test_a_proxy_that_echoes_the_credentials_does_not_get_them_shown(identity):
    async def echo(request):
        return web.Response(status=401, text=f"refused {request.headers['Authorization']}")

    async def check():
        app = web.Application()
        app.router.add_route("*", "/{path:.*}", echo)
        async with TestServer(app, host="127.0.0.1") as server:
            await open_sink(Settings(influx={"url": str(server.make_url("")), **identity})).check()

    with pytest.raises(ServiceError, match=r"refused (Token|Basic) \[secret\]\. Check"):
        asyncio.run(check())


CARELESS_LIBRARY = f"""
import logging, sys, warnings
from topoil.errors import ServiceError
from topoil.schemas.settings import Settings
from topoil.ops.logs import log_to_stderr, report_failure
secret = {SECRET!r}
log_to_stderr(Settings(influx=dict(token=secret), ops=dict(log_format=sys.argv[1])))
logging.getLogger("library").error("sent %r\\nand failed", secret)
warnings.warn("careful")
report_failure(ServiceError("it is down"))
raise RuntimeError(secret)
"""


@pytest.mark.parametrize("form", ["text", "json"])
def test_logs_and_tracebacks_hold_no_secret(form):
    command = [sys.executable, "-c", CARELESS_LIBRARY, form]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 1
    assert "w0rd" not in done.stderr and done.stderr.count("[secret]") == 2
    if form == "json":
        lines = [json.loads(line) for line in done.stderr.splitlines()]
        assert [line["level"] for line in lines] == ["error", "warning", "critical", "critical"]
        assert lines[2]["message"] == "it is down" and "RuntimeError" in lines[3]["exception"]
