"""The solver's child process. It ends when its pipe closes, so it cannot outlive the worker."""

import os
import pickle
import struct
import sys
from contextlib import suppress

from topoil.models.grid import PowerFlow
from topoil.processors.solving import solve

SIZE = struct.Struct("<Q")
_NICENESS = 5


def framed(content: object) -> bytes:
    """One message of the pipe, which only the worker and its child hold."""
    data = pickle.dumps(content)
    return SIZE.pack(len(data)) + data


def serve() -> None:
    """Answer each request. A network's first comes with its model."""
    os.nice(_NICENESS)
    flows: dict[str, PowerFlow] = {}
    requests, answers = sys.stdin.buffer, sys.stdout.buffer
    while requests.read(SIZE.size):
        request, grid, settings = pickle.load(requests)
        if grid is not None:
            flows[request.key] = PowerFlow(grid)
        for network in flows.keys() - {request.key}:
            flows[network].drop_factors()
        answers.write(framed(solve(request, flows, settings)))
        answers.flush()


if __name__ == "__main__":
    with suppress(BrokenPipeError, EOFError):
        serve()
