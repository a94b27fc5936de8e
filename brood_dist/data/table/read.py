"""From the data as they were given to a checked table."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from brood_dist.arrays import Ints
from brood_dist.data.files.contents import Covariance
from brood_dist.data.files.covariance import covariance_in_frame, positive_definite, rows_behind
from brood_dist.data.files.frames import read_contents
from brood_dist.data.files.header import without_level_counts
from brood_dist.data.files.kinds import typed_cells
from brood_dist.data.files.limits import require_few_nodes
from brood_dist.data.files.marks import Marks, warn_of_unread_marks
from brood_dist.data.files.printed import printed_in_frame, require_no_correlations
from brood_dist.data.table.assembly import from_rows, from_series
from brood_dist.data.table.counts import row_counts
from brood_dist.data.table.covariates import adjusted_covariance, covariate_cells, known_rows
from brood_dist.data.table.interventions import split_interventions
from brood_dist.data.table.table import Source, Table, weighted_table
from brood_dist.data.table.totals import summary_rows, without_rows
from brood_dist.data.table.unusable import usable_variables
from brood_dist.data.time.clocks import column_or_level, found_clock, index_levels, warn_of_subjects
from brood_dist.data.time.ordering import blank_rows, order_of, series_of
from brood_dist.errors import InputError, quoted, require_known
from brood_dist.files import file_name
from brood_dist.options.reading import Reading, as_names
from brood_dist.spelling import spelled
from brood_dist.system.memory import require_squares_fit


def read_table(
    data: Any, reading: Reading | None = None, memory_limit: float | None = None
) -> Table:
    reading = reading or Reading()
    marks = Marks(reading.na_values)
    frame, names, knowledge = read_contents(data, reading, marks, memory_limit)
    if isinstance(frame, pd.DataFrame):
        frame = covariance_in_frame(frame) or printed_in_frame(frame, reading) or frame
    if isinstance(frame, Covariance):
        return _of_data(_from_covariance(frame, reading, memory_limit), data, knowledge)
    require_no_correlations(frame)
    if reading.covariance_rows is not None:
        raise InputError(
            f"{spelled('covariance_rows')} is for a covariance or correlation matrix, and the data "
            "are not a symmetric or triangular one with a positive diagonal"
        )
    frame = _transposed(frame, marks) if reading.transpose else without_level_counts(frame)
    table = _from_frame(
        frame.rename(columns=str), () if reading.transpose else names, reading, marks, memory_limit
    )
    return _of_data(table, data, knowledge)


def _of_data(table: Table, data: Any, knowledge: str) -> Table:
    return table._replace(knowledge=knowledge, source=table.source._replace(file=file_name(data)))


def _from_frame(
    whole: pd.DataFrame,
    names: Sequence[str],
    reading: Reading,
    marks: Marks,
    memory_limit: float | None,
) -> Table:
    """`names` are those of a matrix of which the frame holds a part."""
    known = set(names)
    every_name = [*names, *(name for name in whole.columns if name not in known)]
    frame, masks = split_interventions(whole, reading.interventions, every_name)
    has_targets = frame is not whole
    if (is_summary := summary_rows(frame)).any():
        frame, whole = without_rows(frame, is_summary, marks), whole[~is_summary]
        is_label = {name: rows.any() and is_summary[rows].all() for name, rows in masks.items()}
        masks = {name: rows[~is_summary] for name, rows in masks.items() if not is_label[name]}
    require_known(list(masks), every_name, spelled("interventions"))
    adjusted = as_names(reading.adjust)
    require_known(as_names(reading.categorical), [*every_name, *adjusted], spelled("categorical"))
    numbers, counted = np.flatnonzero(~is_summary), next(iter(as_names(reading.weights)), None)
    counts: Ints = np.ones(len(frame), np.uint8)
    if counted is not None:
        require_known([counted], frame.columns, spelled("weights"))
        counts = row_counts(frame, counted, numbers, memory_limit)
        masks = {name: rows[counts > 0] for name, rows in masks.items()}
        frame, numbers, counts = frame[counts > 0], numbers[counts > 0], counts[counts > 0]
    series, clock = _series_and_clock(frame, reading) if reading.lags else (None, None)
    spent = [None if cells is None else str(cells.name) for cells in (series, clock)]
    cells = covariate_cells(frame, reading, marks)
    chosen = marks.without_codes(_chosen_columns(frame, reading, [*spent, counted, *adjusted]))
    variables = usable_variables(chosen, reading, counts)
    warn_of_unread_marks(variables)
    is_known = known_rows(cells, variables, reading)
    if reading.lags:
        order = order_of(whole, series, clock)
        table = from_series(variables, order, is_known, masks, reading, marks, memory_limit)
    else:
        table = from_rows(variables, counts * is_known, masks, reading, marks)
    given = dict.fromkeys([*every_name, *as_names(reading.drop)])  # which may name an index level
    source = table.source._replace(
        na_values=marks.given,
        encoding=reading.encoding,
        decimal=reading.decimal,
        met_decimal=marks.decimal,
        columns=every_name,
        left_out=[name for name in given if name not in table.frame],
        series=spent[0],
        clock=spent[1],
        interventions=reading.interventions if has_targets else None,
        weights=counted,
        has_rows=True,
        rows=len(is_summary),
        rows_used=int(table.weights.counts[0].sum()),
        set_rows={name: int(rows.sum()) for name, rows in masks.items()},
    )
    return table._replace(
        source=source,
        row_numbers=numbers[table.row_numbers],
        covariates=cells.iloc[table.row_numbers],
        categorical=as_names(reading.categorical),
        unusable=[name for name in chosen if name not in table.frame],
    )


def _series_and_clock(
    frame: pd.DataFrame, reading: Reading
) -> tuple[pd.Series | None, pd.Series | None]:
    found = []
    for option in ("series", "time"):
        require_known(
            names := as_names(getattr(reading, option)), _every_label(frame), spelled(option)
        )
        found.append(column_or_level(frame, names[0]) if names else None)
    series, clock = found
    if clock is None:
        unused = {*as_names(reading.series), *as_names(reading.drop)}
        chosen = {*as_names(reading.columns), *as_names(reading.categorical)}
        clock = found_clock(frame, series_of(frame, series), unused, chosen)
        if series is None and clock is None:
            warn_of_subjects(frame, unused)
    elif reading.time == reading.series:
        raise InputError(f"{spelled('time')} and {spelled('series')} both name {reading.time!r}")
    return series, clock


def _every_label(frame: pd.DataFrame) -> list[str]:
    return [*frame.columns, *index_levels(frame)]


def _from_covariance(covariance: Covariance, reading: Reading, memory_limit: float | None) -> Table:
    options = ("lags", "categorical")
    needs_rows = {name: getattr(reading, name) for name in options}
    needs_rows |= {
        name: getattr(reading, name) is not None for name in ("interventions", "weights")
    }
    for option in filter(needs_rows.__getitem__, needs_rows):
        raise InputError(f"{spelled(option)} needs the rows, and the data are a covariance matrix")
    rows, whole = rows_behind(covariance, reading), covariance.matrix
    adjusted = list(covariate_cells(whole[:0], reading, Marks()))
    names = [*_chosen_columns(whole[:0], reading, adjusted), *adjusted]
    require_squares_fit(f"a run on {len(names):,} variables", len(names), memory_limit)
    places = whole.columns.get_indexer_for(names)
    matrix = positive_definite(whole.to_numpy()[np.ix_(places, places)])
    means = None if covariance.means is None else covariance.means.iloc[places]
    chosen = Covariance.of(matrix, names, rows)._replace(means=means)
    if adjusted:
        chosen, means = adjusted_covariance(chosen, adjusted), None
    table = weighted_table(chosen.matrix[:0], np.zeros(0, np.uint8), {})
    left_out = [name for name in whole if name not in chosen.matrix]
    source = Source(
        left_out=left_out,
        has_means=means is not None,
        columns=list(whole),
        has_rows=False,
        rows=int(rows),
        rows_used=int(rows),
    )
    return table._replace(source=source, covariance=chosen, covariates=whole[adjusted][:0])


def _is_no_name(label: object) -> bool:
    return not isinstance(label, str)


def _transposed(frame: pd.DataFrame, marks: Marks) -> pd.DataFrame:
    """Variables take their names from the row names, or from a first column of distinct text."""
    if (
        is_blank := blank_rows(frame) & frame.index.to_series().map(_is_no_name).to_numpy(bool)
    ).any():
        frame = frame[~is_blank]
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
            f"{spelled('transpose')} needs columns of one kind, and these hold text: {quoted(text)}"
        )
    return typed_cells(frame.T, ".", marks) if True in kinds else frame.T


def _chosen_columns(
    frame: pd.DataFrame, reading: Reading, spent: Sequence[Any] = ()
) -> pd.DataFrame:
    wanted, dropped = as_names(reading.columns), set(as_names(reading.drop))
    require_known(wanted, frame.columns, spelled("columns"))
    require_known(list(dropped), _every_label(frame), spelled("drop"))
    offered = dict.fromkeys(frame.columns if reading.columns is None else wanted)
    names = [name for name in offered if name not in dropped and name not in spent]
    counts = Counter(frame.columns)
    if repeated := [name for name in names if counts[name] > 1]:
        raise InputError(f"more than one column is named {quoted(repeated)}")
    if len(names) * (1 + reading.lags) < 2:
        raise InputError(f"at least 2 variables are needed, and the data have {len(names)}")
    require_few_nodes(
        len(names),
        f"choose some with {spelled('columns')}, or use {spelled('transpose')} if they are in rows",
    )
    return frame if names == list(frame.columns) else frame[names]
