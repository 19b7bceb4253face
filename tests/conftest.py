"""Fixtures for every test: real servers, shared data, and distance from the user's settings.

TOPOIL_TEST_KAFKA (HOST:PORT) and TOPOIL_TEST_INFLUX (URL) name servers that already run.
Without them, each is started on free ports when a test first asks for it.
"""

import os
import socket
import uuid
from pathlib import Path

import pytest
from hypothesis.internal.conjecture import providers

from deploy.services import InfluxDB, Kafka
from tests.support.services import own

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

# Hypothesis also draws the constants of whichever modules are imported. That depends on the order
# of the tests, so a seeded property would not be the same in every run.
providers._get_local_constants = providers.Constants


@pytest.fixture(scope="session", autouse=True)
def _no_user_settings(tmp_path_factory):
    """Hide TOPOIL_* variables and ./topoil.toml, from fixtures of a wide scope too."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith("TOPOIL_") and not name.startswith("TOPOIL_TEST_"):
                patch.delenv(name)
        patch.chdir(tmp_path_factory.mktemp("cwd"))
        yield


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def tansu():
    """HOST:PORT of the embedded broker."""
    from topoil.streams.kafka.embedded import embedded_broker

    with embedded_broker() as address:
        yield address


@pytest.fixture(scope="session")
def apache_kafka(tmp_path_factory):
    """HOST:PORT of Apache Kafka."""
    yield from _given_or_started("TOPOIL_TEST_KAFKA", Kafka, tmp_path_factory)


@pytest.fixture(scope="session", params=["tansu", "apache_kafka"])
def broker(request):
    """HOST:PORT of each broker in turn."""
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def any_broker(request):
    """HOST:PORT of Apache Kafka if it is installed, and else of the embedded broker."""
    has_kafka = os.environ.get("TOPOIL_TEST_KAFKA") or not Kafka.missing()
    return request.getfixturevalue("apache_kafka" if has_kafka else "tansu")


@pytest.fixture(scope="session")
def influxdb(tmp_path_factory):
    """The URL of InfluxDB 1.x."""
    yield from _given_or_started("TOPOIL_TEST_INFLUX", InfluxDB, tmp_path_factory)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets that lies beside the checkout."""
    if not SHARED_DATA.is_dir():
        pytest.skip("needs the data sets in ../shared/data")
    return SHARED_DATA


@pytest.fixture
def prefix():
    """A name that no other test uses, for topics and databases."""
    return f"test_{uuid.uuid4().hex[:12]}"


@pytest.fixture
def closed_port():
    """A port that refuses connections, held so that nothing else can take it."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


def _given_or_started(variable, kind, tmp_path_factory):
    if address := os.environ.get(variable):
        yield address
    else:
        with own(kind, tmp_path_factory.mktemp(kind.name)) as server:
            yield server.address
