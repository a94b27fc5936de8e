"""Chains on Ray actors, with the tables in the object store."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from brood_dist.backends import ray_session
from brood_dist.chains.sampler import Sampler, Stage
from brood_dist.chains.worker import ChainWorker, Outcome, Task


class RayBackend:
    def __init__(self, sampler: Sampler, workers: int | None) -> None:
        self._sampler = ray_session.share(sampler)
        count = min(workers or sampler.settings.chains, sampler.settings.chains)
        cpus = min(1.0, int(100 * ray_session.cluster_cpus() / count) / 100)
        self._actors = [ray_session.new_actor(ChainWorker, cpus) for _ in range(count)]
        self._running: list[Any] = []

    def publish(self, stage: Stage) -> None:
        self._stage = ray_session.share(stage)

    def submit(self, task: Task) -> None:
        actor = self._actors[task.chain % len(self._actors)]
        self._running.append(actor.run.remote(self._sampler, self._stage, task))

    def collect(self) -> Outcome:
        call = ray_session.finished(self._running, None)[0]
        self._running.remove(call)
        outcome = ray_session.result_of(call)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def close(self) -> None:
        for actor in self._actors:
            ray_session.end_actor(actor)


@contextmanager
def ray_backend(sampler: Sampler, address: str | None, workers: int | None) -> Iterator[RayBackend]:
    with ray_session.connected(address):
        backend = RayBackend(sampler, workers)
        try:
            yield backend
        finally:
            backend.close()
