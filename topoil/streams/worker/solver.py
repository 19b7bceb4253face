"""Answers the engines' requests in a child process, so that no solve holds up an alert."""

import asyncio
import logging
import os
import pickle
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Generic, TypeVar

from topoil.models.grid import Grid
from topoil.ops import metrics
from topoil.processors.solving import unanswered
from topoil.schemas.charging import ShareRequest
from topoil.schemas.ranking import Ranking, Request, Situation
from topoil.schemas.settings import Settings
from topoil.schemas.tables import Answer, Job
from topoil.streams.worker import solver_process

log = logging.getLogger(__name__)

_PATIENCE_S = 120
_SWITCHED = ("banks", "feeders", "mains")
_Key = tuple[type, str]
_T = TypeVar("_T")


class SolveQueue(Generic[_T]):
    """The latest request of each kind for each network or unit, each with its owner.

    After a switching, caps go first and then the ranking. The rest take their turns.
    """

    def __init__(self) -> None:
        self._waiting: dict[_Key, tuple[_T, Job]] = {}
        self._queues: list[dict[_Key, None]] = [{}, {}, {}]
        self._filled = asyncio.Event()

    def add(self, owner: _T, job: Job) -> None:
        """Queue a request, in the place of any that it outdates."""
        key = type(job), job.key
        self._waiting[key] = owner, job
        self._queues[_urgency(job)][key] = None
        self._filled.set()
        metrics.SOLVES_WAITING.set(len(self._waiting))

    async def next(self) -> tuple[_T, Job]:
        """Wait for a request, and take it."""
        while not self._waiting:
            self._filled.clear()
            await self._filled.wait()
        key = next(key for queue in self._queues for key in queue)
        for queue in self._queues:
            queue.pop(key, None)
        metrics.SOLVES_WAITING.set(len(self._waiting) - 1)
        return self._waiting.pop(key)


def _urgency(job: Job) -> int:
    if isinstance(job, ShareRequest) and job.switched:
        return 0
    return 1 if isinstance(job, Request) and job.cause in _SWITCHED else 2


class Solver:
    """The worker's end of the pipe. A child that dies is replaced at the next request."""

    def __init__(self, grids: Mapping[str, Grid], settings: Settings) -> None:
        self.grids = grids
        self._settings = settings
        self._child: asyncio.subprocess.Process | None = None
        self._sent: set[str] = set()
        self._warming: asyncio.Task[Answer | None] | None = None
        self._turn = asyncio.Lock()

    def start(self) -> None:
        """Have the child load its code and solve once, so that the first real request is quick."""
        for network in list(self.grids)[:1]:
            request = Request(network, network, 0, "restart", Situation())
            self._warming = asyncio.create_task(self._attempt(request))

    async def take_models(self, grids: Mapping[str, Grid]) -> None:
        """Solve by other models from now on."""
        async with self._turn:
            await self.stop()
            self.grids = grids
        self.start()

    async def _spawn(self) -> None:
        if self._child is None:
            self._sent = set()
            self._child = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", solver_process.__name__),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
                start_new_session=True,  # Ctrl-C is the worker's to handle.
            )

    async def stop(self) -> None:
        """End the child."""
        if self._warming and self._warming is not asyncio.current_task():
            self._warming.cancel()  # or it would take the child's end for a failure
        child, self._child = self._child, None
        if child is not None:
            with suppress(ProcessLookupError):
                child.kill()
            await child.wait()

    async def solve(self, job: Job) -> Answer | None:
        """A request's answer, or what must go out in its place."""
        # Shielded, as an exchange that was cut short would leave its answer for the next.
        with metrics.SOLVE_SECONDS.time():
            answer = await asyncio.shield(self._attempt(job))
        if isinstance(answer, Ranking) and answer.error:
            metrics.SOLVE_FAILURES.inc()
            log.error("network %r is unranked: %s", job.key, answer.error)
        return answer

    async def _attempt(self, job: Job) -> Answer | None:
        async with self._turn:
            if self._child is not None and self._child.returncode is not None:
                await self.stop()
            try:
                async with asyncio.timeout(_PATIENCE_S):
                    return await self._exchange(job)
            except (OSError, EOFError):
                await self.stop()
                if not isinstance(job, Request):  # an unranked network is counted by `solve`
                    metrics.SOLVE_FAILURES.inc()
                log.error("the solver stopped without an answer for %r", job.key)
                return unanswered(job, self.grids, "the solver stopped without an answer")

    async def _exchange(self, job: Job) -> Answer:
        await self._spawn()
        child = self._child
        assert child and child.stdin and child.stdout
        grid = None if job.key in self._sent else self.grids.get(job.key)
        if grid is not None:
            self._sent.add(job.key)
        child.stdin.write(solver_process.framed((job, grid, self._settings)))
        await child.stdin.drain()
        (size,) = solver_process.SIZE.unpack(
            await child.stdout.readexactly(solver_process.SIZE.size)
        )
        answer: Answer = pickle.loads(await child.stdout.readexactly(size))
        return answer
