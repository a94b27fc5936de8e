"""A checked table of observations."""

import warnings
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from brood_dist.arrays import Array, Bools, Floats
from brood_dist.data import columns
from brood_dist.data.covariance import (
    Covariance,
    covariance_in_frame,
    positive_definite,
    rows_behind,
)
from brood_dist.data.files import as_frame
from brood_dist.data.graphs import require_known
from brood_dist.data.header import without_level_counts
from brood_dist.data.interventions import split_interventions
from brood_dist.data.kinds import typed_cells
from brood_dist.data.limits import FEWEST_ROWS, require_few_nodes
from brood_dist.data.marks import Marks, warn_of_unread_marks
from brood_dist.data.moments import Moments, moments_of, standard_units
from brood_dist.errors import BroodWarning, InputError, listed, quoted
from brood_dist.options.reading import Reading, as_names


@dataclass(frozen=True)
class Table:
    names: tuple[str, ...]
    values: Array  # [row, node]: numbers, or the codes of categories
    is_categorical: bool
    intervened: dict[int, Bools]  # for some nodes, the rows in which they were set from outside
    summary: Moments | None = None  # stands for the rows, if a covariance matrix was given

    @property
    def rows(self) -> int:
        return self.summary.rows if self.summary else len(self.values)

    def correlation(self) -> Floats:
        return (self.summary or moments_of(self.values, standard_units(self.values))).correlation()


def read_table(
    data: Any,
    reading: Reading | None = None,
    score: str = "auto",
    memory_limit: float | None = None,
) -> Table:
    reading = reading or Reading()
    marks = Marks(reading.na_values)
    frame = as_frame(data, reading, marks, memory_limit)
    if covariance := frame if isinstance(frame, Covariance) else covariance_in_frame(frame):
        return _from_covariance(covariance, reading, score)
    assert isinstance(frame, pd.DataFrame)
    if reading.covariance_rows is not None:
        raise InputError(
            "covariance_rows is for a covariance or correlation matrix, and the data are not a "
            "symmetric or triangular one with a positive diagonal"
        )
    frame = _transposed(frame, marks) if reading.transpose else without_level_counts(frame)
    frame = frame.rename(columns=str)
    every_name = list(frame.columns)
    frame, masks = split_interventions(frame, reading.interventions)
    require_known(list(masks), every_name, "interventions")
    frame = marks.without_codes(_chosen_columns(frame, reading))
    columns.require_variables(frame, as_names(reading.columns))
    warn_of_unread_marks(frame)
    complete = _complete_rows(frame, reading.dropna, marks)
    frame, names = frame if complete.all() else frame[complete], tuple(frame.columns)
    if len(frame) < FEWEST_ROWS:
        raise InputError(
            f"there are {len(frame)} complete rows, and at least {FEWEST_ROWS} are needed"
        )
    is_categorical = columns.is_categorical(frame, score)
    logged = list(names) if reading.log is True else as_names(reading.log or None)
    require_known(logged, names, "log")
    if is_categorical and logged:
        raise InputError("log applies to numbers, and the data are categories")
    values = (
        columns.category_codes(frame) if is_categorical else columns.number_values(frame, logged)
    )
    columns.refuse(frame.columns[values.min(axis=0) == values.max(axis=0)], "are constant")
    if score == "auto" and not is_categorical:
        columns.hint_at_categories(values, names)
    intervened = {node: masks[name][complete] for node, name in enumerate(names) if name in masks}
    return Table(names, values, is_categorical, intervened)


def _from_covariance(covariance: Covariance, reading: Reading, score: str) -> Table:
    needs_rows = {
        "log": reading.log,
        "interventions": reading.interventions is not None,
        "score 'bdeu'": score == "bdeu",
    }
    for option in filter(needs_rows.__getitem__, needs_rows):
        raise InputError(f"{option} needs the rows, and the data are a covariance matrix")
    rows, names = (
        rows_behind(covariance, reading),
        list(_chosen_columns(covariance.matrix, reading)),
    )
    matrix = positive_definite(covariance.matrix.loc[names, names].to_numpy())
    summary = Moments(rows, np.zeros(len(names)), (rows - 1) * matrix)
    return Table(tuple(names), np.zeros((0, len(names))), False, {}, summary)


def _transposed(frame: pd.DataFrame, marks: Marks) -> pd.DataFrame:
    """Variables take their names from the row names, or from a first column of distinct text."""
    if frame.index.dtype.kind != "O":
        if (
            frame.shape[1]
            and frame.dtypes.iloc[0].kind == "O"
            and (frame.iloc[:, 0].is_unique or frame.dtypes.iloc[-1].kind != "O")
        ):
            frame = frame.iloc[:, 1:].set_axis(frame.iloc[:, 0].tolist())
        else:
            frame = frame.set_axis([f"x{index}" for index in range(len(frame))])
    kinds = {kind.kind == "O" for kind in frame.dtypes}
    if len(kinds) > 1:
        text = [name for name, kind in frame.dtypes.items() if kind.kind == "O"]
        raise InputError(
            f"transpose needs columns of one kind, and these hold text: {quoted(text)}"
        )
    return typed_cells(frame.T, ".", marks) if True in kinds else frame.T


def _chosen_columns(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    wanted, dropped = as_names(reading.columns), set(as_names(reading.drop))
    require_known(wanted, frame.columns, "columns")
    require_known(list(dropped), frame.columns, "drop")
    names = [
        name
        for name in dict.fromkeys(frame.columns if reading.columns is None else wanted)
        if name not in dropped
    ]
    counts = Counter(frame.columns)
    if repeated := [name for name in names if counts[name] > 1]:
        raise InputError(f"more than one column is named {quoted(repeated)}")
    if len(names) < 2:
        raise InputError(f"at least 2 variables are needed, and the data have {len(names)}")
    require_few_nodes(len(names))
    return frame if names == list(frame.columns) else frame[names]


def _complete_rows(frame: pd.DataFrame, dropna: bool, marks: Marks) -> Bools:
    missing = frame.isna().to_numpy()
    complete: Bools = np.asarray(~missing.any(axis=1))
    if complete.all():
        return complete
    counts = listed(
        f"{name!r} ({count})"
        for name, count in zip(frame, missing.sum(axis=0), strict=True)
        if count
    )
    rows = f"{(~complete).sum()} of {len(frame)} rows"
    if not dropna or complete.sum() < FEWEST_ROWS:
        advice = f"dropna would leave out {rows}"
        if complete.sum() < FEWEST_ROWS:
            advice = "too few rows are complete, so leave columns out with drop"
        raise InputError(f"these columns have missing values: {counts}; {advice}.{marks.remark()}")
    warnings.warn(
        f"left out {rows}, for missing values in {counts}.{marks.remark()}",
        BroodWarning,
        stacklevel=1,
    )
    return complete
