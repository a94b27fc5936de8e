"""Predict a category, or a number with two values, from logistic equations.

The target and its categorical children are logistic in their parents. The other variables keep
their linear equations, so the Kalman filter gives their likelihood under each class of the target.
"""

import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy.special import logsumexp, softmax
from threadpoolctl import threadpool_limits

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.data.time.window import Window
from brood_dist.model.gaussian.strata import MOST_CLASSES
from brood_dist.results.fitted.filtering import in_parts
from brood_dist.results.fitted.gaussian.adjusted import Regressions
from brood_dist.results.fitted.gaussian.coding import Coding
from brood_dist.results.fitted.gaussian.kalman import Kalman
from brood_dist.results.fitted.gaussian.laws import GaussianLaws
from brood_dist.results.fitted.gaussian.logistic_equation import LogisticEquation
from brood_dist.results.new_rows.steps import Steps

_DRAWS = 200
_ENTRIES_AT_ONCE = 1 << 21
_RARE_CHILD = 0.05  # a child in fewer of the draws keeps its linear equation
_LEAST_CHANCE = 1e-3


class LogisticLaws(GaussianLaws):
    def __init__(
        self, run: xr.DataTree, coding: Coding, window: Window, rng: Generator, fits: Regressions
    ) -> None:
        super().__init__(run, coding, window, rng)
        self._rng, self._fits = rng, fits

    def predicted(self, steps: Steps, node: int) -> Floats:
        treatment = self._coding.treatments[node]
        if not treatment.classes:
            return super().predicted(steps, node)
        is_plain = np.full(len(steps.asked), self._is_logistic(node))
        if steps.covariates is not None:
            is_plain &= ~np.isnan(steps.covariates[steps.asked]).any(axis=1)
        chances = np.zeros((len(steps.asked), treatment.classes))
        for is_own, way in ((is_plain, self._logistic), (~is_plain, self._linear)):
            if is_own.any():
                chances[is_own] = way(steps._replace(asked=steps.asked[is_own]), node)
        if self._n_levels[node]:
            return chances
        (low, high), share = treatment.values_of_classes(), chances[:, 1]
        return np.column_stack(
            [low + (high - low) * share, (high - low) * np.sqrt(chances.prod(axis=1))]
        )

    def _is_logistic(self, node: int) -> bool:
        """The equation needs known regressors beside the parents, and a value for each step."""
        has_few = 0 < self._coding.treatments[node].classes <= 2 * MOST_CLASSES
        return bool(
            has_few and self._window.is_moving[node] and not self._shared.background.has_factors
        )

    def _linear(self, steps: Steps, node: int) -> Floats:
        if self._n_levels[node]:
            return self.level_chances(steps, node)
        low, high = self._coding.treatments[node].values_of_classes()
        share = (super().predicted(steps, node)[:, 0] - low) / (high - low)
        return np.column_stack([1 - share, share]).clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)

    def _logistic(self, steps: Steps, target: int) -> Floats:
        coding, total = self._coding, len(self._equations.members)
        every = np.unique(np.linspace(0, total - 1, _DRAWS).astype(int))
        families = self._equations.members[every][:, coding.start[:-1], 2:]
        families = np.where(
            self._equations.weights[every][:, coding.start[:-1], 2:] == 0,
            len(coding.node),
            families,
        )
        is_child = (families == coding.start[target]).any(axis=2).mean(axis=0) > _RARE_CHILD
        nodes = [target, *filter(self._is_logistic, np.flatnonzero(is_child).tolist())]
        with threadpool_limits(1):  # threads only slow many small fits
            equations = {
                n: LogisticEquation(n, families[:, n], coding, self._fits, self._rng) for n in nodes
            }
        classes, is_bent = (
            coding.treatments[target].values_of_classes(),
            self._is_bent(target, every),
        )
        found = np.full((len(steps.asked), len(classes)), -np.inf)
        for draws in in_parts(np.arange(len(every)), _ENTRIES_AT_ONCE // len(coding.node) ** 2):
            kalman = Kalman(self._equations, every[draws], self._shared, self._window)
            for code, value in enumerate(classes):
                values, is_set = steps.values.copy(), steps.is_set.copy()
                values[steps.asked, target] = value
                seen = {
                    n: self._classes_seen(n, values[steps.asked, n], is_set[steps.asked, n])
                    for n in nodes
                }
                seen[target][:] = np.where(is_set[steps.asked, target], -1, code)
                for node in nodes:
                    is_set[steps.asked[seen[node] >= 0], node] = True
                own, scored = steps._replace(values=values, is_set=is_set), coding.scored(values)
                for rows, given in kalman.given(own, scored, is_density=not is_bent):
                    logs, asked = given.log_density, steps.asked[rows]
                    for node in (node for node in nodes if (seen[node][rows] >= 0).any()):
                        offsets = self._shared.background.offsets(node, steps.covariates, asked)
                        chances = equations[node].log_chances(draws, scored[asked], offsets, given)
                        logs += chances[seen[node][rows], :, np.arange(len(rows))].T * (
                            seen[node][rows] >= 0
                        )
                    found[rows, code] = np.logaddexp(found[rows, code], logsumexp(logs, axis=0))
        # A target that was set has the distribution that it has in the data.
        usual = np.append(coding.constants["mean"][0, coding.block(target)], 1) @ coding.indicators(
            target
        )
        found += np.log(usual.clip(_LEAST_CHANCE)) * steps.is_set[steps.asked, target, None]
        return np.asarray(softmax(found, axis=1))

    def _is_bent(self, target: int, draws: Ints) -> bool:
        """Whether the target shows more in some child's curves than in its mean, as in a U.

        Otherwise the curves are left out: they are far from normal, and would distort the odds.
        """
        coding, (members, weights) = self._coding, self._equations
        members, weights = members[draws, :, 2:], weights[draws, :, 2:]
        is_of_target = np.append(coding.node == target, False)[members]
        strength = (weights**2 * is_of_target).sum(axis=(0, 2)) * np.where(coding.is_curve, 1, -1)
        return bool((np.bincount(coding.node, strength) > 0).any())

    def _classes_seen(self, node: int, values: Floats, is_set: Bools) -> Ints:
        """[row]: the class, or -1 where the cell is unknown, was set, or is some other number."""
        is_same = values[:, None] == self._coding.treatments[node].values_of_classes()
        return np.where(is_same.any(axis=1) & ~is_set, is_same.argmax(axis=1), -1)
