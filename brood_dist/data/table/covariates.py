"""Read the columns that are adjusted for. They may affect every variable, and are no nodes."""

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools
from brood_dist.data.files.contents import Covariance
from brood_dist.data.files.limits import FEWEST_ROWS
from brood_dist.data.files.marks import Marks
from brood_dist.data.time.calendars import Calendar
from brood_dist.data.time.clocks import column_or_level, index_levels
from brood_dist.data.time.ordering import blank_rows
from brood_dist.data.time.times import readings
from brood_dist.errors import InputError, listed, refuse, require_known
from brood_dist.notes import note
from brood_dist.options.reading import Reading, as_names
from brood_dist.spelling import spelled


def covariate_cells(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """A covariate may be a column, or a level of the index."""
    names = list(dict.fromkeys(as_names(reading.adjust)))
    require_known(names, [*frame.columns, *index_levels(frame)], spelled("adjust"))
    for option in ("columns", "weights"):
        both = [name for name in as_names(getattr(reading, option)) if name in names]
        refuse(
            both,
            f"are named in both {spelled('adjust')} and {spelled(option)}",
            "a covariate is no variable",
        )
    columns = {name: column_or_level(frame, name) for name in names}
    cells = {name: own.set_axis(frame.index) for name, own in columns.items() if own is not None}
    return pd.DataFrame(cells, frame.index)


def known_rows(
    cells: pd.DataFrame, variables: pd.DataFrame, reading: Reading, marks: Marks
) -> Bools:
    """The rows that have every covariate. Nothing models a covariate, so none can be sampled."""
    absent = cells.isna().to_numpy(bool)
    if absent.any() and (lacking := absent[~blank_rows(variables)]).any():
        counts = listed(
            f"{n!r} ({c})" for n, c in zip(cells, lacking.sum(axis=0), strict=True) if c
        )
        if reading.missing != "drop":
            raise InputError(
                f"these covariates have missing values, which cannot be sampled: {counts}. Fill "
                f"them in, give them a level of their own, or use {spelled('missing', 'drop')}."
                + marks.remark()
            )
        note(f"{lacking.any(axis=1).sum()} rows are left out, for missing covariates: {counts}")
    return np.asarray(~absent.any(axis=1))


def only_reading(column: pd.Series, calendar: Calendar | None) -> pd.Index:
    first, *others = readings(column, calendar).values()
    if any(not other.equals(first) for other in others):
        raise InputError(
            f"the dates in {column.name!r} can be read in several ways; write them as 2024-01-31"
        )
    return first


def adjusted_covariance(whole: Covariance, names: list[str]) -> Covariance:
    """The partial covariance given the named columns, which come last in the matrix."""
    matrix, kept, rows = whole.matrix.to_numpy(), len(whole.matrix) - len(names), whole.rows or 0
    if (left := rows - len(names)) < FEWEST_ROWS:
        raise InputError(f"{rows} rows are too few to adjust for {len(names)} covariates")
    ties = matrix[kept:, :kept]
    rest = matrix[:kept, :kept] - ties.T @ np.linalg.lstsq(matrix[kept:, kept:], ties)[0]
    rest = (rest + rest.T) / 2 * (rows - 1) / (left - 1)
    return Covariance.of(rest, list(whole.matrix.columns[:kept]), left)
