"""Measure what tasks cost, and how much of that had to be done in turn."""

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


def note_shared_work(waited: float, worked: float, longest: float, burnt: float) -> None:
    """A task had other threads help it.

    In seconds: its wait for jobs to be done, all those jobs, the longest of each batch of them, and
    the helpers' CPU time.
    """
    if (notes := _SHARED_WORK.get()) is not None:
        notes.append((waited, worked, longest, burnt))


def measured(task: Callable[[], T]) -> tuple[T, Cost]:
    notes: list[tuple[float, ...]] = [(0.0,) * 4]
    token, began, cpu = _SHARED_WORK.set(notes), time.perf_counter(), time.thread_time()
    try:
        result = task()
    finally:
        _SHARED_WORK.reset(token)
    cpu, wall = time.thread_time() - cpu, time.perf_counter() - began
    waited, worked, longest, burnt = map(sum, zip(*notes, strict=True))
    share = cpu / max(wall, 1e-9)  # jobs are timed by the clock, and the core may have had others
    alone = cpu - share * waited
    return result, Cost(alone + share * worked, alone + share * longest, cpu + burnt)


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
