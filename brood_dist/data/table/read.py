"""From the data as they were given to a checked table."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools, Ints
from brood_dist.data.files.contents import Covariance
from brood_dist.data.files.covariance import covariance_in_frame, positive_definite, rows_behind
from brood_dist.data.files.frames import read_contents
from brood_dist.data.files.header import without_level_counts
from brood_dist.data.files.limits import require_few_nodes
from brood_dist.data.files.marks import Marks
from brood_dist.data.files.printed import printed_in_frame, require_no_correlations
from brood_dist.data.table.assembly import from_rows, from_series
from brood_dist.data.table.cleaning import cleaned
from brood_dist.data.table.counts import row_counts
from brood_dist.data.table.covariates import adjusted_covariance, covariate_cells, known_rows
from brood_dist.data.table.environments import environment_cells, with_reference_first
from brood_dist.data.table.identifiers import may_name_subjects
from brood_dist.data.table.interventions import require_targets, split_interventions
from brood_dist.data.table.stray_rows import stray_rows, without_header_rows, without_rows
from brood_dist.data.table.table import Source, Table, weighted_table
from brood_dist.data.table.totals import summary_rows
from brood_dist.data.table.transposing import has_probes_in_rows, transposed
from brood_dist.data.time.clocks import every_label, timing_of
from brood_dist.data.time.dates import is_dates
from brood_dist.data.time.ordering import blank_rows, order_of
from brood_dist.errors import InputError, listed, quoted, require_known
from brood_dist.files import file_name
from brood_dist.notes import forget, note
from brood_dist.options.declaration import EVERY_COLUMN
from brood_dist.options.reading import Reading, as_names
from brood_dist.spelling import spelled
from brood_dist.system.memory import require_squares_fit


def read_table(
    data: Any,
    reading: Reading | None = None,
    memory_limit: float | None = None,
    fills: bool = False,
) -> Table:
    """With `fills`, a table with lags keeps its incomplete rows if there are many."""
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
    is_stray = np.zeros(len(frame), bool) if has_probes_in_rows(frame) else stray_rows(frame, marks)
    if reading.transpose or has_probes_in_rows(frame):
        frame, names = transposed(without_rows(frame, is_stray, marks), marks), ()
        is_stray = np.zeros(len(frame), bool)
    elif not is_stray.any():
        frame = without_level_counts(frame)
        is_stray = is_stray[: len(frame)]
    elif file_name(data) and (first := int(is_stray.argmin())):  # rows count from below the header
        frame, is_stray = without_header_rows(frame, first, marks), is_stray[first:]
    table = _from_frame(
        frame.rename(columns=str), is_stray, names, reading, marks, memory_limit, fills
    )
    return _of_data(table, data, knowledge)


def _of_data(table: Table, data: Any, knowledge: str) -> Table:
    return table._replace(knowledge=knowledge, source=table.source._replace(file=file_name(data)))


class _Rows(NamedTuple):
    """The observations, without the column of targets."""

    frame: pd.DataFrame
    numbers: Ints  # positions in the data
    set_rows: dict[str, Bools]

    def without(self, is_gone: Bools, marks: Marks) -> "_Rows":
        """A target that only those rows had was no target, but a word such as Total."""
        if not is_gone.any():
            return self
        masks = {
            name: rows[~is_gone]
            for name, rows in self.set_rows.items()
            if name in self.frame or rows[~is_gone].any()
        }
        return _Rows(without_rows(self.frame, is_gone, marks), self.numbers[~is_gone], masks)


def _from_frame(
    whole: pd.DataFrame,
    is_stray: Bools,
    names: Sequence[str],
    reading: Reading,
    marks: Marks,
    memory_limit: float | None,
    fills: bool,
) -> Table:
    """`names` are those of a matrix of which the frame holds a part."""
    known = set(names)
    every_name = [*names, *(name for name in whole.columns if name not in known)]
    frame, masks = split_interventions(whole, reading.interventions, every_name, marks)
    has_targets = frame is not whole
    rows = _Rows(frame, np.arange(len(frame)), masks).without(is_stray, marks)
    rows = rows.without(summary_rows(rows.frame, rows.numbers), marks)
    require_targets(rows.set_rows, set(every_name), reading.interventions, marks)
    adjusted, declared = as_names(reading.adjust), as_names(reading.categorical)
    require_known(
        declared, [*every_name, *adjusted, *as_names(reading.environments)], spelled("categorical")
    )
    require_known(marks.given, [EVERY_COLUMN, *every_name, *adjusted], spelled("na_values"))
    counted = next(iter(as_names(reading.weights)), None)
    counts: Ints = np.ones(len(rows.frame), np.uint8)
    if counted is not None:
        require_known([counted], rows.frame.columns, spelled("weights"))
        counts = row_counts(rows.frame, counted, rows.numbers, memory_limit)
        rows, counts = rows.without(counts == 0, marks), counts[counts > 0]
    frame, numbers, masks = rows
    timing = timing_of(frame, reading) if reading.lags else [None] * 3
    spent = [None if cells is None else str(cells.name) for cells in timing]
    modelled = set(as_names(reading.columns)) & {spent[2]}  # an hour may be both
    covariates = covariate_cells(frame, reading)
    grouping = as_names(reading.environments)
    chosen = _chosen_columns(frame, reading, {*spent, counted, *adjusted, *grouping} - modelled)
    used = {*chosen, *spent, *adjusted, *grouping, *[reading.interventions] * has_targets}
    forget(set(every_name) - used)
    variables, cells, blanks = cleaned(
        frame, chosen, covariates, spent, masks, counts, reading, marks
    )
    is_known = known_rows(cells, variables, reading, marks)
    labels = environment_cells(frame, ~blank_rows(variables), reading, marks) if grouping else None
    if labels is not None and (count := (labels.isna() & ~blank_rows(variables)).sum()):
        note(f"{count} rows are left out, since they have no environment")
    is_known &= labels is None or labels.notna().to_numpy()
    if len(empty := numbers[blank_rows(variables)] + 1):
        note(f"These rows, counted from 1, are empty and are left out: {listed(empty)}")
    if reading.lags:
        series, clock, time_of_day = timing
        order = order_of(whole.iloc[numbers], series, clock, None, time_of_day)
        table = from_series(variables, order, is_known, masks, reading, marks, memory_limit, fills)
    else:
        table = from_rows(variables, counts * is_known, masks, reading, marks)
    given = dict.fromkeys([*every_name, *as_names(reading.drop)])  # which may name an index level
    source = table.source._replace(
        na_values=marks.given,
        codes=marks.codes,
        blanks=blanks,
        categorical=declared,
        encoding=reading.encoding,
        decimal=reading.decimal,
        met_decimal=marks.decimal,
        columns=every_name,
        left_out=[name for name in given if name not in table.frame],
        series=spent[0],
        clock=spent[1],
        time_of_day=spent[2],
        interventions=reading.interventions if has_targets else None,
        environments=next(iter(grouping), None),
        weights=counted,
        has_rows=True,
        rows=len(whole),
        rows_used=int(table.weights.counts[0].sum()),
        set_rows={name: int(own.sum()) for name, own in masks.items()},
    )
    if labels is not None:
        own = labels.iloc[table.row_numbers], table.weights.counts[0], reading.reference
        table = table._replace(environments=with_reference_first(*own))
    return table._replace(
        source=source,
        row_numbers=numbers[table.row_numbers],
        covariates=cells.iloc[table.row_numbers],
        spare=_spare(chosen.drop(columns=list(variables)), timing[:2], adjusted, table.row_numbers),
        unusable=[name for name in chosen if name not in table.frame],
    )


def _spare(
    unused: pd.DataFrame, timing: Sequence[pd.Series | None], adjusted: Sequence[str], rows: Ints
) -> pd.DataFrame:
    """The series, the clock, and the identifiers and dates that were left out, if complete."""
    offered = [
        own for _, own in unused.items() if may_name_subjects(str(own.name)) or is_dates(own)
    ]
    offered += [own for own in timing if own is not None and own.name not in adjusted]
    found = (own.iloc[rows].reset_index(drop=True) for own in offered)
    return pd.DataFrame({own.name: own for own in found if not own.hasnans})


def _from_covariance(covariance: Covariance, reading: Reading, memory_limit: float | None) -> Table:
    options = ("lags", "categorical")
    needs_rows = {name: getattr(reading, name) for name in options}
    needs_rows |= {
        name: getattr(reading, name) is not None
        for name in ("interventions", "weights", "environments")
    }
    for option in filter(needs_rows.__getitem__, needs_rows):
        raise InputError(f"{spelled(option)} needs the rows, and the data are a covariance matrix")
    rows, whole = rows_behind(covariance, reading), covariance.matrix
    adjusted = list(covariate_cells(whole[:0], reading))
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


def _chosen_columns(
    frame: pd.DataFrame, reading: Reading, spent: Collection[Any] = ()
) -> pd.DataFrame:
    wanted, dropped = as_names(reading.columns), set(as_names(reading.drop))
    require_known(wanted, frame.columns, spelled("columns"))
    require_known(list(dropped), every_label(frame), spelled("drop"))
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
