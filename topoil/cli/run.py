"""`topoil run`: a worker."""

import signal
from argparse import ArgumentParser, Namespace

from topoil.cli.options import add_options, fleet_from, settings_from
from topoil.ops.stopping import STOP_SIGNALS, leave_at_once


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the flags."""
    add_options(parser, "fleet", "map", "network", "points", "kafka", "influx", "store")


def run(args: Namespace) -> int:
    """Work until stopped."""
    before = [signal.signal(number, lambda *_: leave_at_once()) for number in STOP_SIGNALS]
    try:
        _work(args)
    finally:
        for number, handler in zip(STOP_SIGNALS, before, strict=True):
            signal.signal(number, handler)
    return 0


def _work(args: Namespace) -> None:
    from topoil.ops.logs import log_to_stderr

    settings = settings_from(args)
    log_to_stderr(settings)

    from topoil.files.formats.network_models import with_networks
    from topoil.streams.worker.app import run_worker
    from topoil.streams.worker.memory import tune_memory
    from topoil.streams.worker.reloading import WorkerFiles, stamps_of

    tune_memory()
    files = WorkerFiles(
        lambda: with_networks(fleet_from(settings), settings),
        lambda: settings_from(args),
        stamps_of(settings),
    )
    run_worker(settings, *files.read_models(), files)
