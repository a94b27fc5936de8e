"""Read new rows as a run read its data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from brood_dist.arrays import Floats
from brood_dist.data.files.frames import as_frame
from brood_dist.data.files.kinds import is_numeric
from brood_dist.data.files.marks import Marks
from brood_dist.data.table.columns import label
from brood_dist.data.table.lags import Timing, earlier_rows, lagged
from brood_dist.data.table.table import Source
from brood_dist.data.table.treatment import Treatment
from brood_dist.errors import InputError, quoted
from brood_dist.options.reading import Reading


def read_new_rows(
    rows: Any,
    source: Source,
    names: list[str],
    treatments: Sequence[Treatment],
    ignored: str | None,
) -> tuple[Floats, pd.Index]:
    """[row, node] as a design's values, with NaN for the unknown, and the index."""
    marks, present = Marks(source.na_values), names[: len(names) // (source.lags + 1)]
    frame = as_frame(rows, Reading(encoding=source.encoding, decimal=source.decimal), marks, None)
    if not isinstance(frame, pd.DataFrame):
        raise InputError("the new rows are laid out as a covariance matrix")
    frame = marks.without_codes(frame.rename(columns=str))
    if not frame.columns.is_unique:
        raise InputError(
            f"more than one column is named {quoted(frame.columns[frame.columns.duplicated()])}"
        )
    if unknown := [name for name in frame if name not in {*present, *source.left_out}]:
        raise InputError(f"the new rows have columns that the run does not know: {quoted(unknown)}")
    variables = frame.reindex(columns=present)
    if source.lags:
        if source.series is not None and source.series not in frame:
            raise InputError(
                f"the new rows need the column {source.series!r}, which names their series"
            )
        timing = Timing(source.lags, source.series, source.clock if source.clock in frame else None)
        variables = lagged(variables, earlier_rows(frame, timing))
    values = np.full(variables.shape, np.nan)
    for node, (name, treatment) in enumerate(zip(names, treatments, strict=True)):
        if name != ignored and variables[name].count():
            values[:, node] = _coded(name, variables[name], treatment)
    return values, frame.index


def _coded(name: str, column: pd.Series, treatment: Treatment) -> Floats:
    if treatment.levels:
        labels = column.astype(object).map(label, na_action="ignore")
        codes = pd.Index(treatment.levels).get_indexer(labels)
        if len(unknown := labels[(codes < 0) & labels.notna().to_numpy()].unique()):
            raise InputError(
                f"{name!r} has levels that the run does not know: {quoted(unknown)}; it knows "
                f"{quoted(treatment.levels)}"
            )
        return np.where(codes < 0, np.nan, codes)
    numbers = (
        column if is_numeric(column) else pd.to_numeric(column.astype(object), errors="coerce")
    )
    values = numbers.to_numpy(float, na_value=np.nan)
    is_bad = ~np.isfinite(values) | (treatment.is_logged & (values <= 0))
    if len(bad := column[is_bad & column.notna().to_numpy()]):
        kind = "numbers above 0, since the run took its log" if treatment.is_logged else "numbers"
        raise InputError(f"{name!r} must hold {kind}; got {quoted(bad.unique())}")
    return np.asarray(np.log(values) if treatment.is_logged else values)
