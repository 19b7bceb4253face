"""One worker and one console. Every answer is checked against the OpenAPI document."""

import csv
import io
import json
import signal
import sqlite3
import time
import urllib.parse
from contextlib import closing
from pathlib import Path

import jsonschema
import pytest
from openapi_spec_validator import validate

from tests.support.alerts import raised
from tests.support.console import ODD_NAMES, POST_HEADERS, Console, live_town
from tests.support.services import eventually
from topoil.console.openapi import openapi_text
from topoil.schemas.ranking import Outages

DOCUMENT = json.loads(openapi_text())
QUICK = ("--set", "console.worker_silent_s=3", "--set", "worker.refresh_s=0.3")


class Checked:
    """A client that holds each answer to the document, and notes the routes that it has seen."""

    def __init__(self, console):
        self.console, self.served = console, set()

    def get(self, route, **query):
        path = f"/api/v1/{route}"
        reply = self.console.request(f"{path}?{urllib.parse.urlencode(query)}")
        assert reply.status == 200, reply
        return self.check(path, "get", reply)

    def post(self, route, status=200, **document):
        reply = self.console.post(route, document)
        assert reply.status == status, reply
        return self.check(f"/api/v1/{route}", "post", reply)

    def check(self, path, method, reply):
        responses = DOCUMENT["paths"][path][method]["responses"]
        content = responses.get(str(reply.status), responses["default"])["content"]
        kind = reply.headers["Content-Type"].partition(";")[0]
        answer = reply.json if kind == "application/json" else reply.body.decode("utf-8-sig")
        schema = content[kind]["schema"] | {"components": DOCUMENT["components"]}
        jsonschema.Draft202012Validator(schema).validate(answer)
        self.served.add(path)
        return answer


def test_the_document_is_valid_and_the_committed_one_is_current():
    validate(DOCUMENT)
    committed = Path(__file__).parents[2] / "docs" / "schemas" / "openapi.json"
    assert json.loads(committed.read_text()) == DOCUMENT, "run python docs/generate.py"


def test_a_shift_at_the_console(tansu, prefix, tmp_path):
    with live_town(tansu, prefix, tmp_path, console_flags=QUICK) as town:
        api = Checked(town.console)
        eventually(lambda: not api.get("status")["stale"])
        look_at_the_fleet(api, town)
        look_at_the_network(api, town)
        ask_badly(api, town)
        correct_a_unit(api, town)
        meet_what_is_unknown(api, town)
        incident = deal_with_a_hot_unit(api, town)
        for probe in ("/healthz", "/readyz"):
            assert api.check(probe, "get", town.console.request(probe)) == {"status": "ok"}
        assert api.served == set(DOCUMENT["paths"])
        assert town.console.get("openapi.json") == DOCUMENT

        lose_the_database(api, town, tmp_path / "topoil.db")

        town.worker.kill()
        eventually(lambda: api.get("status")["stale_reason"] == "No worker is running")
        assert all(row["stale"] for row in api.get("units")["rows"])
        assert "no worker" in api.post("corrections/aging", 503, unit="far", aged_hours=1)["error"]
        assert api.post("alerts/actions", alert=incident, action="unshelve")["shelved"] is None
        town.console.stop()
        with Console(tmp_path / "again.log", "--kafka", tansu, "--prefix", prefix, *QUICK) as again:
            eventually(lambda: again.get("status")["caught_up"])
            assert again.get("status")["stale_reason"] == "No worker is running"
            kept = {it["id"]: it for it in again.get("unit", id="far")["incidents"]}[incident]
            assert kept["acknowledged"]["by"] == "Ana"
            again.stop(signal.SIGINT)


def lose_the_database(api, town, store):
    def reason():
        town.send("far", load_kva=900, top_oil_c=100, hot_spot_c=150)
        return api.get("status")["stale_reason"] or ""

    with closing(sqlite3.connect(store, timeout=60, isolation_level=None)) as lock:
        lock.execute("BEGIN EXCLUSIVE")
        eventually(lambda: "held up" in reason(), "the banner")
    eventually(lambda: not reason(), "the workers to go on")


