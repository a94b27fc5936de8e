"""Keep the results of a stage's tasks, so that a resumed run does not repeat them.

A stage is deterministic. On resuming it runs from its beginning again, and asks for the same tasks
in the same order. The journal answers those that it has.
"""

import functools
import itertools
import time
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from brood_dist.arrays import Arrays
from brood_dist.run.sitting import Sitting
from brood_dist.store.records import Record
from brood_dist.tasks import TaskFunction

_SECONDS_BETWEEN_COMMITS = 1.0  # so that quick tasks cost no writes
_FEW_NODES = 64  # whose stages take about a second


class Journal:
    """A `Mapper` for one stage. Its name must tell the stage's inputs apart from any others."""

    def __init__(self, name: str, sitting: Sitting, deadline: float) -> None:
        self._name, self._writer = name, (writer := sitting.writer)
        self._backend, self._is_light = sitting.backend, len(sitting.plan.names) <= _FEW_NODES
        self._map = functools.partial(
            sitting.backend.map, name=f"{name}: task", deadline=deadline, is_light=self._is_light
        )
        records = writer.committed_tasks()
        if any(record["heading"] != self._heading() for record in records):
            records = []
        if not records:
            writer.forget_tasks()
        self._known = {key: result for record in records for key, result in record.items()}
        self._calls, self._commits = itertools.count(), itertools.count(len(records))
        self._uncommitted: Record = {}
        self._last_commit = time.monotonic()

    def _heading(self) -> Arrays:
        """Other code might ask for other tasks. Hashing the code takes time, so it is put off."""
        from brood_dist.backends.release import RELEASE

        return {"stage": np.array(f"{self._name}, by {RELEASE}")}

    def __call__(self, function: TaskFunction, shared: Any, items: Sequence[Any]) -> list[Arrays]:
        call = next(self._calls)
        keys = [f"{call}-{at}" for at in range(len(items))]
        wanted = {
            key: item for key, item in zip(keys, items, strict=True) if key not in self._known
        }
        if wanted:
            self._backend.widen(0 if self._is_light else len(wanted))
            with closing(self._map(function, shared, list(wanted.values()))) as results:
                for at, result in results:
                    self._keep(list(wanted)[at], result)
        return [self._known.pop(key) for key in keys]

    def _keep(self, key: str, result: Arrays) -> None:
        self._known[key] = self._uncommitted[key] = result
        if time.monotonic() >= self._last_commit + _SECONDS_BETWEEN_COMMITS:
            if self._writer.location.is_lasting:
                record = self._uncommitted | {"heading": self._heading()}
                self._writer.commit_tasks(next(self._commits), record)
            self._uncommitted, self._last_commit = {}, time.monotonic()
