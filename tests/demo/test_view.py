import io

import orjson
import pytest
from rich.console import Console

from tests.support.alerts import doubted, raised
from topoil.demo.board import Board
from topoil.demo.view import screen
from topoil.inputs.messages import take_messages
from topoil.processors.assembly import build_engine
from topoil.schemas.charging import Cap
from topoil.schemas.fleet import Unit
from topoil.schemas.intake import Intake
from topoil.schemas.ranking import Benefit, Ranking, Relief, Unranked
from topoil.schemas.settings import Settings
from topoil.schemas.tables import records
from topoil.streams.kafka.rejects import reject
from topoil.streams.kafka.topics import Topics

TOPICS = Topics("topoil")
URL = "http://127.0.0.1:8480/"
NAMES = ["[red]:fire:[/x]", *(f"V {number}" for number in range(39))]


class Pipeline:
    """An engine whose every message reaches a board twice, as after a restart."""

    def __init__(self):
        self.engine = build_engine(
            {name: Unit(unit=name, rating_kva=500) for name in NAMES}, Settings()
        )
        self.board = Board(TOPICS, NAMES[:-1])

    def report(self, minute, hottest_c):
        values = [
            orjson.dumps({"unit": name, "time": 60 * minute, "hot_spot_c": hottest_c - rank / 10})
            for rank, name in enumerate(NAMES)
        ]
        outputs = self.engine.step(take_messages(values, range(len(values)), Intake())[0])
        for alert in outputs.alerts * 2:
            self.board.take(TOPICS.alerts, alert.model_dump_json().encode())
        for unit in records(self.engine.summary()) * 2:
            self.board.take(TOPICS.units, orjson.dumps(unit))

    def rank(self, network, totals, **more):
        parts = {"transformers": 1000, "feeders": 1000, "mains": 1000, "change": -1234.5}
        relief = [Relief(id="V 00038", before_pct=131, after_pct=102)]
        banks = [
            Benefit(unit=unit, rank=rank, total=total, relieves_banks=relief, **parts)
            for rank, (unit, total) in enumerate(totals.items(), 1)
        ]
        ranking = Ranking(key=network, network=network, time=0, cause="banks", banks=banks, **more)
        self.board.take(TOPICS.ranking, ranking.model_dump_json().encode())

    def cap(self, unit, cap_kw, time=0):
        rest = {"network": None, "fallback_kw": 0, "vehicles": 0, "limited_by": "top_oil"}
        cap = Cap(unit=unit, kind="bank", time=time, valid_until=3600, cap_kw=cap_kw, **rest)
        self.board.take(TOPICS.caps, cap.model_dump_json().encode())

    def refuse(self, offset, reason):
        rejected = reject(b"{", reason, TOPICS.readings, 0, partition=0, offset=offset)
        for _ in range(2):
            self.board.take(TOPICS.rejected, rejected.model_dump_json().encode())


def drawn(board, width, height):
    console = Console(file=io.StringIO(), width=width, height=height)
    console.print(screen(board, board.counts(), URL, width, height))
    return console.file.getvalue()


def test_the_board_counts_each_thing_once():
    pipeline = Pipeline()
    board = pipeline.board
    pipeline.report(0, 150)
    pipeline.refuse(0, "bad")
    assert len(board.active) == 40
    for minute in (10, 20, 30):
        pipeline.report(minute, 80)
    for _ in range(2):
        pipeline.cap("V 1", 10)
    pipeline.rank("N01", {"V 1": 5})
    assert not board.active
    assert board.counts() == {
        "processed": 160,
        "rejected": 1,
        "alerts": 40,
        "caps": 2,
        "rankings": 1,
    }


@pytest.mark.parametrize(("width", "height", "rejects"), [(80, 24, 1), (140, 45, 3)])
def test_a_full_screen_fits_and_names_stay_text(width, height, rejects):
    pipeline = Pipeline()
    pipeline.report(0, 150)
    pipeline.rank("N01", dict.fromkeys(NAMES, 12345) | {NAMES[0]: 23456}, feeders_out=["F1"])
    for cap_kw, name in enumerate(NAMES):
        pipeline.cap(name, cap_kw)
    for offset in range(5):
        pipeline.refuse(offset, "[bold]\x1b[2J\n" + "long " * 50)
    text = drawn(pipeline.board, width, height)
    assert len(text.splitlines()) <= height
    assert "SIMULATED" in text
    assert URL in text
    assert "Active alerts: 40, the first" in text
    assert text.count(NAMES[0]) == 4
    assert "top oil" in text.partition("Tightest EV caps")[2]
    assert "Feeders out: F1" in text
    assert "V 00038 131% to 102%" in text
    assert text.count("[bold]") == rejects
    assert "\x1b" not in text


def test_banks_are_ranked_across_networks_and_a_failed_ranking_withdraws_its_scores():
    pipeline = Pipeline()
    board = pipeline.board
    pipeline.rank("N01", {"a": 9, "b": -1})
    pipeline.rank("N02", {"c": 5})
    assert [bank.unit for _, bank in board.restore_next()] == ["a", "c", "b"]
    pipeline.rank("N01", {}, error="no solution", unranked=[Unranked(unit="a", reason="none")])
    assert [(network, bank.unit) for network, bank in board.restore_next()] == [("N02", "c")]
    assert "1 ranked, 1 unranked" in drawn(board, 80, 24)


def test_the_tightest_caps_are_the_latest_of_the_banks_that_have_chargers():
    pipeline = Pipeline()
    pipeline.report(0, 90)
    for unit, cap_kw, time in [("V 1", 30, 60), ("V 2", 20, 0), ("V 1", 5, 0), (NAMES[-1], 0, 0)]:
        pipeline.cap(unit, cap_kw, time)
    tightest = [(cap.unit, cap.cap_kw) for cap, _ in pipeline.board.tightest_caps()]
    assert tightest == [("V 2", 20), ("V 1", 30)]


def test_an_empty_board_can_be_drawn():
    assert "Active alerts: 0" in drawn(Board(TOPICS), 80, 24)


def test_a_doubted_unit_leads_the_hottest_with_both_figures():
    pipeline = Pipeline()
    pipeline.report(0, 80)
    board = pipeline.board
    board.units["V 38"] = board.units["V 38"].model_copy(update={"worst_hot_spot_c": 245})
    board.take(TOPICS.alerts, doubted(raised("V 38")).model_dump_json().encode())
    text = drawn(board, 120, 45)
    first = text.partition("Hottest units")[2].splitlines()[2]
    assert first.startswith("V 38") and "76 to 245" in first
    assert "unconfirmed: 125 °C, limit 120 °C" in text
