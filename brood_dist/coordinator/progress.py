"""A progress bar for each chain, in a terminal or a notebook."""

import sys
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn


class ChainProgress:
    """With `show=None` it is shown where someone is watching, and quiet when piped."""

    def __init__(self, chains: int, show: bool | None) -> None:
        self._console = Console(stderr=True)
        self._in_notebook = self._console.is_jupyter
        self._show = (self._in_notebook or sys.stderr.isatty()) if show is None else show
        self._bars = Progress(
            TextColumn("{task.description}"),
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("{task.fields[phase]}"),
            TimeElapsedColumn(),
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

    def update(self, chain: int, phase: str, draws: int, total: int) -> None:
        self._bars.update(self._tasks[chain], completed=draws, total=total, phase=phase)
        if self._output is not None:
            self._output.update(self._bars)
