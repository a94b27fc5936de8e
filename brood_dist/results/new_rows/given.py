"""Convert new rows, in any accepted form, to a frame whose columns have the run's names."""

import difflib
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from brood_dist.data.files.frames import read_contents
from brood_dist.data.files.header import Expected
from brood_dist.data.files.marks import Marks
from brood_dist.data.table.columns import label
from brood_dist.data.table.stray_rows import header_rows
from brood_dist.data.table.table import Source
from brood_dist.data.time.ordering import blank_rows
from brood_dist.errors import InputError, listed, quoted
from brood_dist.files import file_name
from brood_dist.model.spec import ModelSpec
from brood_dist.model.treatment import TIME, Treatment
from brood_dist.options.reading import Reading
from brood_dist.spelling import spelled

_LIKENESS = 0.8


def given_rows(
    rows: Any,
    source: Source,
    spec: ModelSpec,
    treatments: Mapping[str, Treatment],
    target: str | None,
    marks: Marks,
) -> pd.DataFrame:
    variables = spec.window.variables
    known = {*variables, *source.left_out, *filter(None, (source.series, source.clock))}
    reading = Reading(
        encoding=source.encoding, decimal=source.decimal, lags=spec.lags, time=source.clock
    )
    known |= set(spec.covariates)
    spent = (source.series, source.clock, source.time_of_day, source.interventions)
    used = {*variables, *spec.covariates, *filter(None, spent)}
    numbers = {name for name, own in treatments.items() if not own.levels and own.kind != TIME}
    levels = {name: own.levels for name, own in treatments.items()}
    expected = Expected(known, numbers, source.met_decimal, used, levels)
    frame = read_contents(_tabular(rows, known), reading, marks, None, expected).cells
    assert isinstance(frame, pd.DataFrame)
    is_frame = isinstance(rows, pd.DataFrame)
    is_numbered = len(frame.columns) and list(frame.columns) == list(range(frame.shape[1]))
    if is_numbered and not (is_frame and known >= set(map(str, frame.columns))):
        frame = frame.set_axis(_by_position(frame.shape[1], source, variables, target), axis=1)
    frame = frame.rename(columns=str)
    if repeated := [n for n in frame.columns[frame.columns.duplicated()] if n in variables]:
        raise InputError(f"more than one column is named {quoted(repeated)}")
    if len(frame.columns) and known.isdisjoint(frame.columns):
        raise InputError(
            f"the new rows have only columns that the run does not know: {quoted(frame.columns)}; "
            f"it knows {quoted(variables)}"
        )
    if first := header_rows(frame, marks):
        is_file = bool(file_name(rows))
        frame = (
            frame[first:].reset_index(drop=True)
            if is_file and frame.index.dtype.kind == "i"
            else frame[first:]
        )
    return _with_ticks(frame, source.blanks, marks)


def _with_ticks(frame: pd.DataFrame, blanks: Mapping[str, str], marks: Marks) -> pd.DataFrame:
    """A blank in a tick box means what it did in the run, unless the whole row is blank."""
    frame, is_answered = frame.copy(deep=False), ~blank_rows(frame)
    for name in (name for name in blanks if name in frame):
        cells = frame[name].astype(object)
        marked = [
            cell for cell in cells.dropna().unique() if marks.is_missing(name, label(cell).strip())
        ]
        frame[name] = cells.mask((cells.isna() | cells.isin(marked)) & is_answered, blanks[name])
    return frame


def refuse_near_misses(unknown: Collection[str], absent: Collection[str]) -> None:
    """A column that the run does not know may be meant for a variable that the rows lack."""
    meant = {_letters(name): name for name in absent}
    for name in unknown:
        digits = re.findall(r"\d+", name)  # x1 and x11 are different variables
        alike = [own for own in meant if re.findall(r"\d+", meant[own]) == digits]
        for own in difflib.get_close_matches(_letters(name), alike, 1, _LIKENESS):
            raise InputError(
                f"the new rows have a column {name!r}, and lack the run's {meant[own]!r}. Rename "
                f"it if that is meant, and otherwise use {spelled('keep_columns', [name])}"
            )


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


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
