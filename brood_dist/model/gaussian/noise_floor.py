"""Keep the noise that a Gaussian score's prior adds well below each column's residual variance.

On standardised data the prior acts like noise of variance t / n. If a column is almost a function
of others, that noise creates false edges. Such a column is measured in a smaller unit.
"""

import math

import numpy as np
from scipy.linalg import lapack

from brood_dist.arrays import Floats, read_only
from brood_dist.compiled.jit import entry
from brood_dist.model.gaussian.moments import Moments

_LEAST_ROWS_OF_NOISE = 10.0  # n times the residual variance, which is then 20 times the prior's t
_NEARLY_EXACT = 0.1  # with under 100 rows, a larger residual share of variance is still left alone
_EXACT = 1e-11  # a smaller residual share is rounding error, and says nothing of the noise
SPARE_ROWS = 20  # rows needed beyond the number of columns, for a regression on all of them
_MOST_STEPS = 16


def unit_shrinkage(moments: Moments, rows: float) -> Floats:
    """[column]: the factor that shrinks its standard unit. `moments` may omit some of the rows."""
    if moments.rows < SPARE_ROWS or not (np.diag(moments.scatter) > 0).all():
        return np.ones(len(moments.means))
    enough = min(_NEARLY_EXACT, _LEAST_ROWS_OF_NOISE / rows)
    return np.sqrt(np.minimum(1.0, _residual_shares(moments) / enough))


def _residual_shares(moments: Moments) -> Floats:
    rows, columns = moments.rows, len(moments.means)
    if rows >= columns + SPARE_ROWS:
        factor, failure = lapack.dpotrf(moments.correlation())
        shares = np.zeros(1) if failure else 1 / np.diag(lapack.dpotri(factor)[0])
        if shares.min() > _EXACT:
            return np.asarray(shares * (rows - 1) / (rows - columns))
    shares, work = np.zeros(columns), np.zeros((3 + min(_MOST_STEPS, int(rows) // 3), columns))
    scatter = np.require(moments.scatter, float, "C").view()
    _stepwise(read_only(scatter), scatter.diagonal() ** -0.5, float(rows), work, shares)
    return shares


@entry
def _stepwise(scatter: Floats, scales: Floats, rows: float, work: Floats, shares: Floats) -> None:
    """Each column's residual share of variance, by forward selection under the extended BIC.

    A predictor that would make the fit exact is skipped.
    """
    columns, covariances, pivots, left = len(scatter), work[0], work[1], work[2]
    least_fall = math.exp(-(math.log(rows) + 2 * math.log(columns)) / rows)
    for target in range(columns):
        for other in range(columns):
            covariances[other] = scatter[target, other] * scales[other] * scales[target]
            pivots[other] = 1.0
        residual, size = 1.0, 0
        while size + 3 < len(work):
            for other in range(columns):
                rest = residual - covariances[other] * covariances[other] / pivots[other]
                left[other] = rest if (pivots[other] >= _EXACT) & (rest >= _EXACT) else math.inf
            best, least = 0, math.inf
            for other in range(columns):
                if left[other] < least:
                    best, least = other, left[other]
            if not least < residual * least_fall:
                break
            direction, scale = work[3 + size], 1.0 / math.sqrt(pivots[best])
            for other in range(columns):
                direction[other] = scatter[best, other] * scales[other] * scales[best]
            for step in range(size):
                earlier, overlap = work[3 + step], work[3 + step, best]
                for other in range(columns):
                    direction[other] -= overlap * earlier[other]
            loading = direction[target] * scale
            for other in range(columns):
                direction[other] *= scale
                covariances[other] -= direction[other] * loading
                pivots[other] -= direction[other] * direction[other]
            residual, size = least, size + 1
        shares[target] = residual * (rows - 1) / (rows - 1 - size)
