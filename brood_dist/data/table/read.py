"""From the data as they were given to a checked table."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools, Ints
from brood_dist.data.files.contents import Covariance
from brood_dist.data.files.covariance import covariance_in_frame, positive_definite, rows_behind
from brood_dist.data.files.frames import read_contents
from brood_dist.data.files.header import without_level_counts
from brood_dist.data.files.kinds import typed_cells
from brood_dist.data.files.limits import FEWEST_ROWS, require_cells_fit, require_few_nodes
from brood_dist.data.files.marks import Marks, warn_of_unread_marks
from brood_dist.data.files.printed import printed_in_frame, require_no_correlations
from brood_dist.data.table.clocks import (
    column_or_level,
    found_clock,
    index_levels,
    warn_of_subjects,
)
from brood_dist.data.table.counts import row_counts
from brood_dist.data.table.covariates import (
    adjusted_covariance,
    covariate_cells,
    known_rows,
    with_covariates,
)
from brood_dist.data.table.gaps import used_rows, warn_of_empty_rows
from brood_dist.data.table.interventions import split_interventions
from brood_dist.data.table.lags import earlier_rows, lagged, static_columns
from brood_dist.data.table.ordering import Order, blank_rows, order_of, series_of
from brood_dist.data.table.table import Source, Table, Times, weighted_table
from brood_dist.data.table.totals import summary_rows, without_rows
from brood_dist.data.table.treatment import Treatment
from brood_dist.data.table.unusable import (
    CONSTANT,
    refuse_columns,
    usable_variables,
    without_columns,
)
from brood_dist.data.table.window import Window
from brood_dist.errors import InputError, quoted, require_known
from brood_dist.options.reading import Reading, as_names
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
        return _from_covariance(frame, reading, memory_limit)._replace(knowledge=knowledge)
    require_no_correlations(frame)
    if reading.covariance_rows is not None:
        raise InputError(
            "covariance_rows is for a covariance or correlation matrix, and the data are not a "
            "symmetric or triangular one with a positive diagonal"
        )
    frame = _transposed(frame, marks) if reading.transpose else without_level_counts(frame)
    table = _from_frame(
        frame.rename(columns=str), () if reading.transpose else names, reading, marks, memory_limit
    )
    return table._replace(knowledge=knowledge)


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
    require_known(list(masks), every_name, "interventions")
    adjusted = as_names(reading.adjust)
    require_known(as_names(reading.categorical), [*every_name, *adjusted], "categorical")
    numbers, counted = np.flatnonzero(~is_summary), next(iter(as_names(reading.weights)), None)
    counts: Ints = np.ones(len(frame), np.uint8)
    if counted is not None:
        require_known([counted], frame.columns, "weights")
        counts = row_counts(frame, counted, numbers, memory_limit)
        masks = {name: rows[counts > 0] for name, rows in masks.items()}
        frame, numbers, counts = frame[counts > 0], numbers[counts > 0], counts[counts > 0]
    series, clock = _series_and_clock(frame, reading) if reading.lags else (None, None)
    spent = [None if cells is None else str(cells.name) for cells in (series, clock)]
    cells, asked = covariate_cells(frame, reading, marks), reading
    chosen = marks.without_codes(_chosen_columns(frame, reading, [*spent, counted, *adjusted]))
    variables = usable_variables(chosen, reading, counts)
    warn_of_unread_marks(variables)
    reading = _not_naming(reading, {*chosen.columns.difference(variables.columns), *adjusted})
    is_known = known_rows(cells, variables, reading)
    if reading.lags:
        order = order_of(whole, series, clock)
        table = _from_series(variables, order, is_known, masks, reading, marks, memory_limit)
    else:
        table = _from_rows(variables, counts * is_known, masks, reading, marks)
    if adjusted:
        table = with_covariates(table, cells, asked, *spent)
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
    )
    return table._replace(source=source, row_numbers=numbers[table.row_numbers])


def _not_naming(reading: Reading, gone: Collection[str]) -> Reading:
    """A column that is left out needs no treatment."""
    options = {option: getattr(reading, option) for option in ("log", "ranks", "curves")}
    named: dict[str, Any] = {
        option: [name for name in as_names(given) if name not in gone] or False
        for option, given in options.items()
        if given and given is not True
    }
    return replace(reading, **named)


def _series_and_clock(
    frame: pd.DataFrame, reading: Reading
) -> tuple[pd.Series | None, pd.Series | None]:
    found = []
    for option in ("series", "time"):
        require_known(names := as_names(getattr(reading, option)), _every_label(frame), option)
        found.append(column_or_level(frame, names[0]) if names else None)
    series, clock = found
    if clock is None:
        unused = {*as_names(reading.series), *as_names(reading.drop)}
        chosen = {*as_names(reading.columns), *as_names(reading.categorical)}
        clock = found_clock(frame, series_of(frame, series), unused, chosen)
        if series is None and clock is None:
            warn_of_subjects(frame, unused)
    elif reading.time == reading.series:
        raise InputError(f"time and series both name {reading.time!r}")
    return series, clock


def _every_label(frame: pd.DataFrame) -> list[str]:
    return [*frame.columns, *index_levels(frame)]


def _from_series(
    variables: pd.DataFrame,
    order: Order,
    is_known: Bools,
    masks: dict[str, Bools],
    reading: Reading,
    marks: Marks,
    memory_limit: float | None,
) -> Table:
    """A missing cell would be in several rows at once, so those are left out and not completed."""
    static = static_columns(variables, order) if reading.series is not None else []
    if len(static) == variables.shape[1]:
        raise InputError(f"no column changes within {reading.series!r}, so there is nothing to lag")
    if static and reading.series in as_names(reading.adjust):
        why = f"are fixed within each {reading.series!r}, whose levels are removed"
        variables = without_columns(variables, dict.fromkeys(static, why), 1)
        reading, static = _not_naming(reading, static), []
    nodes = len(static) + (variables.shape[1] - len(static)) * (1 + reading.lags)
    require_few_nodes(nodes, "use fewer lags, since each copies the columns")
    require_cells_fit(len(variables), nodes, memory_limit)
    is_empty = blank_rows(variables)
    warn_of_empty_rows(is_empty, ", and which no lag crosses")
    is_cut = (order.steps > 1) | is_empty | is_empty[order.previous]
    earlier = earlier_rows(np.where(is_cut, -1, order.previous), min(reading.lags, len(variables)))
    has_past = (earlier[-1] >= 0) & is_known
    if has_past.sum() < FEWEST_ROWS:
        raise InputError(
            f"only {has_past.sum()} rows have {reading.lags} steps before them; use fewer lags"
        )
    window = Window(list(variables), reading.lags, static)
    frame = lagged(variables, window, earlier, order.series)[has_past]
    flat = window.variable[frame.nunique().to_numpy() < 2]
    refuse_columns({window.variables[at]: "are constant once lagged" for at in flat})
    masks = {name: rows[has_past] for name, rows in masks.items()}
    # A static variable is drawn once for each subject, so its own score counts one row of each.
    subject = pd.Series(np.where(frame.notna().all(axis=1), order.series[has_past], -1))
    masks |= {name: subject.duplicated().to_numpy() | masks.get(name, False) for name in static}
    once = np.ones(len(frame), np.uint8)
    table = _from_rows(frame, once, masks, _for_copies(reading, window), marks)
    rows = np.flatnonzero(has_past)[table.row_numbers]
    return table._replace(
        row_numbers=rows,
        source=Source(lags=reading.lags, static=static, calendar=order.calendar),
        times=Times(order.series[rows], order.elapsed()[rows]),
    )


def _for_copies(reading: Reading, window: Window) -> Reading:
    named: dict[str, Any] = {}
    for option in ("categorical", "log", "ranks", "curves"):
        if (given := getattr(reading, option)) and given is not True:
            own = np.isin(window.variables, as_names(given))[window.variable] & (window.lag > 0)
            named[option] = as_names(given) + [window.names[node] for node in np.flatnonzero(own)]
    return replace(reading, missing=reading.missing.replace("model", "drop"), **named)


def _from_rows(
    frame: pd.DataFrame, counts: Ints, masks: dict[str, Bools], reading: Reading, marks: Marks
) -> Table:
    used = used_rows(frame, "drop" if reading.dropna else reading.missing, masks, marks)
    counts = counts * used
    if counts.sum() < FEWEST_ROWS:
        raise InputError(
            f"there are {counts.sum()} complete rows, and at least {FEWEST_ROWS} are needed"
        )
    table = weighted_table(frame, counts, masks, reading)
    if counts.all():
        return table
    constant = {name: CONSTANT for name in frame if table.frame[name].nunique() < 2}
    refuse_columns(constant if reading.lags else {})  # a variable and its copies go together
    if not constant:
        return table
    problems = dict.fromkeys(constant, f"{CONSTANT} in the rows that are used")
    kept, reading = without_columns(frame, problems, 2), _not_naming(reading, constant)
    return weighted_table(kept, counts, masks, reading)


def _from_covariance(covariance: Covariance, reading: Reading, memory_limit: float | None) -> Table:
    options = ("log", "ranks", "curves", "lags", "categorical")
    needs_rows = {name: getattr(reading, name) for name in options}
    needs_rows |= {
        name: getattr(reading, name) is not None for name in ("interventions", "weights")
    }
    for option in filter(needs_rows.__getitem__, needs_rows):
        raise InputError(f"{option} needs the rows, and the data are a covariance matrix")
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
    table = weighted_table(chosen.matrix[:0], np.zeros(0, np.uint8), {}, reading)
    left_out = [name for name in whole if name not in chosen.matrix]
    source = Source(
        left_out=left_out,
        has_means=means is not None,
        columns=list(whole),
        has_rows=False,
        covariates=dict.fromkeys(adjusted, Treatment()),
    )
    return table._replace(source=source, covariance=chosen)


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
            f"transpose needs columns of one kind, and these hold text: {quoted(text)}"
        )
    return typed_cells(frame.T, ".", marks) if True in kinds else frame.T


def _chosen_columns(
    frame: pd.DataFrame, reading: Reading, spent: Sequence[Any] = ()
) -> pd.DataFrame:
    wanted, dropped = as_names(reading.columns), set(as_names(reading.drop))
    require_known(wanted, frame.columns, "columns")
    require_known(list(dropped), _every_label(frame), "drop")
    offered = dict.fromkeys(frame.columns if reading.columns is None else wanted)
    names = [name for name in offered if name not in dropped and name not in spent]
    counts = Counter(frame.columns)
    if repeated := [name for name in names if counts[name] > 1]:
        raise InputError(f"more than one column is named {quoted(repeated)}")
    if len(names) * (1 + reading.lags) < 2:
        raise InputError(f"at least 2 variables are needed, and the data have {len(names)}")
    require_few_nodes(len(names), "choose some with columns, or use transpose if they are in rows")
    return frame if names == list(frame.columns) else frame[names]
