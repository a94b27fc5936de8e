"""The posterior predictive law of new rows."""

from typing import Any

import pandas as pd
import xarray as xr

from brood_dist.arrays import Floats
from brood_dist.data.table.new_rows import read_new_rows
from brood_dist.data.table.treatment import CATEGORY
from brood_dist.errors import InputError, require_known
from brood_dist.prediction.categorical import CategoricalLaws
from brood_dist.prediction.gaussian import GaussianLaws
from brood_dist.results.draws import (
    node_names,
    require_draws,
    run_settings,
    source_of,
    treatments_of,
)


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
    node = node_names(run).index(str(target))
    laws, values, index = _prepared(run, rows, str(target), seed)
    treatment = treatments_of(run)[node]
    if isinstance(laws, GaussianLaws) and treatment.kind != CATEGORY:
        return pd.DataFrame(laws.mean_and_sd(values, node), index, ["mean", "sd"])
    return pd.DataFrame(laws.level_chances(values, node), index, list(treatment.levels))


def log_predictive(run: xr.DataTree, rows: Any, *, seed: int = 0) -> pd.Series:
    """The log density of each held-out row, averaged over graphs and parameters.

    It is that of the cells that the row has, in the data's own units, and with `lags` given the
    row's past. A column with `ranks` counts as its normal scores. Rows are read as by `predict`.
    """
    require_draws(run)
    laws, values, index = _prepared(run, rows, None, seed)
    return pd.Series(laws.log_densities(values), index, name="log_predictive")


def _prepared(
    run: xr.DataTree, rows: Any, target: str | None, seed: int
) -> tuple[GaussianLaws | CategoricalLaws, Floats, pd.Index]:
    source, names = source_of(run, "predictions"), node_names(run)
    free = len(names) // (source.lags + 1)
    if target in names[free:]:
        raise InputError(f"{target!r} is of the past, which is given and not predicted")
    values, index = read_new_rows(rows, source, names, treatments_of(run), target)
    kind = CategoricalLaws if run_settings(run).score == "bdeu" else GaussianLaws
    return kind(run, free, seed), values, index
