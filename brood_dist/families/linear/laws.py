"""New rows under a Gaussian run. Each draw is a joint normal law of the scored columns.

Given a draw, the cells that are not known are integrated out. Under the mixed score a category that
is not known is integrated as if its indicators were numbers.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy.special import logsumexp, softmax

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.draws import spread_out
from brood_dist.families.fitted import by_pattern
from brood_dist.families.linear.coding import Coding
from brood_dist.families.linear.regressions import batches, draw_regressions

_ENTRIES_IN_ALL_DRAWS, _FEWEST_DRAWS = 2_500_000, 100
_ENTRIES_IN_A_STEP = 1 << 21
_NODES_AND_WEIGHTS = np.polynomial.hermite_e.hermegauss(16)


class _Given(NamedTuple):
    """The law of some rows' unknown columns given their known ones, in each draw."""

    rows: Ints
    unknown: Ints
    log_density: Floats  # [draw, row], of the known columns
    means: Floats  # [draw, unknown, row]
    covariances: Floats  # [draw, unknown, unknown]


class GaussianLaws:
    """A column's noise, in standard units, is loadings · row - intercept."""

    def __init__(self, run: xr.DataTree, coding: Coding, free: int, rng: Generator) -> None:
        self._coding, self._free, columns = coding, free, int(coding.start[-1])
        run, found = spread_out(run, max(_FEWEST_DRAWS, _ENTRIES_IN_ALL_DRAWS // columns**2)), []
        for batch in batches(run, coding):
            draw, column = np.divmod(np.arange(len(batch.parents) * columns), columns)
            slopes, spreads, intercepts = draw_regressions(coding, batch, draw, column, rng)
            loadings = np.zeros((len(draw), columns + 1))  # padding lands in the last
            np.put_along_axis(loadings, batch.parents[draw, column].astype(int), -slopes, 1)
            loadings[np.arange(len(draw)), column], loadings[:, -1] = 1.0, intercepts
            found.append((loadings / spreads[:, None]).reshape(-1, columns, columns + 1))
        equations = np.concatenate(found)
        self._loadings, self._intercepts = equations[:, :, :-1], equations[:, :, -1:]

    def _given(self, values: Floats) -> Iterator[_Given]:
        coding = self._coding
        unit = coding.constants["unit"].repeat(np.diff(coding.start))
        scored = (coding.columns.matrix(values) - coding.constants["origin"]) / unit
        for is_known, rows in by_pattern(~np.isnan(scored)):
            yield from self._given_pattern(np.nan_to_num(scored), is_known, rows)

    def _given_pattern(self, scored: Floats, is_known: Bools, rows: Ints) -> Iterator[_Given]:
        # The past is given, so it has no density of its own.
        counted = ~is_known | (np.arange(len(is_known)) < self._coding.start[self._free])
        loadings, intercepts = self._loadings[:, counted], self._intercepts[:, counted]
        of_unknown = loadings[:, :, ~is_known]
        precisions = of_unknown.mT @ of_unknown
        covariances = np.linalg.inv(precisions).astype(float)
        constant = np.log(np.diagonal(self._loadings, axis1=1, axis2=2)[:, counted]).sum(axis=1)
        constant -= (
            np.linalg.slogdet(precisions)[1] + (counted & is_known).sum() * np.log(2 * np.pi)
        ) / 2
        flat = loadings.reshape(-1, len(is_known))
        step = max(1, _ENTRIES_IN_A_STEP // intercepts.size)
        for part in np.split(rows, range(step, len(rows), step)):
            noise = (flat @ scored[part].T).reshape(*loadings.shape[:2], -1)
            noise -= intercepts
            pull = of_unknown.mT @ noise
            means = -covariances @ pull
            squares = np.einsum("dcr,dcr->dr", noise, noise) + (pull * means).sum(axis=1)
            yield _Given(
                part, np.flatnonzero(~is_known), constant[:, None] - squares / 2, means, covariances
            )

    def log_densities(self, values: Floats) -> Floats:
        total, coding = np.zeros(len(values)), self._coding
        for given in self._given(values):
            total[given.rows] = logsumexp(given.log_density, axis=0) - np.log(len(self._loadings))
        for node, column in enumerate(values.T[: self._free]):
            is_known = ~np.isnan(column)
            if len(coding.columns.levels_of(node)):
                total[is_known] += self._log_level_shares(node)[column[is_known].astype(int)]
            else:
                total[is_known] -= np.log(coding.constants["unit"][node])
                total[is_known] -= column[is_known] * coding.treatments[node].is_logged
        return total

    def _log_level_shares(self, node: int) -> Floats:
        """Each level's frequency over its normal density, which turns densities into chances."""
        levels = self._coding.columns.levels_of(node)
        shares = np.linalg.solve(
            np.vstack([levels.T, np.ones(len(levels))]), np.eye(len(levels))[-1]
        )
        return np.asarray(
            np.log(shares) + ((levels**2).sum(axis=1) + levels.shape[1] * np.log(2 * np.pi)) / 2
        )

    def predicted(self, values: Floats, node: int) -> Floats:
        has_levels = len(self._coding.columns.levels_of(node)) > 0
        return (self._level_chances if has_levels else self._mean_and_sd)(values, node)

    def _level_chances(self, values: Floats, node: int) -> Floats:
        levels = self._coding.columns.levels_of(node)
        found = np.zeros((len(values), len(levels)))
        for given in self._given(values):
            own = np.searchsorted(given.unknown, self._coding.start[node]) + np.arange(
                levels.shape[1]
            )
            factor = np.linalg.cholesky(given.covariances[:, own[:, None], own])
            whitening, log_size = np.linalg.inv(factor), np.linalg.slogdet(factor)[1][:, None]
            gaps = (whitening @ (level[:, None] - given.means[:, own]) for level in levels)
            chances = [given.log_density - log_size - (gap**2).sum(axis=1) / 2 for gap in gaps]
            found[given.rows] = logsumexp(chances, axis=1).T
        return np.asarray(softmax(found + self._log_level_shares(node), axis=1))

    def _mean_and_sd(self, values: Floats, node: int) -> Floats:
        coding, found = self._coding, np.zeros((len(values), 2))
        is_bent = coding.treatments[node].is_logged or coding.columns.knots_of(node).size
        points, weights = _NODES_AND_WEIGHTS if is_bent else (np.array([-1.0, 1.0]), np.ones(2))
        for given in self._given(values):
            own = np.searchsorted(given.unknown, coding.start[node])
            spread = np.sqrt(given.covariances[:, own, own])[:, None, None]
            outcomes = coding.in_data_units(node, given.means[:, own, :, None] + spread * points)
            shares = softmax(given.log_density, axis=0)[..., None] * weights / weights.sum()
            mean = (shares * outcomes).sum(axis=(0, 2))
            found[given.rows] = np.c_[
                mean, np.sqrt((shares * (outcomes - mean[:, None]) ** 2).sum(axis=(0, 2)))
            ]
        return found
