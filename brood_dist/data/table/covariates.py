"""Read the columns that are adjusted for. They may affect every variable, and are no nodes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools, Ints
from brood_dist.data.files.contents import Covariance
from brood_dist.data.files.kinds import MOST_CODES, is_nested, is_numeric
from brood_dist.data.files.limits import FEWEST_ROWS
from brood_dist.data.files.marks import Marks, warn_of_unread_marks
from brood_dist.data.table.column_names import BATCHES, SUBJECTS, is_named
from brood_dist.data.table.columns import coded, number_values, warn_of_lookalikes
from brood_dist.data.table.gaps import warn_of_skips
from brood_dist.data.table.table import Table
from brood_dist.data.table.unusable import is_dates, require_no_stray_text
from brood_dist.data.time.calendars import Calendar
from brood_dist.data.time.clocks import column_or_level, index_levels
from brood_dist.data.time.ordering import blank_rows
from brood_dist.data.time.times import as_numbers, readings
from brood_dist.errors import InputError, listed, quoted, refuse, require_known, warn
from brood_dist.model.terms import COVARIATE_CURVES
from brood_dist.model.treatment import CATEGORY, NUMBER, TIME, Treatment
from brood_dist.options.reading import Reading, as_names
from brood_dist.spelling import spelled

_ROWS_OF_A_BATCH = 5
_SHORT_SERIES, _BIAS_IN_ERRORS = 10, 2.0


def covariate_cells(frame: pd.DataFrame, reading: Reading, marks: Marks) -> pd.DataFrame:
    """They may be levels of the index."""
    names = list(dict.fromkeys(as_names(reading.adjust)))
    require_known(names, [*frame.columns, *index_levels(frame)], spelled("adjust"))
    for option in ("columns", "ranks", "weights"):
        both = [name for name in _named(getattr(reading, option)) if name in names]
        refuse(
            both,
            f"are named in both {spelled('adjust')} and {spelled(option)}",
            "a covariate is no variable",
        )
    columns = {name: column_or_level(frame, name) for name in names}
    cells = {name: own.set_axis(frame.index) for name, own in columns.items() if own is not None}
    return marks.without_codes(pd.DataFrame(cells, frame.index))


def _named(given: object) -> list[str]:
    return [] if isinstance(given, bool) else as_names(given)


def known_rows(cells: pd.DataFrame, variables: pd.DataFrame, reading: Reading) -> Bools:
    """Those that have every covariate. Nothing models a covariate, so none can be sampled."""
    absent = cells.isna().to_numpy(bool)
    if absent.any() and (lacking := absent[~blank_rows(variables)]).any():
        counts = listed(
            f"{n!r} ({c})" for n, c in zip(cells, lacking.sum(axis=0), strict=True) if c
        )
        if not (reading.dropna or reading.missing == "drop"):
            raise InputError(
                f"these covariates have missing values, which cannot be sampled: {counts}. Fill "
                f"them in, give them a level of their own, or use {spelled('missing', 'drop')}"
            )
        warn(f"left out {lacking.any(axis=1).sum()} rows, for missing covariates: {counts}")
    return np.asarray(~absent.any(axis=1))


def with_covariates(
    table: Table, cells: pd.DataFrame, reading: Reading, series: str | None, clock: str | None
) -> Table:
    """Numbers after any log, and levels' codes, from the rows that the table uses."""
    cells, known = cells.iloc[table.row_numbers], table.source.calendar
    if table.times and series in cells:
        _warn_of_short_series(table.times.series, str(series))
    values, treatments = np.zeros(cells.shape), {}
    for at, (name, column) in enumerate(cells.items()):
        refuse(
            [name] * is_nested(column),
            "hold lists or records",
            f"take them out of {spelled('adjust')}",
        )
        is_declared = name == series or name in as_names(reading.categorical)
        if name == clock or (is_dates(column) and not is_declared):
            values[:, at], kind = (
                as_numbers(only_reading(column, known if name == clock else None)),
                Treatment(TIME),
            )
        elif is_numeric(column) and not is_declared:
            is_logged = name in _named(reading.log)
            values[:, at] = number_values(column.to_frame(), [name] * is_logged)[:, 0]
            is_bent = bool(reading.curves) and column.nunique() > 2
            kind = Treatment(NUMBER, is_logged=is_logged, curves=COVARIATE_CURVES * is_bent)
        else:
            if not is_declared:
                require_no_stray_text(name, column)
            values[:, at], levels = coded(column, CATEGORY)
            kind = Treatment(CATEGORY, levels)
        if kind.kind != NUMBER:
            refuse([name] * (name in _named(reading.log)), "are no numbers", "they have no log")
        span = () if kind.levels else (values[:, at].min(), values[:, at].max())
        treatments[name] = kind._replace(span=tuple(map(float, span)))
    _warn_of_codes(cells, treatments, clock)
    warn_of_unread_marks(cells)
    warn_of_lookalikes({name: own.levels for name, own in treatments.items()})
    if table.frame.isna().any(axis=None):
        warn_of_skips(table.frame, cells.astype({n: object for n in cells if treatments[n].levels}))
    return table._replace(covariates=values, source=table.source._replace(covariates=treatments))


