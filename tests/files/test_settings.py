from argparse import ArgumentParser
from pathlib import Path

import pytest

from docs.generate import SETTINGS, settings_page
from tests.support.files import put
from topoil import InputError
from topoil.cli.options import add_options, settings_from


def load(*words):
    parser = ArgumentParser()
    add_options(parser, "fleet", "kafka", "influx")
    return settings_from(parser.parse_args(words))


def test_flags_beat_variables_which_beat_the_file(monkeypatch):
    toml = "[alerts]\ndeadband_c = 1\nraise_delay_min = 1\nclear_delay_min = 1\n"
    put(toml.replace("\n", "\r\n").encode("utf-16"), "topoil.toml")
    monkeypatch.setenv("TOPOIL_ALERTS_RAISE_DELAY_MIN", "2")
    monkeypatch.setenv("TOPOIL_ALERTS_CLEAR_DELAY_MIN", "2")
    monkeypatch.setenv("TOPOIL_KAFKA", "127.0.0.1:2")
    monkeypatch.setenv("TOPOIL_TEST_ANYTHING", "x")
    settings = load("--set", "alerts.clear_delay_min=3")
    alerts = settings.alerts
    assert (alerts.deadband_c, alerts.raise_delay_min, alerts.clear_delay_min) == (1, 2, 3)
    assert settings.kafka.brokers == "127.0.0.1:2"
    assert load("--kafka", "[::1]:3").kafka.brokers == "[::1]:3"


def test_a_files_paths_are_relative_to_it():
    Path("site").mkdir()
    put('fleet = "fleet.csv"', "site/a.toml")
    assert load("--config", "site/a.toml").fleet == Path("site/fleet.csv")
    assert load("--config", "site/a.toml", "--fleet", "mine.csv").fleet == Path("mine.csv")


def test_every_fault_is_named_with_its_source(monkeypatch):
    put("deadband_c = 1\n[alert]\nhot_spot_warning = 1\n", "topoil.toml")
    monkeypatch.setenv("TOPOIL_THERMAL_DEFAULT_AMBIENT_C", "warm")
    with pytest.raises(InputError) as raised:
        load("--zone", "Mars")
    for part in (
        "topoil.toml: deadband_c is not a setting. The nearest is alerts.deadband_c.",
        "The nearest is alerts.hot_spot_warning_c.",
        "TOPOIL_THERMAL_DEFAULT_AMBIENT_C: thermal.default_ambient_c: should be a valid number",
        "--zone: zone: 'Mars'",
    ):
        assert part in str(raised.value)


def test_a_misspelled_variable_stops_and_a_foreign_one_warns(monkeypatch, caplog):
    monkeypatch.setenv("TOPOIL_SERVICE_HOST", "x")
    load()
    assert "TOPOIL_SERVICE_HOST is not a setting" in caplog.text
    monkeypatch.setenv("TOPOIL_ALERTS_DEADBAND", "1")
    with pytest.raises(InputError, match="nearest is TOPOIL_ALERTS_DEADBAND_C"):
        load()


@pytest.mark.parametrize(
    "toml",
    [
        "influx.token = 987654",
        "influx.token = ['987654']",
        "influx.token = 987654x",
        "influx.tokn = '987654'",
        "influx.password = '987654'",
        "influx = 'http://me:987654@127.0.0.1'",
        "influx.url = 'http://me:987654@127.0.0.1'",
    ],
)
def test_a_secret_is_never_in_an_error(toml):
    put(toml, "topoil.toml")
    with pytest.raises(InputError) as raised:
        load()
    assert "987654" not in str(raised.value)
    assert raised.value.__context__ is None or raised.value.__suppress_context__


def test_a_named_file_must_exist():
    with pytest.raises(InputError, match=r"absent\.toml: cannot be read"):
        load("--config", "absent.toml")


def test_the_settings_page_is_current():
    assert SETTINGS.read_text("utf-8") == settings_page(), "run docs/generate.py"
