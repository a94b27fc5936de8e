"""Take turns at compiling."""

from typing import Any

from filelock import FileLock
from numba.core import event

from brood_dist.compiled.cache import cache_root


class _TakeTurns(event.Listener):
    def __init__(self) -> None:
        self._lock = FileLock(cache_root() / "compile.lock")

    def on_start(self, event: Any) -> None:
        self._lock.acquire()

    def on_end(self, event: Any) -> None:
        self._lock.release()


def compile_in_turns() -> None:
    """Make this process wait while another compiles, so that it then finds the cached code."""
    event.register("numba:compiler_lock", _TakeTurns())
