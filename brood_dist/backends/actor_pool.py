"""Chains on Ray actors that may disappear.

Each chain has an actor of its own where there is room. A task carries the chain's whole state, so
any actor can run it: the chain of a lost actor goes on at the next idle one.
"""

import math
import os
import time
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from brood_dist.arrays import Floats, Ints, read_only
from brood_dist.backends import ray_session
from brood_dist.backends.base import OutOfTimeError
from brood_dist.backends.release import RELEASE, require_same_release
from brood_dist.compiled.events import compile_in_turns
from brood_dist.errors import BroodError, warn
from brood_dist.model.posterior import Model
from brood_dist.model.tables.candidates import fill_here, fill_tables
from brood_dist.sampler.chains.sampler import Sampler, Stage
from brood_dist.sampler.chains.state import first_state
from brood_dist.sampler.chains.worker import ChainWorker, Outcome, Task
from brood_dist.spelling import spelled

PATIENCE_VARIABLE = "BROOD_DIST_WAIT_SECONDS"

_PATIENCE = 600.0  # long enough for a cloud to bring up a node
_NOTICE_SECONDS = 30.0
_ACTORS_PER_CPU = 4  # each is a process of about 200 MB, so further chains share
_MOST_FAILURES = 4
_ENTRIES_WORTH_SENDING = 1 << 21
_ENTRIES_IN_A_TASK = 1 << 23


class _Tables(NamedTuple):
    chain: int  # below 0, and only a key
    model: Model | None
    members: Ints
    sizes: dict[int, int]


class ChainActor(ChainWorker):
    def __init__(self) -> None:
        super().__init__()
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
        threadpool_limits(1)  # for the libraries that are loaded already
        compile_in_turns()

    def fill(self, sampler: Sampler, task: _Tables) -> Any:
        tables = {node: np.empty(size) for node, size in task.sizes.items()}
        fill_tables(read_only(task.model or sampler.model), task.members, tables.items())
        return Outcome(
            task.chain, first_state(0, 0), {str(n): table for n, table in tables.items()}
        )

    def answer(self) -> str:
        """Returns once the actor is running."""
        return RELEASE


@dataclass
class _Slot:
    actor: Any
    call: Any  # what it is doing, or None when it is idle
    task: Task | _Tables | None = None  # None while the call only checks that it is alive
    last_chain: int | None = None


def _cause(error: Exception) -> str:
    text = " ".join(str(error).split())
    if ray_session.is_out_of_memory(error):
        return (
            f"A node ran out of memory, and its worker was ended. Use fewer {spelled('workers')} "
            f"or {spelled('chains')}, or nodes with more memory. Ray says: {text[:300]}"
        )
    is_absent = isinstance(error, ImportError) or "No module named" in text
    hint = "Is brood-dist installed on every node? " if is_absent else ""
    return f"{hint}{type(error).__name__}: {text[-400:]}"


