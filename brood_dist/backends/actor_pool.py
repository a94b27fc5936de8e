"""Tasks and chains on Ray actors that may disappear.

Each chain has an actor of its own where there is room, which may use several CPUs. A task carries
all that it needs, such as a chain's whole state, so a lost actor's task goes to the next idle one.
"""

import math
import os
import time
from collections import Counter, deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from brood_dist.arrays import Arrays, Floats, Ints
from brood_dist.backends import ray_session
from brood_dist.backends.actor import Actor
from brood_dist.backends.base import Needs
from brood_dist.backends.release import RELEASE, require_same_release
from brood_dist.backends.sizing import actors_that_fit, chain_actors
from brood_dist.backends.threads import ThreadBackend
from brood_dist.errors import BroodError, warn
from brood_dist.model.posterior import Model
from brood_dist.model.tables.candidates import build_part
from brood_dist.options.settings import Settings
from brood_dist.sampler.chains.sampler import Sampler, Stage
from brood_dist.sampler.chains.worker import Outcome, Task
from brood_dist.spelling import spelled
from brood_dist.system.resources import usable_cpus
from brood_dist.tasks import OutOfTimeError, TaskFunction

T = TypeVar("T")

PATIENCE_VARIABLE = "BROOD_DIST_WAIT_SECONDS"

_PATIENCE = 600.0  # long enough for a cloud to bring up a node
_NOTICE_SECONDS = 30.0
_CHAINS_IN_A_TASK = 10  # the check's copies of the rows take as much memory as so many chains
_MOST_FAILURES = 4
_NO_CHAIN = -1  # as an actor's last chain, after a task of a map
_ENTRIES_WORTH_SENDING = 1 << 21
_ENTRIES_IN_A_TASK = 1 << 23


class _Call(NamedTuple):
    """One task of a `map`."""

    label: str
    function: TaskFunction
    shared: Any  # a reference into Ray's object store
    item: Any
    position: int
    results: deque[tuple[int, Arrays]]


def _label(task: Task | _Call) -> str:
    return task.label if isinstance(task, _Call) else f"chain {task.chain}"


