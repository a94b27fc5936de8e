"""The column that says how often each row occurs."""

import numpy as np
import pandas as pd

from brood_dist.arrays import Ints
from brood_dist.data.files.kinds import is_numeric
from brood_dist.data.files.limits import require_cells_fit
from brood_dist.errors import InputError
from brood_dist.spelling import spelled

MOST_ROWS = 10**9


def row_counts(frame: pd.DataFrame, name: str, numbers: Ints, memory_limit: float | None) -> Ints:
    """`numbers` are the rows' positions in the data. A row with nothing in it counts 0."""
    column = frame[name]
    if isinstance(column, pd.DataFrame):
        raise InputError(f"more than one column is named {name!r}")
    read = column if is_numeric(column) else pd.to_numeric(column.astype(object), errors="coerce")
    absent = frame.isna().to_numpy(bool)
    counts = np.where(absent.all(axis=1), 0, read.to_numpy(float, na_value=np.nan))
    if len(odd := np.flatnonzero(~((counts >= 0) & (np.floor(counts) == counts)))):
        cell = column.iloc[odd[0]]
        raise InputError(
            f"{spelled('weights')} are counts of rows, so whole numbers from 0 up, and {name!r} "
            f"has {'no value' if pd.isna(cell) else repr(str(cell))} in row {numbers[odd[0]] + 1}. "
            "Survey weights are not counts, and would make the result too sure"
        )
    if not 0 < counts.sum() <= MOST_ROWS:
        raise InputError(
            f"the counts in {name!r} sum to {counts.sum():,.0f}, and must sum to between 1 and "
            f"{MOST_ROWS:,}"
        )
    copies = counts[absent.any(axis=1)].sum()
    what = f"{copies:,.0f} copies of rows with missing cells"
    require_cells_fit(copies, frame.shape[1], memory_limit, what)
    return counts.astype(np.int64)
