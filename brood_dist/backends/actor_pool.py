"""Chains on Ray actors that may disappear.

Each chain has an actor of its own where there is room. A task carries the chain's whole state, so
any actor can run it: the chain of a lost actor goes on at the next idle one.
"""

import math
import os
import time
import warnings
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from brood_dist.backends import ray_session
from brood_dist.chains.sampler import Sampler, Stage
from brood_dist.chains.worker import ChainWorker, Outcome, Task
from brood_dist.compiled.events import compile_in_turns
from brood_dist.errors import BroodError, BroodWarning

PATIENCE_VARIABLE = "BROOD_DIST_WAIT_SECONDS"

_PATIENCE = 600.0  # long enough for a cloud to bring up a node
_NOTICE_SECONDS = 30.0
_ACTORS_PER_CPU = 4  # each is a process of about 200 MB, so further chains share
_MOST_FAILURES = 4


class ChainActor(ChainWorker):
    def __init__(self) -> None:
        super().__init__()
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
        threadpool_limits(1)  # for the libraries that are loaded already
        compile_in_turns()

    def answer(self) -> None:
        """Returns once the actor is running."""


@dataclass
class _Slot:
    actor: Any
    call: Any  # what it is doing, or None when it is idle
    task: Task | None = None  # None while the call only checks that it is alive
    last_chain: int | None = None


def _cause(error: Exception) -> str:
    text = " ".join(str(error).split())
    if ray_session.is_out_of_memory(error):
        return (
            "A node ran out of memory, and its worker was ended. Use fewer workers or chains, or "
            f"nodes with more memory. Ray says: {text[:300]}"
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
        self._sampler = ray_session.share(sampler)
        self._slots = [_Slot(*self._new_actor()) for _ in range(count)]
        self._queue: deque[Task] = deque()
        self._outcomes: deque[Outcome] = deque()
        self._failures: Counter[int] = Counter()  # in a row, for each chain
        self._failed_starts = 0

    def publish(self, stage: Stage) -> None:
        self._stage = ray_session.share(stage)

    def submit(self, task: Task) -> None:
        self._queue.append(task)
        self._dispatch()

    def collect(self) -> Outcome:
        patience = float(os.environ.get(PATIENCE_VARIABLE, _PATIENCE))
        last_active, has_warned = time.monotonic(), False
        while not self._outcomes:
            self._dispatch()
            if any(slot.task for slot in self._slots):
                last_active = time.monotonic()
            waited = time.monotonic() - last_active
            if waited > patience:
                raise BroodError(
                    f"{self._no_room(waited)}; add workers, or raise {PATIENCE_VARIABLE}"
                )
            if waited > _NOTICE_SECONDS and not has_warned:
                warnings.warn(f"{self._no_room(waited)}; still waiting", BroodWarning, stacklevel=1)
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
            self._failed_starts = 0

    def _replace(self, slot: _Slot, task: Task | None, error: Exception) -> None:
        cause = _cause(error)
        if task:
            self._failures[task.chain] += 1
            if self._failures[task.chain] == _MOST_FAILURES:
                raise BroodError(
                    f"chain {task.chain} failed {_MOST_FAILURES} times in a row. {cause}"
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
    with ray_session.connected(address):
        pool = ActorPool(sampler, workers)
        try:
            yield pool
        finally:
            pool.close()
