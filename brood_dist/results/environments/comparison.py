"""Compare one variable's regression in an environment with its regression in the reference."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri, stdtrit

from brood_dist.arrays import Bools, Floats
from brood_dist.results.fitted.base import Compared

_RIDGE = 1e-6  # scored columns have a variance near 1
_TAILS = np.array([0.025, 0.975])


class Estimate(NamedTuple):
    value: float = np.nan
    error: float = np.nan
    degrees: float = np.nan

    def with_interval(self) -> list[float]:
        """The estimate and its central 95%."""
        return [self.value, *(self.value + self.error * stdtrit(self.degrees, _TAILS))]

    def less(self, other: "Estimate") -> "Estimate":
        error = float(np.hypot(self.error, other.error))
        return Estimate(self.value - other.value, error, min(self.degrees, other.degrees))


class _Fit:
    """Least squares on the scatter of some environments, each with its own intercept."""

    def __init__(self, scatter: Floats, rows: float, given: int, worth: float) -> None:
        self.spreads = np.diag(scatter)[:given]
        self.inverse = np.linalg.inv(scatter[:given, :given] + _RIDGE * np.eye(given))
        self.slopes = self.inverse @ scatter[:given, given:]
        self.degrees = degrees if (degrees := (rows - given) * worth) >= 1 else np.nan
        residuals = scatter[given:, given:] - scatter[given:, :given] @ self.slopes
        self.noise = residuals / self.degrees  # over `worth`, as the variances of estimates are

    def variance(self, readout: Floats) -> float:
        return float(np.maximum(0, readout @ self.noise @ readout))


class Comparison:
    def __init__(
        self,
        compared: Compared,
        node: int,
        parents: Sequence[int],
        is_changed: Bools,
        is_own: Bools,
        worth: float,
    ) -> None:
        """The two masks are [environment]. The reference borrows the rows of unchanged ones."""
        (scatters, means, self._rows, self._weights), start = compared.moments, compared.start
        blocks = [np.arange(start[own], start[own + 1]) for own in (*parents, node)]
        columns, self._worth = np.concatenate(blocks), worth
        self._scatters, self._means = scatters[:, columns[:, None], columns], means[:, columns]
        self._given, self._readouts = len(columns) - len(blocks[-1]), compared.readouts[node]
        self._pushes, first = dict[tuple[int, int | None], Floats](), 0
        for parent, block in zip(parents, blocks, strict=False):
            for level, push in compared.pushes[parent].items():
                self._pushes[parent, level] = np.pad(push, (first, self._given - first - len(push)))
            first += len(block)
        self._is_changed, self._is_own = is_changed, is_own
        own = list(compared.pushes[node].values())
        self._second = int((self._readouts @ own[0]).argmax()) if len(own) == 1 else 0

    @property
    def spread(self) -> float:
        """The variable's standard deviation over all the rows."""
        readout, own = self._readouts[self._second], slice(self._given, None)
        within = readout @ self._scatters[:, own, own].sum(axis=0) @ readout / self._rows.sum()
        return float(
            np.sqrt(within + np.cov(self._means[:, own] @ readout, aweights=self._rows, ddof=0))
        )

    def _fit(self, is_pooled: Bools) -> _Fit:
        rows = (self._rows[is_pooled] - 1).clip(0).sum()
        return _Fit(self._scatters[is_pooled].sum(axis=0), rows, self._given, self._worth)

    def of(self, environment: int) -> "Difference":
        is_here = np.arange(len(self._rows)) == environment
        here, usual = self._fit(is_here), self._fit(~self._is_own & ~is_here)
        weights = self._weights * (~self._is_changed & ~is_here)
        gap = self._means[environment] - weights @ self._means / weights.sum()
        apart = gap[: self._given]
        shifts = self._readouts @ (gap[self._given :] - apart @ usual.slopes)
        level = self._second if len(shifts) <= 2 else int(np.abs(shifts).argmax())
        readout = self._readouts[level]
        own = here if self._is_own[environment] and here.degrees >= 1 else usual
        variance = own.variance(readout) / self._weights[environment]
        variance += usual.variance(readout) * (1 / weights.sum() + apart @ usual.inverse @ apart)
        shift = Estimate(float(shifts[level]), variance**0.5, own.degrees)
        with np.errstate(all="ignore"):
            ratio = np.float64(here.variance(readout)) / usual.variance(readout)
        spreads = np.sqrt(ratio / np.append(1, fdtri(here.degrees, usual.degrees, _TAILS[::-1])))
        slopes = {
            term: (_slope(here, push, readout), _slope(usual, push, readout))
            for term, push in self._pushes.items()
        }
        return Difference(
            level,
            shift,
            spreads.tolist(),
            slopes,
            float(self._weights[environment]),
            float(weights.sum()),
        )


class Difference(NamedTuple):
    level: int  # of a category, whose probability is measured
    shift: Estimate
    noise_ratio: list[float]  # of standard deviations, with its central 95%
    # By a parent and any level of it: here, and in the reference
    slopes: dict[tuple[int, int | None], tuple[Estimate, Estimate]]
    rows: float  # the worth of the environment's mean
    usual_rows: float  # and of the reference's


def _slope(fit: _Fit, push: Floats, readout: Floats) -> Estimate:
    """A parent that is constant in these rows has none."""
    if not fit.degrees >= 1 or fit.spreads[push != 0].max(initial=0) < _RIDGE:
        return Estimate()
    error = np.sqrt(fit.variance(readout) * (push @ fit.inverse @ push))
    return Estimate(float(push @ fit.slopes @ readout), float(error), fit.degrees)
