"""Tasks and chains on threads of this process. The kernels release the GIL."""

import contextvars
import functools
import itertools
import math
import queue
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from multiprocessing.pool import ThreadPool
from typing import Any

from threadpoolctl import ThreadpoolController

from brood_dist.arrays import Arrays, Floats, Ints
from brood_dist.costs import Cost, Ledger, measured
from brood_dist.model.posterior import Model
from brood_dist.model.tables.candidates import fill_part
from brood_dist.options.settings import Settings
from brood_dist.sampler.chains.sampler import Sampler, Stage
from brood_dist.sampler.chains.worker import ChainWorker, Outcome, Task
from brood_dist.system.memory import memory_budget
from brood_dist.system.resources import usable_cpus
from brood_dist.tasks import OutOfTimeError, TaskFunction, abandon_on, map_here, stop_if_abandoned

_POLL_SECONDS = 0.1  # on Windows, Ctrl-C does not end a wait without a limit
_PARTS_FOR_A_THREAD = 8


class _Batch:
    """Work in the pool whose results are awaited together."""

    def __init__(self, pool: ThreadPool) -> None:
        self._pool, self._abandoned = pool, threading.Event()
        self._results: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def start(self, work: Callable[[], Any]) -> None:
        put = self._results.put
        self._pool.apply_async(contextvars.copy_context().run, (self._run, work), {}, put, put)

    def _run(self, work: Callable[[], Any]) -> Any:
        abandon_on(self._abandoned)
        stop_if_abandoned()
        return work()

    def next_result(self, deadline: float) -> Any:
        while time.monotonic() < deadline:
            with suppress(queue.Empty):
                result = self._results.get(timeout=_POLL_SECONDS)
                if isinstance(result, BaseException):
                    raise result
                return result
        raise OutOfTimeError

    def close(self) -> None:
        self._abandoned.set()


class ThreadBackend:
    def __init__(self, threads: int, memory_limit: float | None) -> None:
        self.ledger = Ledger()
        self._threads, self._budget = threads, memory_budget(memory_limit)
        # Compiled code cannot be interrupted. This pool's threads are daemons, unlike those of
        # concurrent.futures, so neither Ctrl-C nor the program's end waits for them.
        self._pool = ThreadPool(threads)
        self._chains, self._published = _Batch(self._pool), tuple[Any, ...]()
        self._blas = ThreadpoolController()
        self._workers: dict[int, ChainWorker] = defaultdict(ChainWorker)

    def map(
        self,
        function: TaskFunction,
        shared: Any,
        items: Sequence[Any],
        *,
        name: str,
        deadline: float = math.inf,
        task_bytes: float = 0,
        is_light: bool = False,
    ) -> Generator[tuple[int, Arrays], None, None]:
        def run(at: int) -> tuple[int, tuple[Arrays, Cost]]:
            return at, measured(lambda: map_here(function, shared, [items[at]])[0])

        self.ledger.total()
        self._published = ()
        self._workers.clear()
        waiting = (functools.partial(run, at) for at in range(len(items)))
        at_once = max(1, int(self._budget / task_bytes)) if task_bytes else len(items)
        with closing(_Batch(self._pool)) as batch, self._blas.limit(limits=1):
            for work in itertools.islice(waiting, at_once):
                batch.start(work)
            for _ in items:
                at, (result, cost) = batch.next_result(deadline)
                self.ledger.add(at, cost)
                for work in itertools.islice(waiting, 1):
                    batch.start(work)
                yield at, result

    def widen(self, tasks: int) -> None:
        """The pool has all its threads from the start."""

    def fill(self, model: Model, members: Ints, tables: dict[int, Floats], deadline: float) -> None:
        count = min(len(tables), _PARTS_FOR_A_THREAD * self._threads)
        parts = [dict(list(tables.items())[part::count]) for part in range(count)]
        list(self.map(fill_part, (model, members), parts, name="score table", deadline=deadline))

    def prepare(self, sampler: Sampler) -> None:
        if min(self._threads, usable_cpus()) > 1:
            sampler.compile_ahead()

    def publish(self, sampler: Sampler, stage: Stage) -> None:
        self.ledger.total()
        self._published = sampler, stage

    def submit(self, task: Task) -> None:
        sampler, stage = self._published
        cpus = max(1, self._threads // sampler.settings.chains)
        run = functools.partial(self._workers[task.chain].run, sampler, stage, task, cpus)
        self._chains.start(functools.partial(measured, run))

    def collect(self, deadline: float = math.inf) -> Outcome:
        outcome, cost = self._chains.next_result(deadline)
        self.ledger.add(outcome.chain, cost)
        return outcome

    def close(self) -> None:
        self._chains.close()
        self._pool.terminate()


@contextmanager
def thread_backend(settings: Settings, workers: int | None) -> Iterator[ThreadBackend]:
    with closing(ThreadBackend(workers or usable_cpus(), settings.memory_limit)) as backend:
        yield backend
