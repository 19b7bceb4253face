"""The page in Chromium, before a real broker, worker and console. They are shared, in any order."""

import csv
import re
import signal
import subprocess
from contextlib import contextmanager
from datetime import datetime, timedelta
from urllib.parse import urlencode

import pytest

from tests.support.browser import TABLET, Tab, chromium
from tests.support.console import ODD_NAMES, Console, live_town
from tests.support.pipeline import TOPOIL
from tests.support.services import eventually

expect = pytest.importorskip("playwright.sync_api", reason="needs playwright").expect
expect.set_options(timeout=60_000)

PREFIX = "page"
QUICK = ("--set", "console.worker_silent_s=3")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def town(browser, tansu, tmp_path_factory):
    with live_town(tansu, PREFIX, tmp_path_factory.mktemp("town"), console_flags=QUICK) as town:
        yield town


@pytest.fixture
def tab(browser, town):
    with watched(browser, town.console.url) as tab:
        yield tab


@contextmanager
def watched(browser, url, **options):
    tab = Tab(browser, url, **options)
    with tab.context:
        yield tab
    assert tab.faults == []


def button(within, name):
    return within.get_by_role("button", name=name)


def panel(page, title):
    return page.get_by_role("region", name=title, exact=True)


def test_a_reading_reaches_the_page_and_its_alert_is_acknowledged(tab, town):
    page = tab.open()
    hottest = panel(page, "Hottest units")
    expect(hottest).not_to_contain_text("151.5 °C")

    town.send("far", load_kva=800, hot_spot_c=151.5)
    expect(hottest.locator("tr", has_text="far")).to_contain_text(re.compile("160%.*151.5 °C"))
    alert = page.locator(".incident", has_text="Hot spot over its limit: far")
    expect(alert.get_by_role("img", name="Critical")).to_be_visible()

    button(alert, "Acknowledge").press("Enter")
    page.get_by_label("Note").fill("<b>crew sent</b>")
    page.get_by_label("Your name").fill("desk 2")
    page.keyboard.press("Enter")
    expect(alert).to_contain_text(re.compile("Acknowledged by desk 2.*<b>crew sent</b>"))
    expect(button(alert, "Acknowledge")).to_have_count(0)
    incidents = town.console.get("unit", id="far")["incidents"]
    assert [each["kind"] for each in incidents if each["acknowledged"]] == ["hot_spot"]


def test_an_alert_is_shelved_for_a_time_and_brought_back(tab, town):
    page, bank = tab.open("alerts"), town.off[0]
    button(page, f"Shelve: Bank off: {bank}").click()
    page.get_by_label("Shelve for").select_option(label="4 h")
    button(page.get_by_role("dialog"), "Shelve").click()
    expect(panel(page, "Shelved")).to_contain_text(f"Bank off: {bank}")
    (incident,) = town.console.get("unit", id=bank)["incidents"]
    start, end = (datetime.fromisoformat(incident["shelved"][name]) for name in ("time", "until"))
    assert end - start == timedelta(hours=4)

    button(page, "Unshelve").click()
    page.keyboard.press("Enter")
    expect(panel(page, "Active")).to_contain_text(f"Bank off: {bank}")


def test_a_viewer_signs_in_and_is_offered_no_actions(browser, town, tansu, tmp_path):
    users, who = ("--users", tmp_path / "users.json"), {"username": "ana", "password": "a" * 12}
    add = [*TOPOIL, "console", "add-user", "ana", "--role", "viewer", *users]
    subprocess.run(add, input=who["password"], text=True, check=True)
    flags = ("--kafka", tansu, "--prefix", PREFIX, "--store", town.pipeline.folder / "topoil.db")
    with (
        Console(tmp_path / "console.log", *flags, *users) as console,
        watched(browser, console.url, http_credentials=who) as tab,
    ):
        page = tab.open("alerts")
        expect(page.get_by_role("main")).to_contain_text(f"Bank off: {town.off[1]}")
        expect(page.locator("#health")).to_contain_text("ana (viewer)")
        assert button(page, re.compile("Acknowledge|Shelve")).count() == 0
        expect(panel(tab.open("unit?id=far"), "Sensors")).to_contain_text("Oil sensor")
        assert button(page, re.compile("Mark|Correct")).count() == 0


def test_a_correction_is_signed_by_the_user_whatever_name_is_given(town, tansu, tmp_path):
    users = ("--users", tmp_path / "users.json")
    add = [*TOPOIL, "console", "add-token", "scada", "--role", "operator", *users]
    token = subprocess.run(add, capture_output=True, text=True, check=True).stdout.strip()
    asked = {"unit": ODD_NAMES[3], "aged_hours": 7, "by": "someone else"}
    with Console(tmp_path / "console.log", "--kafka", tansu, "--prefix", PREFIX, *users) as console:
        eventually(lambda: console.request("/readyz").status == 200)
        reply = console.post("corrections/aging", asked, {"Authorization": f"Bearer {token}"})
    assert reply.json["aging_corrected_by"] == "scada"