def look_at_the_fleet(api, town):
    status = api.get("status")
    assert (status["units"], status["banks_off"], status["replay"]) == (len(town.fleet), 2, False)
    rows = api.get("units", sort="hot_spot_c", order="desc")["rows"]
    published = town.pipeline.latest("units")
    assert {row["unit"]: row["load_pu"] for row in rows} == {
        name: state["load_pu"] for name, state in published.items()
    }
    assert api.get("overview")["hottest"][0]["unit"] == rows[0]["unit"]
    assert api.get("units", network="Country", q="sum(")["rows"][0]["unit"] == "=SUM(A1:A9)"
    exported = csv.DictReader(io.StringIO(api.get("units.csv", network="Country")))
    assert {row["unit"] for row in exported} == {"far", "'=SUM(A1:A9)", *ODD_NAMES} - {ODD_NAMES[2]}
    for name in ODD_NAMES:
        load_pu = api.get("unit", id=name)["state"]["load_pu"]
        assert api.get("history", unit=name, hours=0.5)["load_pu"] == [load_pu] * 7
    assert api.get("caps")["total"] == len(town.pipeline.latest("caps"))


def look_at_the_network(api, town):
    listed = {
        it["name"]: (it["modelled"], it["banks_off"]) for it in api.get("networks")["networks"]
    }
    assert listed == {"Town": (True, 2), "Country": (False, 0)}
    geometry, flow = api.get("network", name="Town"), api.get("flow", name="Town")
    assert len(geometry["mains"]["from"]) == len(flow["mains_pct"]) > 0
    assert flow["off"] == sorted(town.off)
    ranking = api.get("ranking")["ranking"]
    assert {it["unit"]: it["total"] for it in flow["ranking"]} == pytest.approx(
        {it["unit"]: it["total"] for it in ranking}, rel=1e-3
    ), "the console and the worker see the same network"
    assert api.get("unit", id=ranking[0]["unit"])["restore"] == ranking[0]

    back, lost = town.off[0], town.banks[0]
    answer = api.post("what-if", network="Town", restore=[back], lose=[lost])
    model = town.town.flow
    truth = model.solve(Outages(frozenset({town.off[1], lost})), model.base_loads() * 1.2)
    true_pct = 100 * truth.bank_kva[0] / model.grid.bank_rating_kva
    assert list(answer["after"]["banks"].values()) == pytest.approx(true_pct, abs=0.1)
    assert answer["before"] == flow == api.get("flow", name="Town")


def ask_badly(api, town):
    for path, status, cause in [
        ("units?limit=1001", 400, "limit: should be less than or equal to 1000"),
        ("units?sort=1;2", 400, "sort: should be 'unit'"),
        ("units?limt=5", 400, "limt: is not a known field"),
        ("units?q=a&q=b", 400, "q: is given more than once"),
        ("units?q=" + "a" * 20_000, 414, "longer than 4096"),
        ("unit", 400, "id: is missing"),
        ("unit?id=%00", 400, "control character"),
        ("unit?id=%ff", 404, "there is no unit"),
        ("history?unit=far&hours=nan", 400, "hours: should be a finite number"),
        ("flow?name=Country", 404, "no model of a network 'Country'"),
        ("what-if", 405, "takes POST"),
        ("nothing", 404, "not found"),
    ]:
        reply = town.console.request(f"/api/v1/{path}")
        assert (reply.status, cause in reply.json["error"]) == (status, True), reply
    for body, status, cause in [
        (b"{", 400, "Invalid JSON"),
        (b"\xff", 400, "Invalid JSON"),
        (b"[" * 50_000, 400, "Invalid JSON"),
        (b" " * 70_000, 413, "larger than 65536 bytes"),
        (b'{"network": "Town", "lose": ["nobody"]}', 400, "there is no bank 'nobody'"),
        (b'{"network": "Town", "load_factor": 0}', 400, "load_factor"),
    ]:
        reply = town.console.request("/api/v1/what-if", body, POST_HEADERS)
        assert (reply.status, cause in reply.json["error"]) == (status, True), reply
    assert "not off" in api.post("what-if", 400, network="Town", restore=town.banks[:1])["error"]
    assert "no open" in api.post("alerts/actions", 404, alert="x", action="acknowledge")["error"]


