"""`python -m topoil.cli.early_start FILE ARGS`: load a worker, wait for FILE, then `topoil ARGS`.

It lets the demo's worker load while the demo writes its fleet. The demo ends this process if the
file never comes.
"""

import sys
import time
from importlib import import_module
from pathlib import Path

from topoil.cli.main import main

_SLOW_TO_LOAD = ("topoil.files.formats.network_models", "topoil.streams.worker.app")
_POLL_S = 0.02

if __name__ == "__main__":
    awaited, *arguments = sys.argv[1:]
    for module in _SLOW_TO_LOAD:
        import_module(module)
    while not Path(awaited).exists():
        time.sleep(_POLL_S)
    sys.exit(main(arguments))
