"""Which backend a run uses."""

import os
import sys
from contextlib import AbstractContextManager

from brood_dist.backends.base import Backend, Needs
from brood_dist.backends.threads import thread_backend
from brood_dist.options.placement import Placement
from brood_dist.options.settings import Settings


def uses_ray(placement: Placement) -> bool:
    if placement.backend != "auto":
        return placement.backend == "ray"
    is_running = "ray" in sys.modules and sys.modules["ray"].is_initialized()
    return bool(placement.address or os.environ.get("RAY_ADDRESS") or is_running)


def open_backend(
    placement: Placement, settings: Settings, needs: Needs | None = None
) -> AbstractContextManager[Backend]:
    if not uses_ray(placement):
        return thread_backend(settings, placement.workers)
    from brood_dist.backends.actor_pool import ray_backend

    return ray_backend(settings, placement.address, placement.workers, needs or Needs())
