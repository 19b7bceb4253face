"""Shows the board: a live screen on a terminal, and plain lines anywhere else."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from statistics import median

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from topoil.alerting.wording import finding_of, is_unconfirmed
from topoil.demo.board import Board
from topoil.schemas.alert_kinds import kind_named
from topoil.schemas.charging import Cap
from topoil.schemas.outputs import UNCONFIRMED, Alert, UnitState
from topoil.schemas.ranking import Benefit

Show = Callable[[Mapping[str, int]], None]
"""Takes the latest counts, and draws if it is time to."""

_REDRAW_S = 0.5
_PROGRESS_S = 2
_FIXED_LINES = 6
_LINES_OVER_A_TABLE = 3
_TABLES = 3  # and on a tall screen one more, of caps
_TALL_LINES = 30
_WIDE_COLUMNS = 100
_APART_C = 1.0
_STYLES = {"warning": "yellow", "critical": "bold red"}
_SOURCES = {
    "model": "model",
    "measured_oil": "oil sensor",
    "measured_rise": "rise sensor",
    "measured_hot_spot": "sensors",
}


@contextmanager
def showing(board: Board, url: str, say: Callable[[str], None]) -> Iterator[Show]:
    """Show `board` on standard error, or `say` a line now and then if that is not a terminal."""
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    if not (console.file.isatty() and console.is_interactive):
        yield _at_most_every(_PROGRESS_S, lambda counts: say(progress_line(board, counts)))
        return
    with Live(console=console, screen=True, auto_refresh=False) as live:
        yield _at_most_every(
            _REDRAW_S,
            lambda counts: live.update(screen(board, counts, url, *console.size), refresh=True),
        )


def progress_line(board: Board, counts: Mapping[str, int]) -> str:
    """The state of the run in one line."""
    best = "".join(f"; restore {bank.unit} next" for _, bank in board.restore_next()[:1])
    return f"simulated {_clock(board)}: {_totals(counts)}{best}"


def screen(board: Board, counts: Mapping[str, int], url: str, width: int, height: int) -> Group:
    """The live view, cut to fit. Only what is abnormal has colour, and it is in words too."""
    tall, caps = height >= _TALL_LINES, board.tightest_caps()
    rejects = list(board.recent_rejects)[: None if tall else 1]
    spare = height - _FIXED_LINES - max(1, len(rejects))
    rows = max(1, spare // (_TABLES + tall) - _LINES_OVER_A_TABLE)
    wide, scored = width >= _WIDE_COLUMNS, board.restore_next()
    units = sorted(board.units.values(), key=_worst_c, reverse=True)
    alerts = sorted(board.active.values(), key=_urgency)
    shown = f", the first {rows}" if len(alerts) > rows else ""
    return Group(
        _line(f"topoil demo   SIMULATED DATA   {_clock(board)}   Ctrl-C stops", "bold"),
        _line(f"Open the console at {url}", "bold"),
        _line(_fleet_line(units)),
        _line(_totals(counts)),
        _heading(_restore_heading(board, len(scored))),
        _restorations(scored[:rows], wide=wide),
        *[Text()] * max(0, rows - len(scored)),
        _heading("Hottest units"),
        _hottest(units[:rows], wide=wide),
        _heading(f"Active alerts: {len(alerts)}{shown}"),
        _alerts(alerts[:rows]),
        *[Text()] * max(0, rows - len(alerts)),
        _caps_table(caps, rows) if tall else _caps_line(caps[:rows]),
        _line("Latest rejected messages (the demo spoils a few on purpose)", "bold"),
        *(_line(rejected.reason) for rejected in rejects),
    )


def _at_most_every(period_s: float, draw: Show) -> Show:
    due = time.monotonic()

    def show(counts: Mapping[str, int]) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + period_s
            draw(counts)

    return show


def _clock(board: Board) -> str:
    latest = max((unit.time for unit in board.units.values() if unit.time), default=None)
    return f"{latest:%a %Y-%m-%d %H:%M} UTC" if latest else "-"


def _totals(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)


def _fleet_line(units: list[UnitState]) -> str:
    networks = len({unit.network for unit in units})
    off = sum(unit.status == "bankOff" for unit in units)
    loads_pct = [100 * unit.load_pu for unit in units if unit.load_pu is not None]
    typical_pct = median(loads_pct) if loads_pct else None
    air_c = max((unit.ambient_c for unit in units if unit.ambient_c is not None), default=None)
    return (
        f"{len(units):,} units in {networks} networks, {off} off, "
        f"median load {_number(typical_pct, 0)}%, air {_number(air_c)} °C"
    )


def _restore_heading(board: Board, scored: int) -> str:
    rankings = board.rankings.values()
    words = f"Restore next: {scored} ranked"
    if unranked := sum(len(ranking.unranked) for ranking in rankings):
        words += f", {unranked} unranked"
    if out := sorted(feeder for ranking in rankings for feeder in ranking.feeders_out):
        words += f". Feeders out: {', '.join(out)}"
    return words


def _restorations(scored: list[tuple[str, Benefit]], *, wide: bool) -> Table:
    headings = ["unit", "network", ">customers spared", ">change", "relieves"]
    table = _table(headings + ([">banks", ">feeders", ">mains"] if wide else []))
    for network, bank in scored:
        change = "new" if bank.change is None else f"{bank.change:+,.3f}"
        reliefs = [f"{r.id} {r.before_pct:.0f}% to {r.after_pct:.0f}%" for r in bank.relieves_banks]
        cells = [bank.unit, network, _number(bank.total, 3), change, next(iter(reliefs), "-")]
        parts = [_number(part, 3) for part in (bank.transformers, bank.feeders, bank.mains)]
        table.add_row(*map(_line, cells + (parts if wide else [])))
    return table


def _hottest(units: list[UnitState], *, wide: bool) -> Table:
    headings = ["unit", "feeder", ">load %", ">oil °C", ">hot spot °C", ">aging", "from", "alert"]
    table = _table(headings + ([">kVA", ">life used %", "flags"] if wide else []))
    for unit in units:
        severity = next((word for word in reversed(_STYLES) if word in unit.alerts), "")
        cells = [
            unit.unit,
            unit.feeder or "-",
            _number(None if unit.load_pu is None else 100 * unit.load_pu, 0),
            _heat(unit.top_oil_c, unit.worst_top_oil_c),
            _hot_spot(unit),
            _number(unit.aging_factor),
            _SOURCES.get(unit.source or "", "-"),
        ]
        more = [_number(unit.rating_kva, 0), _number(unit.loss_of_life_pct, 2), unit.flags]
        table.add_row(*map(_line, cells), _severity(severity), *map(_line, more if wide else []))
    return table


def _caps_table(caps: list[tuple[Cap, UnitState]], rows: int) -> Group:
    table = _table(["unit", ">cap kW", ">vehicles", "limited by", "until", ">hot spot °C"])
    for cap, unit in caps[:rows]:
        cells = [cap.unit, _number(cap.cap_kw, 0), _number(cap.vehicles, 0), _limit(cap)]
        table.add_row(*map(_line, [*cells, f"{cap.valid_until:%H:%M}", _hot_spot(unit)]))
    heading = _heading(f"Tightest EV caps, of {len(caps)} banks with chargers")
    return Group(heading, table, *[Text()] * (1 + max(0, rows - len(caps))))


def _caps_line(caps: list[tuple[Cap, UnitState]]) -> Text:
    each = [f"{cap.unit} {cap.cap_kw:,.0f} kW ({_limit(cap)})" for cap, _ in caps]
    return _line(f"Tightest EV caps: {', '.join(each) or '-'}", "bold")


def _limit(cap: Cap) -> str:
    return cap.limited_by.replace("_", " ")


def _alerts(alerts: list[Alert]) -> Table:
    table = _table(["unit", "network", "severity", "kind", "since", "at its last change"])
    for alert in alerts:
        cells = [
            kind_named(alert.kind).label.lower(),
            f"{alert.raised_at:%a %H:%M}",
            _finding(alert),
        ]
        place = map(_line, [alert.unit, alert.network or "-"])
        table.add_row(*place, _severity(alert.severity), *map(_line, cells))
    return table


def _urgency(alert: Alert) -> tuple[bool, int, float]:
    return (
        alert.severity != "critical",
        -kind_named(alert.kind).urgency,
        -alert.raised_at.timestamp(),
    )


def _finding(alert: Alert) -> str:
    doubt = UNCONFIRMED if is_unconfirmed(alert) else ""
    return ": ".join(filter(None, (doubt, finding_of(alert))))


def _heat(best_c: float | None, worst_c: float | None) -> str:
    """The best estimate, and up to the worst credible temperature where that differs."""
    if best_c is None or worst_c is None or worst_c - best_c < _APART_C:
        return _number(best_c)
    return f"{best_c:.0f} to {worst_c:.0f}"


def _hot_spot(unit: UnitState) -> str:
    return _heat(unit.hot_spot_c, unit.worst_hot_spot_c)


def _worst_c(unit: UnitState) -> float:
    return unit.worst_hot_spot_c or unit.hot_spot_c or 0


def _table(headings: list[str]) -> Table:
    """A heading that starts with > is set to the right."""
    table = Table(box=None, pad_edge=False, header_style="dim")
    for heading in headings:
        numeric = heading.startswith(">")
        table.add_column(heading.lstrip(">"), justify="right" if numeric else "left", no_wrap=True)
    return table


def _heading(words: str) -> Group:
    return Group(Text(), _line(words, "bold"))


def _severity(word: str) -> Text:
    return _line(word, _STYLES.get(word, ""))


def _line(words: str, style: str = "") -> Text:
    """Text that is never read as markup or as terminal codes, and never wraps."""
    safe = "".join(letter if letter.isprintable() else " " for letter in words)
    return Text(safe, style, no_wrap=True, overflow="ellipsis")


def _number(value: float | None, decimals: int = 1) -> str:
    return "-" if value is None else f"{value:,.{decimals}f}"
