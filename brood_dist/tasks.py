"""How a stage hands out work, without knowing where that work will run.

A task is `function(shared, item)`. Its result depends on nothing else, so any random stream is
seeded from the item. A backend may then run it anywhere, or run it again, with the same result.
"""

import threading
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any, Protocol

from brood_dist.arrays import Arrays
from brood_dist.errors import quietly

TaskFunction = Callable[[Any, Any], Arrays]

_ABANDONED = ContextVar[threading.Event | None]("abandoned", default=None)


class OutOfTimeError(Exception):
    """The run has reached `max_seconds`."""


class AbandonedError(Exception):
    """Nobody is waiting for this task any longer."""


class Mapper(Protocol):
    def __call__(self, function: TaskFunction, shared: Any, items: Sequence[Any]) -> list[Arrays]:
        """Each item's result, in order. It may raise OutOfTimeError."""


def map_here(function: TaskFunction, shared: Any, items: Sequence[Any]) -> list[Arrays]:
    """The mapper that runs its tasks in turn, in the calling thread."""
    with quietly():  # a worker's warnings would not reach the user either
        return [function(shared, item) for item in items]


def abandon_on(event: threading.Event) -> None:
    """Make `stop_if_abandoned` watch this event, in the present context."""
    _ABANDONED.set(event)


def stop_if_abandoned() -> None:
    """A long task calls this now and then, since a thread cannot be stopped from outside."""
    if (event := _ABANDONED.get()) and event.is_set():
        raise AbandonedError
