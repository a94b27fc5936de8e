"""Run a study's cells as Ray tasks. Each finished cell is a file, so a study can be resumed."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from brood_dist.backends.ray_session import map_on_ray
from brood_dist.errors import BroodError, listed
from brood_dist.files import write_whole
from brood_dist.paper.study.figures import save_figures
from brood_dist.paper.study.grid import Cell, Grid, run_cell


def run_study(
    grid: Grid, folder: Path, address: str | None, say: Callable[[str], None]
) -> pd.DataFrame:
    """Write results.csv and the figures for the grid's cells, and return that table."""
    cells, failures = grid.cells(), []
    (folder / "cells").mkdir(parents=True, exist_ok=True)
    pending = [cell for cell in cells if not _file(folder, cell).exists()]
    say(f"{len(cells) - len(pending)} of {len(cells)} cells are already done")
    for done, (cell, rows) in enumerate(
        map_on_ray(run_cell, pending, address) if pending else [], 1
    ):
        if isinstance(rows, Exception):
            failures.append(f"{cell.name} ({rows})")
        else:
            write_whole(_file(folder, cell), pd.DataFrame(rows).to_csv(index=False))
        say(f"{done} of {len(pending)}: {cell.name}")
    finished = [pd.read_csv(_file(folder, cell)) for cell in cells if _file(folder, cell).exists()]
    if finished:
        table = pd.concat(finished, ignore_index=True)
        write_whole(folder / "results.csv", table.to_csv(index=False))
        save_figures(table, folder)
    if failures:
        raise BroodError(
            f"{len(failures)} cells failed, and the rest are kept: {listed(failures, 2)}"
        )
    return table


def _file(folder: Path, cell: Cell) -> Path:
    return folder / "cells" / f"{cell.name}.csv"
