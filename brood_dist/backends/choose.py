"""Which backend a run uses."""

import os
import sys
from contextlib import AbstractContextManager
from dataclasses import dataclass

from brood_dist.backends.base import Backend
from brood_dist.backends.threads import thread_backend
from brood_dist.chains.sampler import Sampler
from brood_dist.errors import InputError, require_choice
from brood_dist.settings import BACKENDS, require_whole


@dataclass(frozen=True)
class Placement:
    """Where chains run. It never changes their draws."""

    backend: str = "auto"
    address: str | None = None
    workers: int | None = None

    def __post_init__(self) -> None:
        require_choice("backend", self.backend, BACKENDS)
        if self.address and self.backend == "threads":
            raise InputError("address names a Ray cluster, so it cannot go with backend 'threads'")
        if self.workers is not None:
            require_whole("workers", self.workers, 1)

    @property
    def uses_ray(self) -> bool:
        if self.backend != "auto":
            return self.backend == "ray"
        is_running = "ray" in sys.modules and sys.modules["ray"].is_initialized()
        return bool(self.address or os.environ.get("RAY_ADDRESS") or is_running)

    def open(self, sampler: Sampler) -> AbstractContextManager[Backend]:
        if not self.uses_ray:
            return thread_backend(sampler, self.workers)
        from brood_dist.backends.actor_pool import ray_backend

        return ray_backend(sampler, self.address, self.workers)
