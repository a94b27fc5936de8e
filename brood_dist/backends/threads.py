"""Chains on threads of this process. The kernels release the GIL."""

import math
import queue
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from brood_dist.arrays import Floats, Ints
from brood_dist.backends.base import OutOfTimeError
from brood_dist.model.posterior import Model
from brood_dist.model.tables.candidates import fill_here
from brood_dist.sampler.chains.sampler import Sampler, Stage
from brood_dist.sampler.chains.worker import ChainWorker, Outcome, Task
from brood_dist.system.resources import usable_cpus
from brood_dist.system.threads import POLL_SECONDS


class ThreadBackend:
    def __init__(self, sampler: Sampler, threads: int) -> None:
        self._sampler, self._closed, self._most_threads = sampler, False, threads
        self._workers: dict[int, ChainWorker] = defaultdict(ChainWorker)
        self._tasks: queue.SimpleQueue[Task | None] = queue.SimpleQueue()
        self._outcomes: queue.SimpleQueue[Outcome | Exception] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self.widen(sampler.settings.chains)

    def widen(self, tasks: int) -> None:
        # Compiled code cannot be interrupted, and Ctrl-C must not wait for it: hence daemons.
        while len(self._threads) < min(tasks, self._most_threads):
            self._threads.append(threading.Thread(target=self._serve, daemon=True))
            self._threads[-1].start()

    def fill(self, model: Model, members: Ints, tables: dict[int, Floats]) -> None:
        fill_here(model, members, tables, self._most_threads)

    def publish(self, sampler: Sampler, stage: Stage) -> None:
        self._sampler, self._stage = sampler, stage

    def submit(self, task: Task) -> None:
        self._tasks.put(task)

    def collect(self, deadline: float = math.inf) -> Outcome:
        outcome = None
        while outcome is None:
            if time.monotonic() >= deadline:
                raise OutOfTimeError
            with suppress(queue.Empty):
                outcome = self._outcomes.get(timeout=POLL_SECONDS)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def close(self) -> None:
        self._closed = True
        for _ in self._threads:
            self._tasks.put(None)

    def _serve(self) -> None:
        while (task := self._tasks.get()) is not None and not self._closed:
            try:
                self._outcomes.put(self._workers[task.chain].run(self._sampler, self._stage, task))
            except Exception as error:
                self._outcomes.put(error)


@contextmanager
def thread_backend(sampler: Sampler, workers: int | None) -> Iterator[ThreadBackend]:
    threads = workers or usable_cpus()
    if min(threads, usable_cpus()) > 1:
        sampler.compile_ahead()
    backend = ThreadBackend(sampler, threads)
    try:
        yield backend
    finally:
        backend.close()
