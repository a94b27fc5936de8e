"""Keep the noise that a Gaussian score's prior adds well below each column's residual variance.

On standardised data the prior acts like noise of variance t / n. If a column is almost a function
of others, that noise creates false edges. Such a column is measured in a smaller unit.
"""

import math

import numpy as np
from scipy.linalg import lapack

from brood_dist.arrays import Floats, Ints
from brood_dist.model.gaussian.moments import Moments

_LEAST_ROWS_OF_NOISE = 10.0  # n times the residual variance, which is then 20 times the prior's t
_NEARLY_EXACT = 0.1  # with under 100 rows, a larger residual share of variance is still left alone
_EXACT = 1e-11  # a smaller residual share is rounding error, and says nothing of the noise
SPARE_ROWS = 20  # rows needed beyond the number of columns, for a regression on all of them
_MOST_STEPS = 16
_ENTRIES_IN_A_BATCH = 1 << 22


def unit_shrinkage(moments: Moments, rows: float) -> Floats:
    """[column]: the factor that shrinks its standard unit. `moments` may omit some of the rows."""
    if moments.rows < SPARE_ROWS or not (np.diag(moments.scatter) > 0).all():
        return np.ones(len(moments.means))
    enough = min(_NEARLY_EXACT, _LEAST_ROWS_OF_NOISE / rows)
    return np.sqrt(np.minimum(1.0, _residual_shares(moments) / enough))


def _residual_shares(moments: Moments) -> Floats:
    correlation, rows, columns = moments.correlation(), moments.rows, len(moments.means)
    if rows >= columns + SPARE_ROWS:
        factor, failure = lapack.dpotrf(correlation)
        shares = np.zeros(1) if failure else 1 / np.diag(lapack.dpotri(factor)[0])
        if shares.min() > _EXACT:
            return np.asarray(shares * (rows - 1) / (rows - columns))
    batches = math.ceil(columns**2 * _MOST_STEPS / _ENTRIES_IN_A_BATCH)
    parts = np.array_split(np.arange(columns), min(columns, batches))
    return np.concatenate([_stepwise(correlation, targets, rows) for targets in parts])


def _stepwise(correlation: Floats, targets: Ints, rows: float) -> Floats:
    """Each target's residual share of variance, by forward selection under the extended BIC.

    A predictor that would make the fit exact is skipped.
    """
    each, price = np.arange(len(targets)), math.log(rows) + 2 * math.log(len(correlation))
    covariances, pivots = correlation[targets], np.ones((len(targets), len(correlation)))
    residuals, sizes = np.ones(len(targets)), np.zeros(len(targets))
    directions: list[Floats] = []
    for _ in range(min(_MOST_STEPS, int(rows) // 3)):
        left = residuals[:, None] - covariances**2 / np.maximum(pivots, _EXACT)
        left[(pivots < _EXACT) | (left < _EXACT)] = np.inf
        best = left.argmin(axis=1)
        is_worth = left[each, best] < residuals * math.exp(-price / rows)
        if not is_worth.any():
            break
        direction = correlation[best] - sum(d * d[each, best, None] for d in directions)
        direction *= (is_worth / np.sqrt(np.maximum(pivots[each, best], _EXACT)))[:, None]
        covariances -= direction * direction[each, targets, None]
        residuals, sizes = np.where(is_worth, left[each, best], residuals), sizes + is_worth
        pivots -= direction**2
        directions.append(direction)
    return np.asarray(residuals * (rows - 1) / (rows - 1 - sizes))
