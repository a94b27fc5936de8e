"""The posterior predictive law of new rows."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.arrays import Floats
from brood_dist.data.table.new_rows import read_new_rows
from brood_dist.data.table.treatment import CATEGORY
from brood_dist.draws import node_names, require_draws, source_of
from brood_dist.errors import InputError, require_known
from brood_dist.families.family import fitted_of
from brood_dist.families.fitted import Fitted, Laws


def predict(run: xr.DataTree, rows: Any, target: str, *, seed: int = 0) -> pd.DataFrame:
    """Predict one variable from the rest of each row, averaging over graphs and parameters.

    Parameters
    ----------
    run : xarray.DataTree
    rows : frame, array or path
        They are read like the run's data. Cells and whole columns may be missing. With `lags`
        they are consecutive times, and a row's past is taken from the rows before it.
    target : str
        Its own cell in a row is not used.

    Returns
    -------
    pandas.DataFrame
        With the rows' index: `mean` and `sd` for a number, in the data's own units, or a column
        of probabilities for each level of a category.
    """
    require_draws(run)
    require_known([str(target)], node_names(run), "target")
    fitted = fitted_of(run)
    laws, values, index = _prepared(fitted, rows, str(target), seed)
    treatment = fitted.treatments[node := fitted.names.index(str(target))]
    labels = list(treatment.levels) if treatment.kind == CATEGORY else ["mean", "sd"]
    return pd.DataFrame(laws.predicted(values, node), index, labels)


def log_predictive(run: xr.DataTree, rows: Any, *, seed: int = 0) -> pd.Series:
    """The log density of each held-out row, averaged over graphs and parameters.

    It is that of the cells that the row has, in the data's own units, and with `lags` given the
    row's past. A column with `ranks` counts as its normal scores. Rows are read as by `predict`.
    """
    require_draws(run)
    laws, values, index = _prepared(fitted_of(run), rows, None, seed)
    return pd.Series(laws.log_densities(values), index, name="log_predictive")


def _prepared(
    fitted: Fitted, rows: Any, target: str | None, seed: int
) -> tuple[Laws, Floats, pd.Index]:
    source, names = source_of(fitted.run, "predictions"), fitted.names
    free = len(names) // (source.lags + 1)
    if target in names[free:]:
        raise InputError(f"{target!r} is of the past, which is given and not predicted")
    values, index = read_new_rows(rows, source, names, fitted.treatments, target)
    return fitted.laws(free, np.random.default_rng(seed)), values, index
