"""From the data as they were given to a checked table."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools, Ints
from brood_dist.data.files.covariance import (
    Covariance,
    covariance_in_frame,
    positive_definite,
    rows_behind,
)
from brood_dist.data.files.frames import as_frame
from brood_dist.data.files.header import without_level_counts
from brood_dist.data.files.kinds import typed_cells
from brood_dist.data.files.limits import FEWEST_ROWS, require_few_nodes
from brood_dist.data.files.marks import Marks, warn_of_unread_marks
from brood_dist.data.table.gaps import used_rows
from brood_dist.data.table.interventions import split_interventions
from brood_dist.data.table.lags import Timing, earlier_rows, lagged, with_lagged
from brood_dist.data.table.table import Source, Table, weighted_table
from brood_dist.data.table.unusable import is_dates, refuse_columns, require_variables
from brood_dist.errors import InputError, quoted, require_known
from brood_dist.options.reading import Reading, as_names


def read_table(
    data: Any, reading: Reading | None = None, memory_limit: float | None = None
) -> Table:
    reading = reading or Reading()
    marks = Marks(reading.na_values)
    frame = as_frame(data, reading, marks, memory_limit)
    if covariance := frame if isinstance(frame, Covariance) else covariance_in_frame(frame):
        return _from_covariance(covariance, reading)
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
    require_known(as_names(reading.categorical), every_name, "categorical")
    timing = _timing(frame, reading)
    variables = marks.without_codes(_chosen_columns(frame, reading, timing[1:]))
    require_variables(variables, as_names(reading.columns), as_names(reading.categorical))
    warn_of_unread_marks(variables)
    if timing.lags:
        table = _from_series(variables, earlier_rows(frame, timing), masks, reading, marks)
    else:
        table = _from_rows(variables, masks, reading, marks)
    left_out = [name for name in every_name if name not in variables]
    source = Source(marks.given, reading.encoding, reading.decimal, left_out, *timing)
    return table._replace(source=source)


def _timing(frame: pd.DataFrame, reading: Reading) -> Timing:
    if not reading.lags:
        return Timing(0, None, None)
    require_known(as_names(reading.series), frame.columns, "series")
    unused = {reading.series, *as_names(reading.drop)}
    clocks = [name for name, column in frame.items() if name not in unused and is_dates(column)]
    if len(clocks) > 1:
        raise InputError(
            f"these columns could each give the order: {quoted(clocks)}; drop all but one"
        )
    return Timing(reading.lags, reading.series, clocks[0] if clocks else None)


def _from_series(
    variables: pd.DataFrame, earlier: Ints, masks: dict[str, Bools], reading: Reading, marks: Marks
) -> Table:
    """A missing cell would be in several rows at once, so those are left out and not completed."""
    require_few_nodes(variables.shape[1] * (1 + reading.lags))
    has_past = earlier[-1] >= 0
    if has_past.sum() < FEWEST_ROWS:
        raise InputError(
            f"only {has_past.sum()} rows have {reading.lags} steps before them; use fewer lags"
        )
    frame = lagged(variables, earlier)[has_past]
    refuse_columns(
        {name: "are constant once lagged" for name in variables if frame[name].nunique() < 2}
    )
    named: dict[str, Any] = {
        option: with_lagged(as_names(names), reading.lags)
        for option in ("categorical", "log", "ranks")
        if (names := getattr(reading, option)) and names is not True
    }
    reading = replace(reading, missing=reading.missing.replace("model", "drop"), **named)
    return _from_rows(frame, {name: rows[has_past] for name, rows in masks.items()}, reading, marks)


def _from_rows(
    frame: pd.DataFrame, masks: dict[str, Bools], reading: Reading, marks: Marks
) -> Table:
    used = used_rows(frame, "drop" if reading.dropna else reading.missing, masks, marks)
    if used.sum() < FEWEST_ROWS:
        raise InputError(
            f"there are {used.sum()} complete rows, and at least {FEWEST_ROWS} are needed"
        )
    table = weighted_table(frame, used.astype(np.uint8), masks, reading)
    if not used.all():
        refuse_columns({name: "are constant" for name in frame if table.frame[name].nunique() < 2})
    return table


def _from_covariance(covariance: Covariance, reading: Reading) -> Table:
    needs_rows = {name: getattr(reading, name) for name in ("log", "ranks", "lags", "categorical")}
    needs_rows["interventions"] = reading.interventions is not None
    for option in filter(needs_rows.__getitem__, needs_rows):
        raise InputError(f"{option} needs the rows, and the data are a covariance matrix")
    rows = rows_behind(covariance, reading)
    names = list(_chosen_columns(covariance.matrix, reading))
    matrix = pd.DataFrame(
        positive_definite(covariance.matrix.loc[names, names].to_numpy()), names, names
    )
    table = weighted_table(matrix[:0], np.zeros(0, np.uint8), {}, reading)
    return table._replace(source=Source(has_means=False), covariance=Covariance(matrix, rows))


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


def _chosen_columns(
    frame: pd.DataFrame, reading: Reading, spent: Sequence[Any] = ()
) -> pd.DataFrame:
    wanted, dropped = as_names(reading.columns), set(as_names(reading.drop))
    require_known(wanted, frame.columns, "columns")
    require_known(list(dropped), frame.columns, "drop")
    offered = dict.fromkeys(frame.columns if reading.columns is None else wanted)
    names = [name for name in offered if name not in dropped and name not in spent]
    counts = Counter(frame.columns)
    if repeated := [name for name in names if counts[name] > 1]:
        raise InputError(f"more than one column is named {quoted(repeated)}")
    if len(names) * (1 + reading.lags) < 2:
        raise InputError(f"at least 2 variables are needed, and the data have {len(names)}")
    require_few_nodes(len(names))
    return frame if names == list(frame.columns) else frame[names]
