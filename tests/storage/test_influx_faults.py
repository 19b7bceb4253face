"""A real InfluxDB behind a proxy that answers as overloaded or newer servers do."""

import time
from email.utils import formatdate

import pytest

from tests.support.gateway import gateway
from tests.support.services import influxql
from tests.support.sinks import check, store, table
from topoil.errors import ServiceError
from topoil.retry_after import LONGEST_RETRY_AFTER_S
from topoil.storage.influx_http import InfluxReply


@pytest.fixture
def proxy(influxdb, prefix):
    with gateway(influxdb) as proxy:
        proxy.influx = {"url": proxy.url, "database": prefix}
        proxy.stored = lambda: len(influxql(influxdb, prefix, "SELECT * FROM thermal"))
        yield proxy


def write_through(proxy, rule, **options):
    """Write ten rows, with `rule` in force once the sink is open."""
    return store(
        table(10), influx=proxy.influx, after_open=lambda: setattr(proxy, "rule", rule), **options
    )


@pytest.mark.parametrize(
    ("status", "level"),
    [
        *((status, "ERROR") for status in (200, 302, 400, 401, 403, 404)),
        *((status, "WARNING") for status in (429, 500, 503)),
    ],
)
def test_a_failure_that_is_not_the_lines_is_waited_out(proxy, caplog, status, level):
    answers = [(status, b'{"message": "not now"}', {"Location": "/ping"})] * 2
    assert write_through(proxy, lambda request: answers and answers.pop()) == []
    assert proxy.stored() == 10
    assert caplog.records[0].levelname == level
    assert f"answers {status}: not now" in caplog.records[0].message
    assert "writing again" in caplog.records[-1].message


def test_retry_after_is_obeyed(proxy):
    answers = [(429, b"", {"Retry-After": "1"})]
    write_through(proxy, lambda request: answers and answers.pop())
    first, second = (request.at_s for request in proxy.requests if request.body)
    assert second - first >= 1


def test_retry_after_may_be_a_date_or_nonsense():
    def pause_s(text):
        return InfluxReply(429, "", {"Retry-After": text}).retry_after_s

    assert 60 < pause_s(formatdate(time.time() + 200, usegmt=True)) <= 200
    assert pause_s("soon") == 0
    assert pause_s("86400") == LONGEST_RETRY_AFTER_S


def test_a_deadline_ends_the_wait_with_the_cause(proxy):
    with pytest.raises(ServiceError, match=r"503: compacting\. Gave up"):
        write_through(proxy, lambda request: (503, b"compacting", {}), deadline_s=0.5)


@pytest.mark.parametrize("status", [400, 422])
def test_good_lines_survive_a_server_that_refuses_the_whole_request(proxy, status):
    def rule(request):
        if not request.body:
            return 400, b"incoming write was empty", {}
        return b"value=7.0" in request.body and (status, b'{"message": "no sevens"}', {})

    ((line, reason),) = write_through(proxy, rule)
    assert "value=7.0" in line
    assert reason == f"InfluxDB answered {status}: no sevens"
    assert proxy.stored() == 9


def test_version_2_is_sent_its_token_organisation_and_bucket(proxy):
    proxy.rule = lambda request: (204, b"", {"X-Influxdb-Version": "v2.7.1"})
    influx = {"url": proxy.url, "database": "a&b", "org": "City Light", "token": "secret\n"}
    store(table(), influx=influx)
    assert proxy.requests[-1].path == "/api/v2/write?bucket=a%26b&precision=ms&org=City+Light"
    assert proxy.requests[-1].headers["Authorization"] == "Token secret"
    assert "secret" not in check(influx=influx)
