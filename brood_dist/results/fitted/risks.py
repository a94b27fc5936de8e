"""Risks from a logistic regression, averaged over the rows with the cause set in each."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats
from brood_dist.model.gaussian.strata import MOST_CLASSES
from brood_dist.model.logistic import Logit, log_chances, logistic_fit

_RIDGE = 1 / 25  # the prior precision of a slope, which matters only where classes are separated
_FLAT = 1e-6
_ENTRIES_AT_ONCE = 1 << 21


class LogisticRows(NamedTuple):
    """The last regressor is the constant, and a unit of any other is a large change."""

    x: Floats  # [row, regressor]
    weights: Floats
    sums: Floats  # [class, regressor]: of the weighted rows in each class

    def fit(self) -> Logit:
        ridge = np.append(np.full(self.x.shape[1] - 1, _RIDGE), _FLAT)
        return logistic_fit(self.x, self.weights, self.sums[1:], ridge)


def mean_risks(
    rows: LogisticRows, settings: list[Floats], level: int, count: int, rng: Generator
) -> Floats:
    """[setting, draw]. A setting is the regressors, once the cause has been set."""
    if len(rows.sums) > MOST_CLASSES:  # then this class is set against all the others
        sums = np.array([rows.sums.sum(axis=0) - rows.sums[level], rows.sums[level]])
        rows, level = rows._replace(sums=sums), 1
    fit, shares = rows.fit(), rows.weights / rows.weights.sum()
    slopes, step = fit.drawn(count, rng), max(1, _ENTRIES_AT_ONCE // len(shares) // len(rows.sums))

    def risks(slopes: Floats, x: Floats) -> Floats:
        return np.asarray(np.exp(log_chances(slopes.swapaxes(0, 1) @ x.T)[level]) @ shares)

    parts = [slopes[at : at + step] for at in range(0, count, step)]
    return np.array([np.concatenate([risks(part, x) for part in parts]) for x in settings])
