"""Confirm a finding about a category by logistic regression.

Probabilities that are logistic in the parents look curved to a linear fit, but leave the graph
correct. So terms count only if they also improve a multinomial logistic regression.
"""

import numpy as np
from scipy.special import chdtrc, log_softmax

from brood_dist.arrays import Floats, Ints
from brood_dist.checks.regression import Gain, Regression, orthonormal

_RIDGE = 1e-3  # keeps the slopes finite where classes are separated
_MOST_STEPS, _SETTLED = 25, 0.5
_MOST_SLOPES = 40


def confirmed(regression: Regression, terms: Floats, linear: Gain) -> Gain:
    """The lesser of the linear and the logistic gain. `terms` are from `Regression.beyond`.

    To keep the logistic fits small, a large set of regressors is replaced by the linear fit's
    predictions from them.
    """
    if regression.child.is_number:
        return linear
    response = regression.of(regression.child.response)
    classes = np.unique(regression.of(regression.child.classes), return_inverse=True)[1]
    base = regression.basis
    if regression.background or base.shape[1] * response.shape[1] > _MOST_SLOPES:
        base = np.column_stack([np.ones(len(classes)), regression.fitted(response)])
    with_terms = np.hstack([base, terms @ (terms.T @ response)])
    drop = max(0.0, _deviance(base, classes) - _deviance(with_terms, classes))
    degrees = terms.shape[1] * int(classes.max())
    share = 1 - np.exp((degrees - drop) / len(classes))
    return Gain(min(linear.share, float(share)), max(linear.p_value, float(chdtrc(degrees, drop))))


def _deviance(columns: Floats, classes: Ints) -> float:
    """The deviance of a multinomial logistic regression, by Newton's method with step halving."""
    x, rows = orthonormal(columns) * np.sqrt(len(classes)), np.arange(len(classes))
    width, count = x.shape[1], int(classes.max())
    seen = classes == np.arange(1, count + 1)[:, None]

    def fit(slopes: Floats) -> tuple[float, Floats]:
        logs = log_softmax(np.vstack([np.zeros(len(x)), slopes @ x.T]), axis=0)
        return -2 * logs[classes, rows].sum() + _RIDGE * (slopes**2).sum(), np.exp(logs[1:])

    deviance, chances = fit(slopes := np.zeros((count, width)))
    for _ in range(_MOST_STEPS):
        weighted = (chances[:, None] * x.T).reshape(count * width, -1)
        curvature = _RIDGE * np.eye(count * width) - weighted @ weighted.T
        for start in range(0, count * width, width):
            own = slice(start, start + width)
            curvature[own, own] += weighted[own] @ x
        slope = (seen - chances) @ x - _RIDGE * slopes
        step = np.linalg.solve(curvature, slope.ravel()).reshape(count, width)
        while (trial := fit(slopes + step))[0] > deviance + _SETTLED:
            step /= 2
        slopes, gained, (deviance, chances) = slopes + step, deviance - trial[0], trial
        if gained < _SETTLED:
            break
    return float(deviance)
