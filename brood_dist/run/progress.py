"""A progress bar for each chain, in a terminal or a notebook."""

import logging
import math
import sys
import time
from datetime import timedelta
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

_SLOW_WARMUP_SECONDS, _LONG_WARMUP_SECONDS = 5.0, 30.0


def _slow_after(first_window: float) -> float:
    """The seconds after the first window at which warm-up counts as slow.

    A slow warm-up starts a search for hidden factors, which takes about as long as the first
    window, itself a search. So the wait is at least that long.
    """
    return max(_SLOW_WARMUP_SECONDS, first_window)


class ChainProgress:
    """The progress bars. With `show=None` they appear only in a terminal or a notebook.

    When the output is piped, only the reasons for a long wait are logged.
    """

    def __init__(
        self, chains: int, show: bool | None, patience: float = _LONG_WARMUP_SECONDS
    ) -> None:
        self._console, self._chains = Console(stderr=True), chains
        self._in_notebook = self._console.is_jupyter
        self._show = (self._in_notebook or sys.stderr.isatty()) if show is None else show
        self._explain_from = time.monotonic() + patience if show is None else None
        self._is_wanted, self._slow_from = show is not False, math.inf
        self._windows: list[float] = []  # the start time of each window of warm-up
        self._explained: set[str] = set()
        self._bars = Progress(
            TextColumn("{task.description}"),
            BarColumn(20),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.fields[phase]}"),
            console=self._console,
            redirect_stdout=False,
        )
        self._tasks = [
            self._bars.add_task(f"chain {chain}", total=None, phase="starting")
            for chain in range(chains)
        ]
        self._output: Any = None

    def __enter__(self) -> Self:
        if self._show and self._in_notebook:
            # rich's live display would need ipywidgets. An updatable output needs nothing.
            self._output = sys.modules["IPython.display"].display(self._bars, display_id=True)
        elif self._show:
            self._bars.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bars.live.is_started:
            self._bars.stop()

    def choosing(self, total: int) -> None:
        for chain in range(self._chains):
            self._update(chain, "choosing the model", 0, total)

    def warming_up(self, reason: str, total: int, seconds_left: float | None) -> None:
        """Show a window of warm-up. `seconds_left` is a lower bound, as warm-up may go on."""
        left = "" if seconds_left is None else f", at least {_clock(seconds_left)} left"
        for chain in range(len(self._tasks)):
            self._update(chain, reason if chain else f"warm-up{left}", 0, total)
        if self._is_unexplained(reason):
            logging.getLogger("brood_dist").warning("Warm-up goes on: %s%s.", reason, left)

    def is_slow(self, is_easy: bool) -> bool:
        """Whether warm-up has become slow. Call it before each window. It is true at most once."""
        self._windows.append(now := time.monotonic())
        if len(self._windows) == 2 and self._is_wanted:
            self._slow_from = now + _slow_after(now - self._windows[0])
        if is_so := not is_easy and now >= self._slow_from:
            self._slow_from = math.inf
        return is_so

    def tell(self, text: str) -> None:
        if self._bars.live.is_started:
            self._console.print(text, markup=False, highlight=False)
        else:
            logging.getLogger("brood_dist").warning("%s", text)

    def sampling(self, chain: int, draws: int, total: int, seconds_left: float | None) -> None:
        left = "" if seconds_left is None else f", {_clock(seconds_left)} left"
        self._update(chain, f"sampling{left}" if draws < total else "done", draws, total)

    def resampling(self, done: int, total: int, seconds_left: float | None) -> None:
        if len(self._tasks) == self._chains:
            self._tasks.append(self._bars.add_task("resamples", total=total, phase=""))
        left = "" if seconds_left is None else f", {_clock(seconds_left)} left"
        self._update(self._chains, f"resampling{left}" if done < total else "done", done, total)
        if seconds_left and self._is_unexplained("resampling"):
            logging.getLogger("brood_dist").warning("Resampling: %d of %d%s.", done, total, left)

    def _is_unexplained(self, reason: str) -> bool:
        """Whether to log this reason for a long wait. Without bars, each is logged once."""
        is_long = self._explain_from is not None and time.monotonic() >= self._explain_from
        if not is_long or self._show or reason in self._explained:
            return False
        self._explained.add(reason)
        return True

    def _update(self, chain: int, phase: str, draws: int, total: int) -> None:
        self._bars.update(self._tasks[chain], completed=draws, total=total, phase=phase)
        if self._output is not None:
            self._output.update(self._bars)


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
