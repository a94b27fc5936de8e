"""Take turns at compiling. That only saves work, so nobody waits long for a turn."""

import time
from contextlib import suppress
from typing import Any

from numba.core import event

from brood_dist.compiled.cache import cache_root
from brood_dist.system.file_lock import FileLock

_PATIENCE_SECONDS = 120.0  # in all: several times what compiling takes


class TakeTurns(event.Listener):
    def __init__(self, lock: FileLock, patience: float) -> None:
        self._lock, self._patience, self._depth = lock, patience, 0

    def on_start(self, event: Any) -> None:
        self._depth += 1
        with suppress(OSError):
            while self._depth == 1 and not self._lock.acquire() and self._patience > 0:
                time.sleep(0.02)
                self._patience -= 0.02

    def on_end(self, event: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._lock.release()


def compile_in_turns() -> None:
    """Make this process wait while another compiles, so that it then finds the cached code."""
    lock = FileLock(cache_root() / "compile.lock")
    event.register("numba:compiler_lock", TakeTurns(lock, _PATIENCE_SECONDS))
