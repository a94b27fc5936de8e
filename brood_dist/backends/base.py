"""What the coordinator needs from a backend."""

from typing import Protocol

from brood_dist.chains.sampler import Stage
from brood_dist.chains.worker import Outcome, Task


class Backend(Protocol):
    def publish(self, stage: Stage) -> None:
        """Share the tables that later tasks use. No task is under way when this is called."""

    def submit(self, task: Task) -> None:
        """Queue a task. A chain has at most one."""

    def collect(self) -> Outcome:
        """Wait for any task to finish."""