def test_a_doubted_gauge_shows_both_figures_until_it_is_marked_faulty(tab, town):
    unit = ODD_NAMES[0]
    for top_oil_c in (245, 244, 245):
        town.send(unit, load_kva=225, top_oil_c=top_oil_c)
    page = tab.open()
    first = panel(page, "Hottest units").locator("tbody tr").first
    expect(first).to_contain_text(re.compile(r"\d\d to 2\d\d °C"))
    first.get_by_role("link", name=unit).click()
    expect(panel(page, "Alerts")).to_contain_text("Top oil over its limit (unconfirmed)")
    figure = page.locator(".figure", has_text="Top oil")
    expect(figure).to_contain_text(re.compile(r"worst credible24\d.0 °CBest estimate \d\d\."))
    expect(page.locator(".figure", has_text="Limit in")).to_contain_text("Reached")

    button(page, "Mark faulty: oil sensor").click()
    expect(page.get_by_role("dialog")).to_contain_text("it will raise no alert")
    page.get_by_label("Note").fill("<b>pegged</b>")
    page.get_by_label("Your name").fill("desk 3")
    page.keyboard.press("Enter")
    notice = page.get_by_role("status")
    expect(notice).to_contain_text(re.compile("runs on the model.*oil sensor.*by desk 3"))
    expect(panel(page, "Corrections")).to_contain_text("marked faultydesk 3<b>pegged</b>")
    town.send(unit, load_kva=225, top_oil_c=245)
    expect(figure).not_to_contain_text("worst credible")
    expect(panel(page, "Latest reading")).to_contain_text("A sensor marked faulty was ignored")

    button(page, "Mark sound: oil sensor").click()
    page.keyboard.press("Enter")
    expect(notice).to_have_count(0)


def test_aged_hours_are_corrected_from_the_units_page(tab, town):
    page = tab.open(f"unit?{urlencode({'id': town.banks[1]})}")
    expect(panel(page, "Corrections")).to_contain_text("Nobody has corrected")
    button(page, "Correct aged hours").click()
    page.get_by_role("spinbutton").fill("18000")
    page.keyboard.press("Enter")
    expect(panel(page, "Insulation life")).to_contain_text("10.00% (18,000 h)")
    expect(panel(page, "Corrections")).to_contain_text("to 18,000.0")


def test_a_what_if_shows_the_servers_figures_and_changes_nothing(tab, town):
    page, (back, lost) = tab.open("network"), (town.off[0], town.banks[0])
    off = town.console.get("flow", name="Town")["off"]
    page.get_by_role("link", name="Town").click()
    button(page, f"Restore {back}").press("Enter")
    button(panel(page, "Banks"), f"Lose {lost}").click()
    expect(page.get_by_role("status")).to_contain_text("Solved for")

    question = {"network": "Town", "restore": [back], "lose": [lost]}
    after = town.console.post("what-if", question).json["after"]["banks"][back]
    page.reload()
    rows = panel(page, "Banks").locator("tr")
    cells = rows.filter(has_text=back).locator("td")
    expect(cells).to_have_count(5)
    before_text, after_text = cells.all_inner_texts()[1:3]
    assert before_text == "Off"
    assert float(after_text.rstrip("%")) == pytest.approx(after, abs=0.5)
    expect(rows.filter(has_text=lost).locator("td").nth(2)).to_have_text("Off")
    assert town.console.get("flow", name="Town")["off"] == off

    page.get_by_label("Load", exact=True).select_option(label="Load at 120%")
    button(page, "Trip feeder").click()
    expect(rows.filter(has_text="Feeder out").first).to_be_visible()
    button(page, "Clear").click()
    expect(page.get_by_label("Load", exact=True)).to_have_value("1")
    expect(page.get_by_text("What-if, not live")).to_have_count(0)


def test_the_map_zooms_and_pans_from_the_keyboard(tab):
    canvas = tab.open("network?name=Town").locator(".map canvas")
    canvas.focus()

    def picture():
        return canvas.evaluate(
            "map => new Promise(done => requestAnimationFrame(() => done(map.toDataURL())))"
        )

    pictures = [picture()]
    for key in ("+", "ArrowLeft", "0"):
        canvas.press(key)
        pictures.append(picture())
    assert len(set(pictures[:3])) == 3
    assert pictures[3] == pictures[0]


