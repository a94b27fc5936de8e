"""Estimate how many draws would suffice for a run that narrowly fails to converge."""

import math

import numpy as np
import pandas as pd

from brood_dist.results.measures import SUMMARY_ESS, SUMMARY_RHAT
from brood_dist.results.mixing import LEAST_ESS, MOST_RHAT

_FEW_EDGES, _SMALL_SHARE = 3, 0.05
_MOST_SHORTFALL = 3.0
_MARGIN = 1.5  # the diagnostics are noisy, and another edge may become the worst


def draws_needed(draws: int, summaries: pd.DataFrame, edges: pd.DataFrame) -> int | None:
    """The total draws needed per chain, or None unless few edges fail and nothing fails badly."""
    shortfalls = np.append(
        _shortfalls(summaries, SUMMARY_RHAT, SUMMARY_ESS), _shortfalls(edges, MOST_RHAT, LEAST_ESS)
    )
    is_few = (~edges.passed).sum() <= max(_FEW_EDGES, _SMALL_SHARE * len(edges))
    if not (is_few and len(shortfalls) and shortfalls.max() <= _MOST_SHORTFALL):
        return None
    needed = draws * shortfalls.max() * _MARGIN
    step = 10 ** max(0, int(math.log10(needed)) - 1)
    return int(math.ceil(needed / step) * step)


def _shortfalls(table: pd.DataFrame, most_rhat: float, least_ess: float) -> pd.Series:
    """The factor by which each failed quantity needs more draws.

    ESS grows in proportion to the draws, and R-hat² - 1 shrinks in inverse proportion.
    """
    failed = table[~table.passed]
    return np.maximum(least_ess / failed.ess, (failed.r_hat**2 - 1) / (most_rhat**2 - 1))
