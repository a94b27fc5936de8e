"""Multinomial logistic regression, from regressors and their sums within each class."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.linalg import solve_triangular

from brood_dist.arrays import Floats, Ints

_MOST_STEPS, _MOST_HALVINGS = 30, 30


class Logit(NamedTuple):
    """The first class is the baseline, and has no slopes."""

    slopes: Floats  # [class - 1, regressor]
    curvature: Floats  # of minus the log posterior, over the flattened slopes
    deviance: float  # with the prior's penalty

    def drawn(self, count: int, rng: Generator) -> Floats:
        """[draw, class - 1, regressor], from the normal approximation to the posterior."""
        root = np.linalg.cholesky(self.curvature)
        noise = solve_triangular(root.T, rng.standard_normal((self.slopes.size, count)))
        return np.asarray(self.slopes + noise.T.reshape(count, *self.slopes.shape))


def log_chances(logits: Floats) -> Floats:
    """[class, ...] from [class - 1, ...]."""
    if len(logits) == 1:
        baseline = -np.logaddexp(0, logits)
        return np.concatenate([baseline, baseline + logits])
    every = np.concatenate([np.zeros((1, *logits.shape[1:])), logits])
    every -= every.max(axis=0)
    return np.asarray(every - np.log(np.exp(every).sum(axis=0)))


def drawn_classes(logits: Floats, rng: Generator) -> Ints:
    """[row], from [class - 1, row]."""
    logs = log_chances(logits)
    return np.asarray((logs + rng.gumbel(size=logs.shape)).argmax(axis=0))


def logistic_fit(
    x: Floats, weights: Floats, sums: Floats, ridge: Floats | float, settled: float = 1e-3
) -> Logit:
    """Newton's method with step halving, until the deviance gains less than `settled`.

    `sums` is [class - 1, regressor]: the weighted sum of the rows of `x` that are in the class.
    `ridge` is the prior precision of each regressor's slopes.
    """
    (count, width), weighed = sums.shape, x.T * weights
    penalty = np.diag(np.broadcast_to(ridge, sums.shape).ravel())

    def fit(slopes: Floats) -> tuple[float, Floats]:
        logs = log_chances(slopes @ x.T)
        likelihood = weights @ logs[0] + (slopes * sums).sum()
        return -2 * likelihood + (ridge * slopes**2).sum(), np.exp(logs[1:])

    deviance, chances = fit(slopes := np.zeros(sums.shape))
    for _ in range(_MOST_STEPS):
        shares = (chances[:, None] * x.T).reshape(count * width, -1)
        curvature = penalty - (shares * weights) @ shares.T
        for own in (slice(start, start + width) for start in range(0, count * width, width)):
            curvature[own, own] += shares[own] @ weighed.T
        pull = sums - chances @ weighed.T - ridge * slopes
        step = np.linalg.solve(curvature, pull.ravel()).reshape(count, width)
        for _ in range(_MOST_HALVINGS):
            if (trial := fit(slopes + step))[0] <= deviance + settled:
                break
            step /= 2
        slopes, gained, (deviance, chances) = slopes + step, deviance - trial[0], trial
        if gained < settled:
            break
    return Logit(slopes, curvature, float(deviance))
