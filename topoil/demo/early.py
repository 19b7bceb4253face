"""`topoil`, started before the demo has written its fleet, so that the two load side by side.

The demo ends this process if the fleet never comes.
"""

import sys
import time
from importlib import import_module
from pathlib import Path

from topoil.cli.main import main

FLEET_FILE = "fleet.csv"
_SLOW_TO_LOAD = ("topoil.files.formats.network_models", "topoil.streams.worker.app")
_POLL_S = 0.02

if __name__ == "__main__":
    for module in _SLOW_TO_LOAD:
        import_module(module)
    while not Path(FLEET_FILE).exists():
        time.sleep(_POLL_S)
    sys.exit(main())
