"""Turn the cells of covariates into numbers and codes, and decide how each is adjusted for."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from brood_dist.arrays import Floats
from brood_dist.data.files.codes import MOST_CODES
from brood_dist.data.files.column_names import BATCHES, SUBJECTS, is_named
from brood_dist.data.files.kinds import is_nested, is_numeric
from brood_dist.data.table.columns import coded, number_values, warn_of_lookalikes
from brood_dist.data.table.covariates import only_reading
from brood_dist.data.table.gaps import warn_of_skips
from brood_dist.data.table.table import Table
from brood_dist.data.time.dates import is_dates
from brood_dist.data.time.times import as_numbers
from brood_dist.errors import InputError, quoted, refuse, warn
from brood_dist.model.terms import COVARIATE_CURVES
from brood_dist.model.treatment import CATEGORY, NUMBER, TIME, Treatment
from brood_dist.model.variables import named_in
from brood_dist.options.modelling import Modelling
from brood_dist.spelling import spelled

_ROWS_OF_A_BATCH = 5


def typed_covariates(table: Table, modelling: Modelling) -> tuple[Floats, dict[str, Treatment]]:
    """Return the covariates' values and their treatments.

    The values are [row, covariate]: numbers in the data's units, and the codes of levels.
    """
    cells, series, clock = table.covariates, table.source.series, table.source.clock
    refuse(
        [name for name in named_in(modelling.ranks) if name in cells],
        f"are named in both {spelled('adjust')} and {spelled('ranks')}",
        "a covariate is no variable",
    )
    if table.covariance or cells.columns.empty:
        return np.zeros((len(table.frame), 0)), dict.fromkeys(cells, Treatment())
    known, logged = table.source.calendar, named_in(modelling.log)
    values, treatments = np.zeros(cells.shape), {}
    for at, (name, column) in enumerate(cells.items()):
        refuse(
            [name] * is_nested(column),
            "hold lists or records",
            f"take them out of {spelled('adjust')}",
        )
        is_declared = name == series or name in table.categorical
        if name == clock or (is_dates(column) and not is_declared):
            values[:, at], kind = (
                as_numbers(only_reading(column, known if name == clock else None)),
                Treatment(TIME),
            )
        elif is_numeric(column) and not is_declared:
            is_logged = name in logged
            values[:, at] = number_values(column.to_frame(), [name] * is_logged)[:, 0]
            is_bent = bool(modelling.curves) and column.nunique() > 2
            kind = Treatment(NUMBER, is_logged=is_logged, curves=COVARIATE_CURVES * is_bent)
        else:
            values[:, at], levels = coded(column)
            kind = Treatment(CATEGORY, levels)
        if kind.kind != NUMBER:
            refuse([name] * (name in logged), "are no numbers", "they have no log")
        treatments[name] = kind.spanning(values[:, at])
    if modelling.model == "plain":
        _warn_of_codes(cells, treatments, clock)
    warn_of_lookalikes({name: own.levels for name, own in treatments.items()})
    if table.frame.isna().any(axis=None):
        warn_of_skips(table.frame, cells.astype({n: object for n in cells if treatments[n].levels}))
    return values, treatments


def spare_covariates(table: Table) -> tuple[Floats, dict[str, Treatment]]:
    """The same for unused columns that tell subjects, batches or time apart."""
    columns, treatments = [], {}
    for name, cells in ((str(name), own) for name, own in table.spare.items()):
        is_time = name == table.source.clock or (is_dates(cells) and name != table.source.series)
        if is_time and (
            name == table.source.clock or cells.nunique() > len(cells) / _ROWS_OF_A_BATCH
        ):
            with suppress(InputError):
                known = table.source.calendar if name == table.source.clock else None
                columns.append(as_numbers(only_reading(cells, known)))
                treatments[name] = Treatment(TIME).spanning(columns[-1])
        elif 1 < cells.nunique() <= len(cells) / 2:
            codes, levels = coded(cells)
            columns.append(codes.astype(float))
            # The labels may name people, and nobody asked for them to be stored.
            treatments[name] = Treatment(CATEGORY, tuple(map(str, range(len(levels)))))
    return np.array(columns).reshape(len(columns), len(table.frame)).T, treatments


def _warn_of_codes(
    cells: pd.DataFrame, treatments: Mapping[str, Treatment], clock: str | None
) -> None:
    """Warn of numeric or date covariates that may be codes. A batch may be named by its date."""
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
