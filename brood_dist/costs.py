"""Measure what tasks cost, and how much of that had to be done in turn."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Hashable
from contextvars import ContextVar
from typing import NamedTuple, TypeVar

T = TypeVar("T")

_SHARED_WORK = ContextVar[list[tuple[float, ...]] | None]("shared_work", default=None)


class Cost(NamedTuple):
    """In CPU seconds."""

    work: float
    span: float  # the longest chain of dependent steps, which no number of cores can shorten
    local: float  # what this process spent on it, with any waiting of its threads


class _Compiling(threading.local):
    """A thread's time under numba's lock. A later run would not spend it, so it is no cost."""

    depth, cpu, wall = 0, 0.0, 0.0


_COMPILING = _Compiling()


def note_compiling(is_begun: bool) -> None:
    _COMPILING.depth += is_begun
    if _COMPILING.depth == 1:
        sign = -1 if is_begun else 1
        _COMPILING.cpu += sign * time.thread_time()
        _COMPILING.wall += sign * time.perf_counter()
    _COMPILING.depth -= not is_begun


def compiling_seconds() -> float:
    """The CPU time that this thread has spent on compiling."""
    return _COMPILING.cpu


def _clocks() -> tuple[float, float, float]:
    cpu = time.thread_time()
    return cpu, cpu - _COMPILING.cpu, time.perf_counter() - _COMPILING.wall


def note_shared_work(waited: float, worked: float, longest: float, burnt: float) -> None:
    """A task had other threads help it.

    In seconds: its wait for jobs to be done, all those jobs, the longest of each batch of them, and
    the helpers' CPU time.
    """
    if (notes := _SHARED_WORK.get()) is not None:
        notes.append((waited, worked, longest, burnt))


def measured(task: Callable[[], T]) -> tuple[T, Cost]:
    notes: list[tuple[float, ...]] = [(0.0,) * 4]
    token, began = _SHARED_WORK.set(notes), _clocks()
    try:
        result = task()
    finally:
        _SHARED_WORK.reset(token)
    local, cpu, wall = (after - before for after, before in zip(_clocks(), began, strict=True))
    waited, worked, longest, burnt = map(sum, zip(*notes, strict=True))
    share = cpu / max(wall, 1e-9)  # jobs are timed by the clock, and the core may have had others
    alone = cpu - share * waited
    return result, Cost(alone + share * worked, alone + share * longest, local + burnt)


class Ledger:
    """Sums the costs of a backend's tasks. The tasks of one lane depend on each other."""

    def __init__(self) -> None:
        self._total, self._lanes = Cost(0.0, 0.0, 0.0), defaultdict[Hashable, float](float)

    def add(self, lane: Hashable, cost: Cost) -> None:
        work, span, local = self._total
        self._total = Cost(work + cost.work, span, local + cost.local)
        self._lanes[lane] += cost.span

    def total(self) -> Cost:
        """So far. All later tasks count as depending on those that have ended."""
        longest = max(self._lanes.values(), default=0.0)
        self._total = self._total._replace(span=self._total.span + longest)
        self._lanes.clear()
        return self._total
