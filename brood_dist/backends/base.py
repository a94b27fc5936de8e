"""What the coordinator needs from a backend."""

import math
from collections.abc import Generator, Sequence
from typing import Any, NamedTuple, Protocol

from brood_dist.arrays import Arrays, Floats, Ints
from brood_dist.costs import Ledger
from brood_dist.model.posterior import Model
from brood_dist.sampler.chains.sampler import Sampler, Stage
from brood_dist.sampler.chains.worker import Outcome, Task
from brood_dist.tasks import TaskFunction


class Needs(NamedTuple):
    """Of one chain."""

    memory: float = 0  # in bytes
    cpus: int = 1  # that are sure to help it


class Backend(Protocol):
    """A method that waits raises OutOfTimeError at its deadline, a time on the monotonic clock."""

    ledger: Ledger  # of all the tasks that have ended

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
        """Yield each item's position and `function(shared, item)`, as the tasks end.

        Linear algebra runs on one thread, so that it rounds alike on every backend. Tasks that
        share this process's memory run only as many at once as `memory_limit` holds. Light
        tasks stay in this process, since another would take longer to load their code than to run
        them. Closing the generator abandons the tasks that are left. The chains' tables must be
        published again afterwards.
        """

    def widen(self, tasks: int) -> None:
        """Make room for so many tasks at once, as far as the user and the machines allow."""

    def fill(self, model: Model, members: Ints, tables: dict[int, Floats], deadline: float) -> None:
        """Build these nodes' score tables."""

    def prepare(self, sampler: Sampler) -> None:
        """Start any compiling that can overlap with the sampler's first steps."""

    def publish(self, sampler: Sampler, stage: Stage) -> None:
        """Share the tables that the chains will use. No chain is running when this is called."""

    def submit(self, task: Task) -> None:
        """Queue a chain's next task. A chain has at most one."""

    def collect(self, deadline: float = math.inf) -> Outcome:
        """Wait for any chain's task to end."""
