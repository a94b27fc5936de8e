"""From usable columns to a table: which rows count, and with lags what stands beside each."""

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools, Ints
from brood_dist.data.files.limits import FEWEST_ROWS, require_cells_fit, require_few_nodes
from brood_dist.data.files.marks import Marks
from brood_dist.data.table.gaps import used_rows
from brood_dist.data.table.table import Source, Table, Times, weighted_table
from brood_dist.data.table.unusable import Problem, refuse_columns, without_columns
from brood_dist.data.time.lags import earlier_rows, lagged, static_columns
from brood_dist.data.time.ordering import Order, blank_rows
from brood_dist.data.time.window import Window
from brood_dist.errors import InputError
from brood_dist.options.reading import Reading, as_names
from brood_dist.spelling import spelled

_FEW_INCOMPLETE, _MOST_FILLED_CELLS = 0.05, 5e6


def from_series(
    variables: pd.DataFrame,
    order: Order,
    is_known: Bools,
    masks: dict[str, Bools],
    reading: Reading,
    marks: Marks,
    memory_limit: float | None,
    fills: bool,
) -> Table:
    """A missing cell would be in several rows at once, so it cannot be sampled."""
    static = static_columns(variables, order) if order.series.any() or reading.series else []
    if len(static) == variables.shape[1]:
        raise InputError(f"no column changes within {reading.series!r}, so there is nothing to lag")
    if static and reading.series in as_names(reading.adjust):
        why = f"is fixed within each {reading.series!r}, whose levels are removed"
        variables = without_columns(variables, dict.fromkeys(static, why), 1)
        static = []
    nodes = len(static) + (variables.shape[1] - len(static)) * (1 + reading.lags)
    require_few_nodes(nodes, f"use fewer {spelled('lags')}, since each copies the columns")
    require_cells_fit(len(variables), nodes, memory_limit)
    is_empty = blank_rows(variables)
    is_cut = (order.steps > 1) | is_empty | is_empty[order.previous]
    earlier = earlier_rows(np.where(is_cut, -1, order.previous), min(reading.lags, len(variables)))
    has_past = (earlier[-1] >= 0) & is_known
    if has_past.sum() < FEWEST_ROWS:
        raise InputError(
            f"only {has_past.sum()} rows have {reading.lags} steps before them; use fewer "
            f"{spelled('lags')}"
        )
    window = Window(list(variables), reading.lags, static)
    frame = lagged(variables, window, earlier, order.series)[has_past]
    flat = window.variable[frame.nunique().to_numpy() < 2]
    refuse_columns({window.variables[at]: "is constant once lagged" for at in flat})
    is_costly = (
        frame.isna().any(axis=1).mean() > _FEW_INCOMPLETE and frame.size <= _MOST_FILLED_CELLS
    )
    keeps_holes = fills and is_costly and reading.missing == "model"
    masks = {name: rows[has_past] for name, rows in masks.items()}
    # A static variable is drawn once for each subject, so its own score counts one row of each.
    subject = pd.Series(
        np.where(frame.notna().all(axis=1) | keeps_holes, order.series[has_past], -1)
    )
    masks |= {name: subject.duplicated().to_numpy() | masks.get(name, False) for name in static}
    once = np.ones(len(frame), np.uint8)
    if keeps_holes:
        table = weighted_table(frame, once, masks)
    else:
        table = from_rows(frame, once, masks, reading, marks)
    rows = np.flatnonzero(has_past)[table.row_numbers]
    return table._replace(
        row_numbers=rows,
        source=Source(calendar=order.calendar),
        lags=reading.lags,
        static=static,
        times=Times(order.series[rows], order.elapsed()[rows]),
    )


def from_rows(
    frame: pd.DataFrame, counts: Ints, masks: dict[str, Bools], reading: Reading, marks: Marks
) -> Table:
    used = used_rows(frame, reading, masks, marks)
    counts = counts * used
    if counts.sum() < FEWEST_ROWS:
        raise InputError(
            f"there are {counts.sum()} complete rows, and at least {FEWEST_ROWS} are needed"
        )
    table = weighted_table(frame, counts, masks)
    if counts.all():
        return table
    constant = {name: Problem.CONSTANT.value for name in frame if table.frame[name].nunique() < 2}
    refuse_columns(constant if reading.lags else {})  # a variable and its copies go together
    if not constant:
        return table
    problems = dict.fromkeys(constant, f"{Problem.CONSTANT.value} in the rows that are used")
    return weighted_table(without_columns(frame, problems, 2), counts, masks)
