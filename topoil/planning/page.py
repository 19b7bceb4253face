"""A report as one HTML page, which loads nothing and runs nothing."""

from collections.abc import Iterable
from html import escape

from topoil.planning import KINDS
from topoil.planning.bars import figure
from topoil.planning.report import Report, Rows, cells, filled_keys, heading, is_numeric, title
from topoil.version import __version__

_MOST_ROWS = 2_000
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2329; max-width: 64rem; margin: 2rem auto;
  padding: 0 1rem }
h1 { font-size: 1.6rem; margin: 0 } h2 { font-size: 1.1rem; margin: 2rem 0 .5rem }
header p, footer, .legend, .more { color: #59636e; font-size: .85rem; margin: .3rem 0 }
footer { border-top: 1px solid #d5d9de; margin-top: 2rem; padding-top: .5rem }
ul { padding-left: 1.2rem; margin: 0 } figure { margin: 2rem 0; break-inside: avoid }
figcaption { font-weight: 600 } .legend span { margin-right: 1.2rem }
.legend i { display: inline-block; width: .7em; height: .7em; margin-right: .4em }
svg text { font-size: 11.5px; fill: #39424c; dominant-baseline: central }
svg line { stroke: #e3e6ea } svg line.zero { stroke: #59636e }
.table { overflow-x: auto } table { border-collapse: collapse; font-size: .88rem }
th, td { text-align: left; padding: .25rem .7rem; border-bottom: 1px solid #e3e6ea }
th { border-color: #59636e; vertical-align: bottom }
.n { text-align: right; font-variant-numeric: tabular-nums }
"""


def page(report: Report) -> str:
    """The findings and their charts, the tables, and what was assumed."""
    name, tables = escape(f"{title(report.kind)} study"), report.tables
    inputs = ", ".join(path.name for path in report.inputs)
    parts = [
        f"<header><h1>{name}</h1><p>{escape(title(KINDS[report.kind]))}.</p></header>",
        _listing("Findings", report.summary),
        *(figure(chart, tables[chart.table]) for chart in report.charts if tables[chart.table]),
        _listing("Assumptions", [*report.assumptions, *report.notes]),
        *(_table(key, rows) for key, rows in tables.items() if rows),
        f"<footer>By topoil {__version__}{escape(inputs and f', from {inputs}')}.</footer>",
    ]
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
        f"<title>{name}</title><style>{_STYLE}</style></head>\n<body>\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )


def _listing(name: str, lines: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return items and f"<h2>{name}</h2><ul>{items}</ul>"


def _table(name: str, rows: Rows) -> str:
    sides = {key: ' class="n"' if is_numeric(rows, key) else "" for key in filled_keys(rows)}
    head = "".join(f"<th{side}>{escape(heading(key))}</th>" for key, side in sides.items())
    body = "\n".join(
        "<tr>" + "".join(map("<td{}>{}".format, sides.values(), map(escape, row)))
        for row in cells(rows[:_MOST_ROWS], list(sides))
    )
    more = f'<p class="more">The CSV and JSON forms have all {len(rows):,} rows.</p>'
    return (
        f'<h2>{escape(title(name))}</h2><div class="table"><table><thead><tr>{head}</thead>'
        f"<tbody>{body}</tbody></table></div>{more if len(rows) > _MOST_ROWS else ''}"
    )
