"""Planning studies. A kind is a module here with ``run(study, live) -> Report``."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from topoil.errors import InputError
from topoil.files.reader_warnings import warnings_into

if TYPE_CHECKING:
    from topoil.engine.engine import Engine
    from topoil.planning.report import Report
    from topoil.planning.study import StudyFile

KINDS = {
    "monitoring": "rank transformers for online monitoring",
    "critical": "find the components to put under reliability-centred maintenance",
    "allocate": "set least-cost hazard targets for a required SAIDI",
    "derate": "find the rating that reaches a hazard target while maintenance waits",
    "reconfigure": "order derated components by risk, and find the switching that relieves them",
    "charging": "plan each transformer's EV charging for the day ahead",
    "indices": "compute SAIFI, SAIDI, CAIDI, ASAI and MAIFI from an outage log",
}


def run_study(kind: str, study: StudyFile, live: Engine | None = None) -> Report:
    """Run a study. `live` holds the pipeline's state, to use in place of assumed figures."""
    if kind not in KINDS:
        raise InputError(f"{kind!r} is not a kind of study: choose from {', '.join(KINDS)}")
    with warnings_into(study.notes):
        report: Report = import_module(f"{__name__}.{kind}").run(study, live)
    report.notes = [*study.notes, *report.notes]
    report.inputs = study.inputs
    return report
