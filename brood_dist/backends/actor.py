"""What runs on a Ray worker."""

import os
from typing import Any

from threadpoolctl import threadpool_limits

from brood_dist.arrays import Arrays
from brood_dist.backends import ray_session
from brood_dist.backends.release import RELEASE
from brood_dist.compiled.events import compile_in_turns
from brood_dist.costs import Cost, measured
from brood_dist.sampler.chains.sampler import Sampler, Stage
from brood_dist.sampler.chains.worker import ChainWorker, Outcome, Task
from brood_dist.tasks import TaskFunction, map_here


class Actor:
    """It keeps a chain's workspace, or a map's shared value, until it is given other work."""

    def __init__(self) -> None:
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
        threadpool_limits(1)  # for the libraries that are loaded already
        compile_in_turns()
        self._chain, self._shared = ChainWorker(), dict[Any, Any]()

    def run(self, sampler: Sampler, stage: Stage, task: Task, cpus: int) -> tuple[Outcome, Cost]:
        self._shared = {}
        return measured(lambda: self._chain.run(sampler, stage, task, cpus))

    def call(self, function: TaskFunction, references: list[Any], item: Any) -> tuple[Arrays, Cost]:
        """The reference comes in a list, or Ray would fetch its value anew for every task."""
        [reference], self._chain = references, ChainWorker()
        if reference not in self._shared:
            self._shared = {reference: ray_session.fetch(reference)}
        return measured(lambda: map_here(function, self._shared[reference], [item])[0])

    def answer(self) -> str:
        """Returns once the actor is running."""
        return RELEASE
