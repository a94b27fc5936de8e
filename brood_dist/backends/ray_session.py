"""A connection to Ray, and the few things that we ask of it. The only module that imports Ray."""

import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import ray
from ray.util.scheduling_strategies import PlacementGroupSchedulingStrategy

from brood_dist.backends.object_store import object_store_bytes
from brood_dist.backends.private_ray import changed_environment, private_ray_variables
from brood_dist.backends.release import RELEASE, require_same_release
from brood_dist.errors import BroodError
from brood_dist.system.resources import usable_cpus

T = TypeVar("T")
R = TypeVar("R")

_QUIET: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}


@contextmanager
def _own_ray(memory_limit: float | None) -> Iterator[None]:
    constants = ray._private.ray_constants
    with private_ray_variables() as variables, ExitStack() as stack:
        # Ray read these when it was imported, which may have been long ago. Under `uv run` it
        # would upload the working folder, and have its workers install everything again.
        for name in ("ENABLE_RAY_CLUSTER", "RAY_ENABLE_UV_RUN_RUNTIME_ENV"):
            stack.callback(setattr, constants, name, getattr(constants, name))
            setattr(constants, name, False)
        # Ray remembers a token. Ours must not meet an earlier cluster's, or reach a later one.
        forget_token = ray._raylet.AuthenticationTokenLoader.instance().reset_cache  # type: ignore[attr-defined]
        forget_token()
        stack.callback(forget_token)
        stack.callback(ray.shutdown)
        with changed_environment(variables):
            ray.init(
                "local",
                num_cpus=usable_cpus(),
                num_gpus=0,
                object_store_memory=object_store_bytes(memory_limit),
                include_dashboard=False,
                **_QUIET,
            )
        yield


@contextmanager
def _joined_ray(address: str) -> Iterator[None]:
    try:
        try:
            ray.init(address, **_QUIET)
        except Exception as error:
            raise BroodError(f"cannot connect to the Ray cluster at {address}: {error}") from error
        yield
    finally:
        ray.shutdown()  # this only disconnects: the cluster goes on


@contextmanager
def connected(address: str | None, memory_limit: float | None = None) -> Iterator[None]:
    """Use the Ray that is running or named, or else start one for the length of this context."""
    address = address or os.environ.get("RAY_ADDRESS") or "local"
    with ExitStack() as stack:
        if not ray.is_initialized():
            handler = signal.getsignal(signal.SIGTERM)
            stack.enter_context(
                _own_ray(memory_limit) if address == "local" else _joined_ray(address)
            )
            if handler is not None and threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGTERM, handler)  # Ray has put its own in its place
        yield


def cluster_cpus() -> float:
    return float(ray.cluster_resources().get("CPU", 0))


def node_resources(name: str) -> list[float]:
    """The "CPU" or the bytes of "memory" that each node with CPUs has for its workers."""
    nodes = (node["Resources"] for node in ray.nodes() if node["Alive"])  # type: ignore[no-untyped-call]
    return [float(own.get(name, 0)) for own in nodes if own.get("CPU")]


def free_cpus() -> float:
    return float(ray.available_resources().get("CPU", 0))


def share(value: object) -> Any:
    """Put a value in the object store. Workers map its arrays and do not copy them."""
    return ray.put(value)


def fetch(reference: Any) -> Any:
    return ray.get(reference)


def reserve(cpus: int) -> Any:
    """Room on one node, for actors to share."""
    return ray.util.placement_group([{"CPU": cpus}])


def release(room: Any) -> None:
    ray.util.remove_placement_group(room)


def new_actor(kind: type, cpus: float, room: Any = None) -> Any:
    where = PlacementGroupSchedulingStrategy(room) if room else "SPREAD"
    return ray.remote(kind).options(num_cpus=cpus, scheduling_strategy=where).remote()


def end_actor(actor: Any) -> None:
    ray.kill(actor)


def finished(calls: Sequence[Any], timeout: float) -> list[Any]:
    """The calls that have ended, after waiting for one at most this long."""
    ray.wait(list(calls), timeout=timeout)
    return list(ray.wait(list(calls), num_returns=len(calls), timeout=0)[0])


def result_of(call: Any) -> Any:
    """What an ended call returned, or the exception that it or its worker died of."""
    try:
        return ray.get(call)
    except ray.exceptions.RayTaskError as error:
        return error.cause if isinstance(error.cause, Exception) else error
    except ray.exceptions.RayError as error:
        return error


def is_out_of_memory(error: Exception) -> bool:
    """Ray has a type for a task that it kills, and only words for an actor."""
    kinds = (MemoryError, ray.exceptions.OutOfMemoryError)
    return isinstance(error, kinds) or "running low on memory" in str(error)


def _on_a_worker(release: str, function: Callable[[T], R], item: T) -> R:
    require_same_release(release, RELEASE)
    return function(item)


def map_on_ray(
    function: Callable[[T], R], items: Sequence[T], address: str | None
) -> Iterator[tuple[T, R | Exception]]:
    """Run one task for each item, and yield the results as they come."""
    with connected(address):
        # A function is sent with the values of its globals, and one that it calls only by its name.
        task: Any = ray.remote(lambda *arguments: _on_a_worker(*arguments))
        running = {task.remote(RELEASE, function, item): item for item in items}
        try:
            while running:
                for call in finished(list(running), 1.0):
                    yield running.pop(call), result_of(call)
        finally:
            for call in running:
                ray.cancel(call, force=True)
