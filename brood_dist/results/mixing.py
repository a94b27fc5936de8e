"""R-hat and ESS of one quantity, and the test that edges, cells and effects must pass."""

import warnings
from typing import Any

import numpy as np
from arviz_stats.base.array import array_stats

from brood_dist.arrays import Array

MOST_RHAT, LEAST_ESS = 1.05, 100
FEWEST_DRAWS = 4  # ArviZ computes nothing from fewer
NEEDED = f"needed: at most {MOST_RHAT} and at least {LEAST_ESS}"


def measure(series: Array, rhat_method: str, ess_method: str) -> tuple[float, float, float]:
    """(R-hat, ESS, MCSE) of one [chain, draw] series."""
    chains, draws = series.shape
    if draws < FEWEST_DRAWS:
        return np.nan, np.nan, np.nan
    if ess_method == "mean" and series.min() == series.max():  # ArviZ's answer, at no cost
        return np.nan, float(draws // 2 * 2 * chains), 0.0
    series = series.astype(float)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        ess = float(array_stats.ess(series, method=ess_method))
        rhat = float(array_stats.rhat(series, method=rhat_method)) if chains > 1 else np.nan
        if ess_method == "mean":  # what ArviZ would compute, without a second ESS
            return rhat, ess, float(series.std(ddof=1) / np.sqrt(ess))
        if np.isnan(rhat) and chains > 1:  # ranks of a two-valued series can fold to a constant
            rhat = float(array_stats.rhat(series, method="z_scale"))
        return rhat, ess, float(array_stats.mcse(series))


def passes(rhat: Any, ess: Any) -> Any:
    return (rhat <= MOST_RHAT) & (ess >= LEAST_ESS)
