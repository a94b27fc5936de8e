"""Predict new rows from a Gaussian run. Each draw gives the scored columns a joint normal law.

Given a draw, the unknown cells are integrated out. Under the mixed score, an unknown category is
integrated out as if its indicators were numbers.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy.special import softmax

from brood_dist.arrays import Floats, Ints, kinds_of
from brood_dist.data.time.window import Window
from brood_dist.results.draws import spread_out
from brood_dist.results.fitted.filtering import in_parts
from brood_dist.results.fitted.gaussian.background import Background
from brood_dist.results.fitted.gaussian.coding import Coding
from brood_dist.results.fitted.gaussian.kalman import Given, Kalman, Shared, draw_equations
from brood_dist.results.new_rows.steps import Steps

_ENTRIES_AT_ONCE, _FEWEST_DRAWS, _MOST_DRAWS = 2_500_000, 100, 1000
_NODES_AND_WEIGHTS = np.polynomial.hermite_e.hermegauss(16)
_LEAST_SHARE = 0.02  # times a level's frequency: a floor, as a linear probability can be negative


class GaussianLaws:
    """A mixture over draws, weighted by the likelihood of the known cells of one step alone.

    That step is the row being predicted. Earlier steps do not enter the weights.
    """

    def __init__(self, run: xr.DataTree, coding: Coding, window: Window, rng: Generator) -> None:
        self._coding, self._window = coding, window
        self._shared = Shared.of(coding, window, Background(run, coding))
        draws = np.clip(_ENTRIES_AT_ONCE // len(coding.node) ** 2, _FEWEST_DRAWS, _MOST_DRAWS)
        self._equations = draw_equations(spread_out(run, int(draws)), coding, rng)
        self._n_levels = np.diff(coding.columns.level_start)

    def _given(
        self, steps: Steps, categories: Sequence[int] = (), is_whole: bool = False
    ) -> Iterator[tuple[Ints, Given, list[Floats]]]:
        """Yield batches of rows, their conditional normals in some draws, and `_corrections`."""
        coding, scored = self._coding, self._coding.scored(steps.values)
        reference, like = self._reference(steps, is_whole) if categories else (steps, steps.asked)
        width = len(reference.asked) * self._n_levels[list(categories)].sum() // 4
        most = _ENTRIES_AT_ONCE // max(len(coding.node) ** 2, int(width))
        for draws in in_parts(np.arange(len(self._equations.members)), most):
            kalman = Kalman(self._equations, draws, self._shared, self._window)
            corrections = self._corrections(kalman, reference, categories, len(draws))
            for rows, given in kalman.given(steps, scored, is_whole):
                yield rows, given, [own[:, :, like[rows]] for own in corrections]

    def _reference(self, steps: Steps, is_whole: bool) -> tuple[Steps, Ints]:
        """Return reference steps that keep only the categories, and each asked row's reference.

        Numbers with curves are kept too: they are far from normal, and would weight levels badly.
        With `is_whole`, the density of the whole step is wanted, so an asked row keeps only the
        cells that are past or set by intervention.
        """
        is_kept, window = (self._n_levels > 0) | (np.diff(self._coding.start) > 1), self._window
        values = np.where(is_kept, steps.values, np.nan)
        if is_whole:
            values[steps.asked] = np.where(steps.drawn(window), np.nan, values)[steps.asked]
        is_open = (steps.carried(window) & is_kept).any(axis=1)
        previous = np.where(is_open, steps.previous, -1)
        parts = (
            np.nan_to_num(values, nan=np.inf),
            steps.is_set,
            steps.is_fresh,
            previous[:, None],
            np.zeros((len(values), 0)) if steps.covariates is None else steps.covariates,
        )
        like = kinds_of(*(part[steps.asked] for part in parts))
        distinct = steps.asked[np.unique(like, return_index=True)[1]]
        return steps._replace(values=values, previous=previous, asked=distinct), like

    def _corrections(
        self, kalman: Kalman, reference: Steps, categories: Sequence[int], draws: int
    ) -> list[Floats]:
        """For each category, [level, draw, row]: log(probability / density) in the reference.

        Adding this to a level's log density gives a log probability. A level's probability is the
        conditional mean of its indicator.
        """
        coding = self._coding
        found = [np.zeros((self._n_levels[n], draws, len(reference.asked))) for n in categories]
        if not categories:
            return found
        for rows, given in kalman.given(reference, coding.scored(reference.values)):
            for node, corrections in zip(categories, found, strict=True):
                if coding.start[node] in given.unknown:
                    indicators = coding.indicators(node)
                    frequencies = indicators[-1, :, None, None]
                    means = given.means[:, self._within(given, node)]
                    shares = np.einsum("cl,dcr->ldr", indicators[:-1], means) + frequencies
                    shares = np.maximum(shares, _LEAST_SHARE * frequencies)
                    logs = np.log(shares / shares.sum(axis=0))
                    corrections[:, :, rows] = logs - self._log_level_densities(given, node)
        return found

    def _within(self, given: Given, node: int) -> Ints:
        return np.flatnonzero(self._coding.node[given.unknown] == node)

    def _log_level_densities(self, given: Given, node: int) -> Floats:
        """[level, draw, row]: the conditional normal log density at each level's indicators."""
        own = self._within(given, node)
        factor = np.linalg.cholesky(given.covariances[:, own[:, None], own])
        whitening = np.linalg.inv(factor)
        log_size = np.linalg.slogdet(factor)[1][:, None] + len(own) * np.log(2 * np.pi) / 2
        centres = whitening @ given.means[:, own]
        gaps = (whitening @ at[:, None] - centres for at in self._coding.columns.levels_of(node))
        return np.array([-log_size - np.einsum("dcr,dcr->dr", gap, gap) / 2 for gap in gaps])

    def log_densities(self, steps: Steps) -> Floats:
        coding, values = self._coding, steps.values[steps.asked]
        counts = steps.drawn(self._window)[steps.asked] & ~np.isnan(values)
        categories = np.flatnonzero(counts.any(axis=0) & (self._n_levels > 0)).tolist()
        total = np.full(len(values), -np.inf)
        for rows, given, corrections in self._given(steps, categories, is_whole=True):
            logs, each = given.log_density, np.arange(len(rows))
            for node, own in zip(categories, corrections, strict=True):
                if counts[rows[0], node]:
                    logs += own[values[rows, node].astype(int), :, each].T
            total[rows] = np.logaddexp(total[rows], _shares(logs)[1])
        is_logged = [treatment.is_logged for treatment in coding.treatments]
        stretch = np.log(coding.constants["unit"]) * (self._n_levels == 0) + values * is_logged
        total -= np.where(counts, stretch, 0).sum(axis=1)
        return np.asarray(total - np.log(len(self._equations.members)))

    def predicted(self, steps: Steps, node: int) -> Floats:
        return (self.level_chances if self._n_levels[node] else self._mean_and_sd)(steps, node)

    def level_chances(self, steps: Steps, node: int, are_new: bool = True) -> Floats:
        """[row, level]: the predictive probabilities of a category's levels.

        With `are_new` false the rows are the run's own. The posterior already conditions on them,
        so they do not reweight the draws.
        """
        found = np.full((len(steps.asked), self._n_levels[node]), -np.inf)
        for rows, given, (corrections,) in self._given(steps, [node]):
            logs = self._log_level_densities(given, node) + corrections
            logs += given.log_density if are_new else -_shares(logs)[1]
            found[rows] = np.logaddexp(found[rows], np.transpose([_shares(own)[1] for own in logs]))
        return np.asarray(softmax(found, axis=1))

    def _mean_and_sd(self, steps: Steps, node: int) -> Floats:
        log_weight = np.full(len(steps.asked), -np.inf)
        mean, variance = np.zeros((2, len(steps.asked)))
        for rows, given, _ in self._given(steps):
            own, (shares, log_added) = self._within(given, node)[0], _shares(given.log_density)
            means, variances = self._moments(
                node, given.means[:, own], given.covariances[:, own, own, None]
            )
            centre = np.einsum("dr,dr->r", shares, means)
            spread = np.einsum("dr,dr->r", shares, (means - centre) ** 2 + variances)
            # Merge this batch of draws into the running weighted mean and variance.
            log_weight[rows] = np.logaddexp(log_weight[rows], log_added)
            share, gap = np.exp(log_added - log_weight[rows]), centre - mean[rows]
            mean[rows] += share * gap
            variance[rows] = (1 - share) * (variance[rows] + share * gap * gap) + share * spread
        return np.column_stack([mean, np.sqrt(variance)])

    def _moments(self, node: int, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """Convert a normal law in scored units to a mean and a variance in the data's units."""
        coding = self._coding
        if coding.columns.knots_of(node).size:
            points, weights = _NODES_AND_WEIGHTS
            scored = means[..., None] + np.sqrt(variances)[..., None] * points
            outcomes, weights = coding.in_data_units(node, scored), weights / weights.sum()
            centres = outcomes @ weights
            return centres, (outcomes - centres[..., None]) ** 2 @ weights
        middles, variances = (
            coding.in_data_units(node, means),
            variances * coding.constants["unit"][node] ** 2,
        )
        if not coding.treatments[node].is_logged:
            return middles, variances
        centres = middles * np.exp(variances / 2)
        return centres, centres**2 * np.expm1(variances)


def _shares(logs: Floats) -> tuple[Floats, Floats]:
    """From log weights [draw, row], return the normalised weights and the log of their sum."""
    top = logs.max(axis=0)
    weights = np.exp(logs - top)
    weights /= (total := weights.sum(axis=0))
    return weights, top + np.log(total)
