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
_PROBES, _NEARLY_NORMAL = 32, 0.5  # nats
_MANY_IN_A_CLASS = 50  # rows. With fewer the posterior is skewed, which the probes hardly show
_KEPT_SHARES = (0.0, 0.7, 0.9) * 6


class LogisticRows(NamedTuple):
    """The last regressor is the constant, and a unit of any other is a large change."""

    x: Floats  # [row, regressor]
    weights: Floats
    sums: Floats  # [class, regressor]: of the weighted rows in each class

    @property
    def _ridge(self) -> Floats:
        return np.append(np.full(self.x.shape[1] - 1, _RIDGE), _FLAT)

    def fit(self) -> Logit:
        return logistic_fit(self.x, self.weights, self.sums[1:], self._ridge)

    def against_the_rest(self, level: int) -> tuple["LogisticRows", int]:
        """With too many classes for a multinomial fit, this level is set against all the others."""
        if len(self.sums) <= MOST_CLASSES:
            return self, level
        sums = np.array([self.sums.sum(axis=0) - self.sums[level], self.sums[level]])
        return self._replace(sums=sums), 1

    def drawn(self, count: int, rng: Generator) -> Floats:
        """[draw, class - 1, regressor], from the posterior.

        Draws from its normal approximation take Crank-Nicolson steps if a few of them show that it
        is poor, as it is where an arm has no events.
        """
        fit = self.fit()
        slopes = fit.drawn(count, rng)
        is_close = self._log_excess(fit.drawn(_PROBES, rng), fit).std() < _NEARLY_NORMAL
        if is_close and self.sums[:, -1].min() >= _MANY_IN_A_CLASS:
            return slopes
        excess = self._log_excess(slopes, fit)
        noise = fit.drawn(count * len(_KEPT_SHARES), rng) - fit.slopes
        for kept, fresh in zip(_KEPT_SHARES, noise.reshape(-1, *slopes.shape), strict=True):
            trial = fit.slopes + kept * (slopes - fit.slopes) + np.sqrt(1 - kept**2) * fresh
            new = self._log_excess(trial, fit)
            is_taken = np.log(rng.random(count)) < new - excess
            slopes[is_taken], excess[is_taken] = trial[is_taken], new[is_taken]
        return slopes

    def _log_excess(self, slopes: Floats, fit: Logit) -> Floats:
        """[draw]: the log posterior less that of its normal approximation, up to a constant."""
        baseline = [log_chances(own @ self.x.T)[0] @ self.weights for own in self.in_parts(slopes)]
        gaps = (slopes - fit.slopes).reshape(len(slopes), -1)
        rest = (slopes * self.sums[1:] - self._ridge * slopes**2 / 2).sum(axis=(1, 2))
        return np.asarray(
            np.concatenate(baseline) + rest + (gaps @ fit.curvature * gaps).sum(1) / 2
        )

    def in_parts(self, slopes: Floats) -> list[Floats]:
        """Each is [class - 1, draw, ...]."""
        step = max(1, _ENTRIES_AT_ONCE // len(self.weights) // len(self.sums))
        return [slopes[at : at + step].swapaxes(0, 1) for at in range(0, len(slopes), step)]


def mean_risks(
    rows: LogisticRows, settings: list[Floats], level: int, count: int, rng: Generator
) -> Floats:
    """[setting, draw]. A setting is the regressors, once the cause has been set."""
    rows, level = rows.against_the_rest(level)
    parts = rows.in_parts(rows.drawn(count, rng))
    shares = rows.weights / rows.weights.sum()
    risks = ([np.exp(log_chances(own @ x.T)[level]) @ shares for own in parts] for x in settings)
    return np.array(list(map(np.concatenate, risks)))
