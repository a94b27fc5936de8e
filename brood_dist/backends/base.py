"""What the coordinator needs from a backend."""

import math
from typing import Protocol

from brood_dist.arrays import Floats, Ints
from brood_dist.model.posterior import Model
from brood_dist.sampler.chains.sampler import Sampler, Stage
from brood_dist.sampler.chains.worker import Outcome, Task


class OutOfTimeError(Exception):
    """The run has reached `max_seconds`."""


class Backend(Protocol):
    def publish(self, sampler: Sampler, stage: Stage) -> None:
        """Share the tables that later tasks use. No task is under way when this is called."""

    def widen(self, tasks: int) -> None:
        """Make room for so many tasks at once, as far as the user and the machines allow."""

    def submit(self, task: Task) -> None:
        """Queue a task. A chain has at most one."""

    def collect(self, deadline: float = math.inf) -> Outcome:
        """Wait for any task to finish. Past the deadline, raise OutOfTimeError."""

    def fill(self, model: Model, members: Ints, tables: dict[int, Floats]) -> None:
        """Build these nodes' tables. No task is under way when this is called."""