class ActorPool:
    def __init__(self, sampler: Sampler, workers: int | None) -> None:
        chains, cpus = sampler.settings.chains, math.floor(ray_session.cluster_cpus())
        if workers or cpus == 0:
            # Whole CPUs, so that an autoscaler sees the demand.
            count, self._cpus = min(workers or chains, chains), 1.0
        else:
            count = min(chains, _ACTORS_PER_CPU * cpus)
            self._cpus = math.floor(100 / math.ceil(count / cpus)) / 100
        self._shared, self._sampler = sampler, ray_session.share(sampler)
        self._slots = [_Slot(*self._new_actor()) for _ in range(count)]
        self._queue: deque[Task | _Tables] = deque()
        self._outcomes: deque[Outcome] = deque()
        self._failures: Counter[int] = Counter()  # in a row, for each chain
        self._failed_starts, self._workers = 0, workers

    def widen(self, tasks: int) -> None:
        most = self._workers or math.floor(ray_session.cluster_cpus())
        while len(self._slots) < min(tasks, most):
            self._slots.append(_Slot(*self._new_actor()))

    def publish(self, sampler: Sampler, stage: Stage) -> None:
        if sampler is not self._shared:
            self._shared, self._sampler = sampler, ray_session.share(sampler)
        self._stage = ray_session.share(stage)

    def fill(self, model: Model, members: Ints, tables: dict[int, Floats]) -> None:
        entries = sum(map(len, tables.values()))
        if entries * model.score.entry_cost < _ENTRIES_WORTH_SENDING:
            return fill_here(model, members, tables)
        count = min(len(tables), max(2 * len(self._slots), entries // _ENTRIES_IN_A_TASK))
        own = None if model is self._shared.model else model  # the workers have the sampler's
        for part in range(count):
            sizes = {node: len(tables[node]) for node in list(tables)[part::count]}
            self._queue.append(_Tables(-1 - part, own, members, sizes))
        for _ in range(count):
            for node, table in self.collect().block.items():
                tables[int(node)][:] = table

    def submit(self, task: Task) -> None:
        self._queue.append(task)
        self._dispatch()

    def collect(self, deadline: float = math.inf) -> Outcome:
        patience = float(os.environ.get(PATIENCE_VARIABLE, _PATIENCE))
        last_active, has_warned = time.monotonic(), False
        while not self._outcomes:
            if time.monotonic() >= deadline:
                raise OutOfTimeError
            self._dispatch()
            if any(slot.task for slot in self._slots):
                last_active = time.monotonic()
            waited = time.monotonic() - last_active
            if waited > patience:
                raise BroodError(
                    f"{self._no_room(waited)}; add workers, or raise {PATIENCE_VARIABLE}"
                )
            if waited > _NOTICE_SECONDS and not has_warned:
                warn(f"{self._no_room(waited)}; still waiting")
                has_warned = True
            busy = {slot.call: slot for slot in self._slots if slot.call is not None}
            for call in ray_session.finished(list(busy), timeout=1.0):
                self._settle(busy[call], ray_session.result_of(call))
        return self._outcomes.popleft()

    def close(self) -> None:
        for slot in self._slots:
            ray_session.end_actor(slot.actor)

    def _new_actor(self) -> tuple[Any, Any]:
        actor = ray_session.new_actor(ChainActor, self._cpus)
        return actor, actor.answer.remote()

    def _no_room(self, waited: float) -> str:
        return (
            f"Ray has started no worker in {waited:.0f} s: one needs {self._cpus:g} free CPU, "
            f"and the cluster has {ray_session.cluster_cpus():g} in all"
        )

    def _dispatch(self) -> None:
        """Give each queued task to an idle actor, and preferably to the one that has its caches."""
        idle = [slot for slot in self._slots if slot.call is None]
        while idle and self._queue:
            task = self._queue.popleft()
            slot = min(idle, key=lambda s: (s.last_chain != task.chain, s.last_chain is not None))
            idle = [other for other in idle if other is not slot]
            slot.task, slot.last_chain = task, task.chain
            if isinstance(task, _Tables):
                slot.call = slot.actor.fill.remote(self._sampler, task)
            else:
                slot.call = slot.actor.run.remote(self._sampler, self._stage, task)

    def _settle(self, slot: _Slot, result: Any) -> None:
        task, slot.task, slot.call = slot.task, None, None
        if isinstance(result, BroodError):
            raise result
        if isinstance(result, Exception):
            self._replace(slot, task, result)
        elif task:
            self._failures[task.chain] = 0
            self._outcomes.append(result)
        else:
            require_same_release(RELEASE, result)
            self._failed_starts = 0

    def _replace(self, slot: _Slot, task: Task | _Tables | None, error: Exception) -> None:
        cause = _cause(error)
        if task:
            self._failures[task.chain] += 1
            if self._failures[task.chain] == _MOST_FAILURES:
                what = (
                    "a table" if isinstance(task, _Tables) else f"{self._shared.unit} {task.chain}"
                )
                raise BroodError(
                    f"{what} failed {_MOST_FAILURES} times in a row. {cause}"
                ) from error
            self._queue.appendleft(task)
        else:
            self._failed_starts += 1
            if self._failed_starts >= 2 * len(self._slots) + 1:
                raise BroodError(f"Ray's workers cannot start. {cause}") from error
        ray_session.end_actor(slot.actor)
        slot.actor, slot.call = self._new_actor()
        # Idle actors may have gone with the same node, and must not cost the chain more tries.
        for other in self._slots:
            if other.call is None:
                other.call = other.actor.answer.remote()


@contextmanager
def ray_backend(sampler: Sampler, address: str | None, workers: int | None) -> Iterator[ActorPool]:
    with ray_session.connected(address, sampler.settings.memory_limit):
        pool = ActorPool(sampler, workers)
        try:
            yield pool
        finally:
            pool.close()