def correct_a_unit(api, town):
    unit = ODD_NAMES[1]
    ahead = {"type": "aging", "time": time.time() + 120, "unit": unit, "aged_hours": 9, "by": "erp"}
    town.pipeline.send([ahead], "events")
    eventually(lambda: api.get("unit", id=unit)["state"]["aging_corrected_by"])
    state = api.post("corrections/aging", unit=unit, aged_hours=500, by="Ana", note="<b>")
    assert (state["aged_hours"], state["aging_corrected_by"]) == (pytest.approx(500), "Ana")
    for word, faulty in (("faulty", "oil"), ("sound", "")):
        state = api.post("corrections/sensor", unit=unit, sensor="oil", state=word)
        assert (state["faulty_sensors"], state["sensors_marked_by"]) == (faulty, "console")
    past = api.get("corrections", unit=unit)["corrections"]
    assert [row["state"] or row["aged_hours"] for row in past] == [500, 9, "sound", "faulty"]
    assert (past[0]["previous_aged_hours"], past[0]["note"]) == (pytest.approx(9), "<b>")

    for route, status, cause, fields in [
        ("sensor", 404, "there is no unit 'T9'", {"unit": "T9", "sensor": "oil", "state": "sound"}),
        ("sensor", 400, "sensor: should be 'oil'", {"sensor": "gas", "state": "faulty"}),
        ("aging", 400, "aged_hours: should be greater", {"aged_hours": -1}),
        ("aging", 400, "aged_hours: should be a valid number", {"aged_hours": True}),
    ]:
        assert cause in api.post(f"corrections/{route}", status, **{"unit": unit} | fields)["error"]


def meet_what_is_unknown(api, town):
    """A kind and a column from a processor that the console has not heard of."""
    row = town.pipeline.latest("units")["far"] | {"unit": "new", "oil_level_pct": 12.5}
    alert = raised("new", "low_oil")
    town.pipeline.send([row], "units")
    town.pipeline.send([alert.model_dump(mode="json")], "open_alerts", key=alert.id.encode())
    eventually(lambda: api.get("units", q="new")["total"])
    (incident,) = eventually(lambda: api.get("unit", id="new")["incidents"])
    assert incident["title"] == "Low oil: new"
    assert api.get("unit", id="new")["state"]["oil_level_pct"] == 12.5
    kinds = {kind["name"]: kind for kind in api.get("alert-kinds")["kinds"]}
    assert "low_oil" not in kinds and kinds["overload"]["unit"] == "kVA"


def deal_with_a_hot_unit(api, town):
    town.send("far", load_kva=900, top_oil_c=100, hot_spot_c=150)

    def hot():
        return [it for it in api.get("alerts")["incidents"] if it["kind"] == "hot_spot"]

    name = eventually(hot)[0]["id"]

    def act(status=200, **fields):
        return api.post("alerts/actions", status, alert=name, **fields)

    assert "become critical" in act(400, action="acknowledge", seen_severity="warning")["error"]
    assert act(action="acknowledge", by="Ana", note="<b>")["acknowledged"]["note"] == "<b>"
    assert "at most 480" in act(400, action="shelve", minutes=481)["error"]
    assert act(action="shelve", minutes=30)["shelved"]["by"] == "console"
    assert api.get("status")["alerts"]["shelved"] == 1
    assert api.get("alerts")["incidents"][-1]["id"] == name
    assert name not in [it["id"] for it in api.get("overview")["incidents"]]
    return name
