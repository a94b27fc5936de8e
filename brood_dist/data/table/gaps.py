"""Which rows are used when cells are missing, and what the user is told."""

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools
from brood_dist.data.files.limits import FEWEST_ROWS
from brood_dist.data.files.marks import Marks
from brood_dist.errors import InputError, listed, quoted, warn


def used_rows(frame: pd.DataFrame, way: str, set_rows: dict[str, Bools], marks: Marks) -> Bools:
    absent = frame.isna().to_numpy()
    complete: Bools = np.asarray(~absent.any(axis=1))
    if (complete | absent.all(axis=1)).all():
        warn_of_empty_rows(~complete)
        return complete
    counts = listed(
        f"{name!r} ({n})" for name, n in zip(frame, absent.sum(axis=0), strict=True) if n
    )
    rows, remark = f"{(~complete).sum()} of {len(frame)} rows", marks.remark()
    if way == "model":
        _require_set_values(frame, set_rows)
        empty = np.flatnonzero(absent.all(axis=1)) + 1
        if len(empty):
            remark += f" Nothing is observed in these rows, which are left out: {listed(empty)}."
        warn(
            f"missing values in {rows} are sampled along with the graph: {absent.sum()} cells, in "
            f"{counts}. That assumes that they are missing at random; missing='drop' leaves those "
            f"rows out instead.{remark}"
        )
        return np.asarray(~absent.all(axis=1))
    if way == "refuse" or complete.sum() < FEWEST_ROWS:
        advice = f"dropna would leave out {rows}"
        if complete.sum() < FEWEST_ROWS:
            advice = "too few rows are complete, so leave columns out with drop"
        raise InputError(
            f"these columns have missing values: {counts}; {advice}, and missing='model' would "
            f"sample the cells.{remark}"
        )
    warn(f"left out {rows}, for missing values in {counts}.{remark}")
    return complete


def warn_of_empty_rows(is_empty: Bools, remark: str = "") -> None:
    if is_empty.any():
        rows = listed(np.flatnonzero(is_empty) + 1)
        warn(f"nothing is observed in these rows, which are left out{remark}: {rows}")


def _require_set_values(frame: pd.DataFrame, set_rows: dict[str, Bools]) -> None:
    if unknown := [n for n, rows in set_rows.items() if n in frame and frame[n].isna()[rows].any()]:
        raise InputError(
            f"these columns are missing where they were set from outside: {quoted(unknown)}. "
            "The model says nothing of such a value; fill it in, or use missing='drop'"
        )