def only_reading(column: pd.Series, calendar: Calendar | None) -> pd.Index:
    first, *others = readings(column, calendar).values()
    if any(not other.equals(first) for other in others):
        raise InputError(
            f"the dates in {column.name!r} can be read in several ways; write them as 2024-01-31"
        )
    return first


def _warn_of_codes(
    cells: pd.DataFrame, treatments: Mapping[str, Treatment], clock: str | None
) -> None:
    """A batch may be named by its date."""
    dates = (name for name, own in treatments.items() if own.kind == TIME and name != clock)
    suspects = [
        name for name in dates if 2 < cells[name].nunique() <= len(cells) / _ROWS_OF_A_BATCH
    ]
    for name in (name for name, own in treatments.items() if own.kind == NUMBER):
        most = len(cells) if is_named(name, f"{SUBJECTS}|{BATCHES}") else MOST_CODES
        if 2 < cells[name].nunique() <= most and not (cells[name] % 1).any():
            suspects.append(name)
    if suspects:
        warn(
            f"these covariates may be codes, and are adjusted for by a line: {quoted(suspects)}. "
            f"Name any that are codes in {spelled('categorical')}, so that each level gets an "
            "effect of its own"
        )


def _warn_of_short_series(series: Ints, name: str) -> None:
    """Nickell (1981)."""
    steps = len(series) / len(np.unique(series))
    if steps < _SHORT_SERIES or np.sqrt(len(series)) / steps > _BIAS_IN_ERRORS:
        warn(
            f"the series are too short to remove each level of {name!r} safely: they have "
            f"{steps:.3g} steps with a past, on average. That lowers each variable's effect on its "
            f"next step by about {1 / steps:.2g} or more, against a standard error of "
            f"{len(series) ** -0.5:.2g}, so edges from the past may be false or lost"
        )


def adjusted_covariance(whole: Covariance, names: list[str]) -> Covariance:
    """Of the columns before those named, which come last."""
    matrix, kept, rows = whole.matrix.to_numpy(), len(whole.matrix) - len(names), whole.rows or 0
    if (left := rows - len(names)) < FEWEST_ROWS:
        raise InputError(f"{rows} rows are too few to adjust for {len(names)} covariates")
    ties = matrix[kept:, :kept]
    rest = matrix[:kept, :kept] - ties.T @ np.linalg.lstsq(matrix[kept:, kept:], ties)[0]
    rest = (rest + rest.T) / 2 * (rows - 1) / (left - 1)
    return Covariance.of(rest, list(whole.matrix.columns[:kept]), left)
