"""Chains on Ray actors, with the tables in the object store. The only module that imports Ray."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import ray

from brood_dist.backends.private_ray import changed_environment, private_ray_variables
from brood_dist.backends.threads import usable_cpus
from brood_dist.chains.sampler import Sampler, Stage
from brood_dist.chains.worker import ChainWorker, Outcome, Task
from brood_dist.errors import BroodError


class RayBackend:
    def __init__(self, sampler: Sampler, workers: int | None) -> None:
        self._sampler = ray.put(sampler)
        count = min(workers or sampler.settings.chains, sampler.settings.chains)
        share = min(1.0, int(100 * ray.cluster_resources().get("CPU", 0) / count) / 100)
        actor: Any = ray.remote(ChainWorker).options(num_cpus=share)
        self._actors = [actor.remote() for _ in range(count)]
        self._running: list[Any] = []

    def publish(self, stage: Stage) -> None:
        self._stage = ray.put(stage)

    def submit(self, task: Task) -> None:
        actor = self._actors[task.chain % len(self._actors)]
        self._running.append(actor.run.remote(self._sampler, self._stage, task))

    def collect(self) -> Outcome:
        (done,), self._running = ray.wait(self._running)
        outcome: Outcome = ray.get(done)
        return outcome

    def close(self) -> None:
        for actor in self._actors:
            ray.kill(actor)


@contextmanager
def _own_ray(cpus: int) -> Iterator[None]:
    constants = ray._private.ray_constants
    with private_ray_variables() as variables, ExitStack() as stack:
        # Ray read this variable when it was imported, which may have been long ago.
        stack.callback(setattr, constants, "ENABLE_RAY_CLUSTER", constants.ENABLE_RAY_CLUSTER)
        constants.ENABLE_RAY_CLUSTER = False
        # Ray remembers a token. Ours must not meet an earlier cluster's, or reach a later one.
        forget_token = ray._raylet.AuthenticationTokenLoader.instance().reset_cache  # type: ignore[attr-defined]
        forget_token()
        stack.callback(forget_token)
        stack.callback(ray.shutdown)
        with changed_environment(variables):
            ray.init(
                address="local",
                num_cpus=cpus,
                num_gpus=0,
                include_dashboard=False,
                logging_level=logging.ERROR,
                log_to_driver=False,
            )
        yield


@contextmanager
def _joined_ray(address: str) -> Iterator[None]:
    try:
        ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
    except Exception as error:
        ray.shutdown()
        raise BroodError(f"cannot connect to the Ray cluster at {address}: {error}") from error
    try:
        yield
    finally:
        ray.shutdown()  # this only disconnects: the cluster goes on


@contextmanager
def ray_backend(sampler: Sampler, address: str | None, workers: int | None) -> Iterator[RayBackend]:
    """Use the Ray that is running or named, or else start one for the length of the run."""
    with ExitStack() as stack:
        if not ray.is_initialized():
            address = address or os.environ.get("RAY_ADDRESS")
            is_named = address and address != "local"
            stack.enter_context(_joined_ray(str(address)) if is_named else _own_ray(usable_cpus()))
        backend = RayBackend(sampler, workers)
        stack.callback(backend.close)
        yield backend
