"""Spread work that releases the GIL over this machine's cores."""

import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TypeVar

from brood_dist.system.resources import usable_cpus

T = TypeVar("T")

POLL_SECONDS = 0.1  # on Windows, Ctrl-C does not end a wait without a limit


def share_out(
    work: Callable[[Iterator[T]], None], items: Sequence[T], most: int | None = None
) -> None:
    """Call `work` on each core, with the items that that core gets to."""
    waiting: queue.SimpleQueue[T] = queue.SimpleQueue()
    errors: list[BaseException] = []
    for item in items:
        waiting.put(item)

    def taken() -> Iterator[T]:
        with suppress(queue.Empty):
            while not errors:
                yield waiting.get_nowait()

    def serve() -> None:
        try:
            work(taken())
        except Exception as error:
            errors.append(error)

    threads = [threading.Thread(target=serve, daemon=True) for _ in items[: most or usable_cpus()]]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive():
                thread.join(POLL_SECONDS)
    except KeyboardInterrupt as interrupt:
        errors.insert(0, interrupt)
    if errors:
        raise errors[0]
