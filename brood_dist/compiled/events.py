"""Take turns at compiling. Turns only save work, so no process waits long for its turn."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock
from numba.core import event

from brood_dist.compiled.cache import cache_root

_PATIENCE_SECONDS = 120.0  # over all waits; several times as long as compiling takes


class TakeTurns(event.Listener):
    def __init__(self, path: Path, patience: float) -> None:
        self._lock = FileLock(path, thread_local=False, fallback_to_soft=False)
        self._patience, self._depth = patience, 0

    def on_start(self, event: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            began = time.monotonic()
            with suppress(OSError):  # a timeout, or a file system that cannot lock
                self._lock.acquire(timeout=max(self._patience, 0), poll_interval=0.02)
            self._patience -= time.monotonic() - began

    def on_end(self, event: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._lock.release()


def compile_in_turns() -> None:
    """Make this process wait while another process compiles, and then load the cached code."""
    turns = TakeTurns(cache_root() / "compile.lock", _PATIENCE_SECONDS)
    event.register("numba:compiler_lock", turns)
