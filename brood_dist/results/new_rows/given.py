"""Convert new rows, in any accepted form, to a frame whose columns have the run's names."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from brood_dist.data.files.frames import read_contents
from brood_dist.data.files.header import Expected
from brood_dist.data.files.marks import Marks
from brood_dist.data.table.table import Source
from brood_dist.errors import InputError, listed, quoted
from brood_dist.model.spec import ModelSpec
from brood_dist.options.reading import Reading


def given_rows(
    rows: Any,
    source: Source,
    spec: ModelSpec,
    numbers: Collection[str],
    target: str | None,
    marks: Marks,
) -> pd.DataFrame:
    variables = spec.window.variables
    known = {*variables, *source.left_out, *filter(None, (source.series, source.clock))}
    reading = Reading(
        encoding=source.encoding, decimal=source.decimal, lags=spec.lags, time=source.clock
    )
    known |= set(spec.covariates)
    spent = (source.series, source.clock, source.interventions)
    used = {*variables, *spec.covariates, *filter(None, spent)}
    expected = Expected(known, numbers, source.met_decimal, used)
    frame = read_contents(_tabular(rows, known), reading, marks, None, expected).cells
    assert isinstance(frame, pd.DataFrame)
    is_frame = isinstance(rows, pd.DataFrame)
    is_numbered = len(frame.columns) and list(frame.columns) == list(range(frame.shape[1]))
    if is_numbered and not (is_frame and known >= set(map(str, frame.columns))):
        return frame.set_axis(_by_position(frame.shape[1], source, variables, target), axis=1)
    frame = frame.rename(columns=str)
    if repeated := [n for n in frame.columns[frame.columns.duplicated()] if n in variables]:
        raise InputError(f"more than one column is named {quoted(repeated)}")
    if len(frame.columns) and known.isdisjoint(frame.columns):
        raise InputError(
            f"the new rows have only columns that the run does not know: {quoted(frame.columns)}; "
            f"it knows {quoted(variables)}"
        )
    return frame


def _tabular(rows: Any, known: set[str]) -> Any:
    if sparse.issparse(rows):  # first, since scipy's DOK format is also a Mapping
        return rows
    if rows is None or (isinstance(rows, Mapping) and not rows):
        return pd.DataFrame(index=[0])
    if isinstance(rows, pd.Series):
        if str(rows.name) in known and not (rows.index.is_unique and _are_names(rows.index, known)):
            return rows.to_frame()
        return pd.DataFrame([rows.to_dict()], [0 if rows.name is None else rows.name])
    if isinstance(rows, Mapping):
        is_one = all(map(pd.api.types.is_scalar, rows.values()))
        try:
            return pd.DataFrame([dict(rows)] if is_one else dict(rows))
        except ValueError as error:
            raise InputError(f"cannot make rows of this mapping: {error}") from error
    if isinstance(rows, list | tuple) and rows:
        records = [row._asdict() if hasattr(row, "_asdict") else row for row in rows]
        if all(isinstance(row, Mapping | pd.Series) for row in records):
            return pd.DataFrame(list(map(dict, records)))
    is_flat = isinstance(rows, list | tuple) and all(map(pd.api.types.is_scalar, rows))
    if is_flat or (isinstance(rows, np.ndarray) and rows.ndim < 2 and not rows.dtype.names):
        raise InputError("new rows without names need two dimensions; write one row as [[1, 2]]")
    return rows


def _are_names(labels: pd.Index, known: set[str]) -> bool:
    return len(labels) <= 2 * len(known) and any(isinstance(n, str) and n in known for n in labels)


def _by_position(
    width: int, source: Source, variables: Sequence[str], target: str | None
) -> Sequence[str]:
    """Names for unnamed columns: the data's columns or the variables, whichever fit `width`.

    The target may be included or, as in scikit-learn, left out.
    """
    whole = [tuple(names) for names in (source.columns, variables) if names]
    layouts = {*whole, *(tuple(name for name in names if name != target) for names in whole)}
    fitting = [names for names in layouts if len(names) == width]
    if len(fitting) > 1:
        ways = " or as ".join(f"({listed(map(repr, names), 12)})" for names in sorted(fitting))
        raise InputError(
            f"the new rows' columns have no names, and could be read as {ways}; name them"
        )
    if not fitting:
        without = f", with {target!r} or without it" if target else ""
        raise InputError(
            f"the new rows have {width} columns with no names, which do not fit the run. It takes "
            f"the {len(variables)} columns {quoted(variables)}{without}; or give the columns names"
        )
    return fitting[0]