def test_odd_names_stay_text_in_lists_links_and_exports(tab):
    page = tab.open("fleet?network=Country")
    for name in ODD_NAMES:
        page.get_by_role("link", name=name, exact=True).click()
        expect(page.get_by_role("heading", level=1)).to_have_text(name)
        expect(page.locator(".uplot")).to_have_count(4)
        assert page.locator("main img").count() == 0
        page.go_back()

    page.get_by_role("searchbox").fill("=sum")
    expect(page.locator("tbody tr")).to_have_count(1)
    with page.expect_download() as download:
        page.get_by_role("link", name="Export CSV").click()
    (row,) = csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
    assert row["unit"] == "'=SUM(A1:A9)"


def test_updates_keep_focus_typed_text_selection_and_scroll(tab, town):
    page, name = tab.open("fleet?sort=load_pu"), ODD_NAMES[2]
    link = page.get_by_role("link", name=name)
    link.focus()
    link.select_text()
    page.evaluate("scrollTo(0, 40)")
    town.send(name, load_kva=950)
    expect(page.locator("tbody tr").first).to_contain_text(name)
    expect(link).to_be_focused()
    assert page.evaluate("[String(getSelection()), scrollY]") == [name, 40]

    page.keyboard.press("/")
    page.keyboard.type("fa")
    tab.await_update()
    page.keyboard.type("r")
    expect(page.get_by_role("searchbox")).to_have_value("far")
    expect(page.locator("tbody .name:not(.plain)")).to_have_text(["far"])


def test_the_fleet_sorts_by_a_column(tab, town):
    page = tab.open("fleet?network=Town")
    for ordered in (sorted(town.banks), sorted(town.banks, reverse=True)):
        button(page, "Unit").click()
        expect(page.locator("tbody .name:not(.plain)")).to_have_text(ordered)


def test_every_view_fits_a_tablet(browser, town):
    views = {
        "": "Now",
        "alerts": "Alerts",
        "fleet": "Fleet",
        f"unit?{urlencode({'id': town.off[0]})}": town.off[0],
        "network": "Networks",
        "network?name=Town": "Town",
        "restoration": "Restoration",
        "caps": "EV caps",
    }
    with watched(browser, town.console.url, viewport=TABLET, color_scheme="dark") as tab:
        for view, title in views.items():
            page = tab.open(view)
            expect(page.get_by_role("heading", level=1)).to_have_text(title)
            assert page.evaluate("document.documentElement.scrollWidth") == TABLET["width"], view


def test_an_unknown_unit_and_a_lost_server_are_said(browser, town):
    tab = Tab(browser, town.console.url)
    with tab.context:
        page = tab.open("unit?id=nowhere")
        expect(page.get_by_role("main")).to_contain_text(re.compile("cannot be shown.*nowhere"))

        page.keyboard.press("1")
        expect(panel(page, "Hottest units")).to_be_visible()
        tab.context.set_offline(True)
        expect(page.get_by_role("alert")).to_contain_text("No connection")
        expect(page).to_have_title(re.compile("^No connection"))
        expect(panel(page, "Hottest units")).to_be_visible()
        tab.context.set_offline(False)
        expect(page.get_by_role("alert")).to_be_empty()


def test_a_feeder_trip_is_one_alert_that_opens(tab, town):
    feeders = {town.fleet[bank].feeder for bank in town.banks}
    feeder = min(feeders - {town.fleet[bank].feeder for bank in [*town.off, town.banks[0]]})
    banks = [bank for bank in town.banks if town.fleet[bank].feeder == feeder]
    for bank in banks:
        town.send(bank, status="bankOff")
    group = tab.open("alerts").locator(".incident", has_text=f"Feeder {feeder} tripped")
    button(group, f"{len(banks)} alerts").click()
    members = group.locator(".members .name")
    expect(members).to_have_count(len(banks))
    assert sorted(members.all_inner_texts()) == sorted(banks)
    eventually(lambda: set(banks) <= set(town.console.get("flow", name="Town")["off"]))


def test_data_is_shown_as_stale_while_the_worker_is_stopped(tab, town):
    page = tab.open()
    expect(page.locator("#health")).to_contain_text("Live")
    town.worker.process.send_signal(signal.SIGSTOP)
    try:
        expect(page.get_by_role("alert")).to_contain_text("Stale data. No worker is running")
        expect(panel(page, "Hottest units").locator("tbody tr:not(.old)")).to_have_count(0)
    finally:
        town.worker.process.send_signal(signal.SIGCONT)
    expect(page.get_by_role("alert")).to_be_empty()


def test_a_bank_that_is_too_hot_leads_its_network_whatever_its_load(tab, town):
    bank = town.banks[2]
    for hot_spot_c in (150, 151):
        town.send(bank, load_pu=0.5, hot_spot_c=hot_spot_c)
    page = tab.open("network?name=Town")
    first = panel(page, "Banks").locator("tbody tr").first
    expect(first).to_contain_text(bank)
    expect(first.get_by_role("img", name="Over a heat limit")).to_be_visible()
    expect(page.get_by_text("1 over a heat limit")).to_be_visible()