@dataclass
class _Slot:
    actor: Any
    call: Any  # what it is doing, or None when it is idle
    room: Any  # the CPUs that are reserved for one chain, or None
    threads: int  # that a chain may use there
    task: Task | _Call | None = None  # None while the call only checks that it is alive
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
    def __init__(self, settings: Settings, workers: int | None, needs: Needs) -> None:
        count, cpus = chain_actors(settings.chains, workers, needs)
        self._cpus, self._threads, self._needs = min(1.0, cpus), math.ceil(cpus), needs
        self._rooms = [ray_session.reserve(self._threads) for _ in range(count * (cpus > 1))]
        self._here = ThreadBackend(usable_cpus(), settings.memory_limit)
        self.ledger = self._here.ledger
        self._latest: dict[str, tuple[Any, Any]] = {}
        self._slots = [
            self._new_slot(room, self._threads) for room in self._rooms or [None] * count
        ]
        self._queue: deque[Task | _Call] = deque()
        self._outcomes: deque[Outcome] = deque()
        self._failures: Counter[str] = Counter()  # in a row, by the task's label
        self._failed_starts, self._workers = 0, workers

    def widen(self, tasks: int) -> None:
        """A chain's further CPUs are idle during a map, so further actors take those first."""
        most = self._workers or math.floor(ray_session.cluster_cpus())
        most = min(most, actors_that_fit(_CHAINS_IN_A_TASK * self._needs.memory))
        rooms = self._rooms * self._threads
        for at in range(len(self._slots), min(tasks, most)):
            self._slots.append(self._new_slot(rooms[at] if at < len(rooms) else None, 1))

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
        if is_light:
            yield from self._here.map(function, shared, items, name=name, deadline=deadline)
            return
        self.ledger.total()
        self._stage, results = None, deque[tuple[int, Arrays]]()
        reference = self._reference("map", shared)
        self._queue = deque(
            _Call(
                f"{name} {at}" if len(items) > 1 else name, function, reference, item, at, results
            )
            for at, item in enumerate(items)
        )
        try:
            for _ in items:
                yield self._next(results, deadline)
        finally:
            self._queue.clear()

    def fill(self, model: Model, members: Ints, tables: dict[int, Floats], deadline: float) -> None:
        entries = sum(map(len, tables.values()))
        # The tasks would bring every node a further copy of the score.
        if entries * model.score.entry_cost < max(_ENTRIES_WORTH_SENDING, 4 * model.nodes**2):
            return self._here.fill(model, members, tables, deadline)
        count = min(len(tables), max(2 * len(self._slots), entries // _ENTRIES_IN_A_TASK))
        parts = [{n: len(tables[n]) for n in list(tables)[part::count]} for part in range(count)]
        shared = model, members
        for _, built in self.map(build_part, shared, parts, name="score table", deadline=deadline):
            for node, table in built.items():
                tables[int(node)][:] = table

    def prepare(self, sampler: Sampler) -> None:
        """Actors compile what they need, in turns."""

    def publish(self, sampler: Sampler, stage: Stage) -> None:
        self.ledger.total()
        self._sampler, self._stage = self._reference("sampler", sampler), ray_session.share(stage)

    def _reference(self, role: str, value: Any) -> Any:
        """A value is sent once, for as long as it is the latest in its role."""
        if role not in self._latest or self._latest[role][0] is not value:
            self._latest[role] = value, ray_session.share(value)
        return self._latest[role][1]

    def submit(self, task: Task) -> None:
        self._queue.append(task)
        self._dispatch()

    def collect(self, deadline: float = math.inf) -> Outcome:
        return self._next(self._outcomes, deadline)

    def _next(self, results: deque[T], deadline: float) -> T:
        patience = float(os.environ.get(PATIENCE_VARIABLE, _PATIENCE))
        last_active, has_warned = time.monotonic(), False
        while not results:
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
        return results.popleft()

    def close(self) -> None:
        self._here.close()
        for slot in self._slots:
            ray_session.end_actor(slot.actor)
        for room in self._rooms:
            ray_session.release(room)

    def _new_slot(self, room: Any, threads: int) -> _Slot:
        return _Slot(*self._new_actor(room), room, threads)

    def _new_actor(self, room: Any) -> tuple[Any, Any]:
        actor = ray_session.new_actor(Actor, self._cpus, room)
        return actor, actor.answer.remote()

    def _no_room(self, waited: float) -> str:
        return (
            f"Ray has started no worker in {waited:.0f} s: one needs "
            f"{self._cpus * self._threads:g} free CPU, "
            f"and the cluster has {ray_session.cluster_cpus():g} in all"
        )

    def _dispatch(self) -> None:
        """Give each queued task to an idle actor, and preferably to the one that has its caches."""
        idle = [slot for slot in self._slots if slot.call is None]
        while idle and self._queue:
            task = self._queue.popleft()
            chain = _NO_CHAIN if isinstance(task, _Call) else task.chain
            slot = min(
                idle, key=lambda s: (-s.threads, s.last_chain != chain, s.last_chain is not None)
            )
            idle = [other for other in idle if other is not slot]
            slot.task, slot.last_chain = task, chain
            if isinstance(task, _Call):
                slot.call = slot.actor.call.remote(task.function, [task.shared], task.item)
            else:
                slot.call = slot.actor.run.remote(self._sampler, self._stage, task, slot.threads)

    def _settle(self, slot: _Slot, result: Any) -> None:
        task, slot.task, slot.call = slot.task, None, None
        if isinstance(result, BroodError):
            raise result
        if isinstance(result, Exception):
            self._replace(slot, task, result)
        elif task:
            self._failures[_label(task)], (result, cost) = 0, result
            self.ledger.add(_label(task), cost._replace(local=0.0))
            if isinstance(task, _Call):
                task.results.append((task.position, result))
            else:
                self._outcomes.append(result)
        else:
            require_same_release(RELEASE, result)
            self._failed_starts = 0

    def _replace(self, slot: _Slot, task: Task | _Call | None, error: Exception) -> None:
        cause = _cause(error)
        if task:
            self._failures[_label(task)] += 1
            if self._failures[_label(task)] == _MOST_FAILURES:
                raise BroodError(
                    f"{_label(task)} failed {_MOST_FAILURES} times in a row. {cause}"
                ) from error
            self._queue.appendleft(task)
        else:
            self._failed_starts += 1
            if self._failed_starts >= 2 * len(self._slots) + 1:
                raise BroodError(f"Ray's workers cannot start. {cause}") from error
        ray_session.end_actor(slot.actor)
        slot.actor, slot.call = self._new_actor(slot.room)
        # Idle actors may have gone with the same node, and must not cost the chain more tries.
        for other in self._slots:
            if other.call is None:
                other.call = other.actor.answer.remote()


@contextmanager
def ray_backend(
    settings: Settings, address: str | None, workers: int | None, needs: Needs
) -> Iterator[ActorPool]:
    with ray_session.connected(address, settings.memory_limit):
        pool = ActorPool(settings, workers, needs)
        try:
            yield pool
        finally:
            pool.close()
