"""What a run's covariates and factors add to the equations of new rows."""

import functools

import numpy as np
import xarray as xr

from brood_dist.arrays import Floats, Ints
from brood_dist.model.gaussian.adjustment import FLAT
from brood_dist.model.terms import Terms
from brood_dist.results.draws import spec_of, spread_out
from brood_dist.results.fitted.base import EXPORTED_DRAWS
from brood_dist.results.fitted.gaussian.coding import Coding
from brood_dist.results.fitted.gaussian.regressions import batches


class Background:
    """The regression of the scored columns on the covariates and factors.

    A network equation applies to the residuals of that regression, as fitted in the equation's
    group of rows. `weights` are [draw, equation, column], and `own` is the column that each
    equation predicts.
    """

    def __init__(self, run: xr.DataTree, coding: Coding) -> None:
        constants, columns = coding.constants, len(coding.node)
        self._run, self._coding = run, coding
        self._group: Ints = constants["score_group"][coding.node]
        self._terms = Terms(spec_of(run).covariates.values())
        self._factors = constants.get(
            "factor_slopes", np.zeros((len(constants["mean"]), 0, columns))
        )
        self.has_covariates = bool(self._terms.treatments)
        self.has_factors = bool(self._factors.size)
        self.is_empty = not (self.has_covariates or self.has_factors)

    @functools.cached_property
    def _slopes(self) -> Floats:
        """[group, term, column]: the covariates' slopes, averaged over any completions."""
        slopes, sums = (self._coding.constants[name] for name in ("term_slopes", "term_sums"))
        slopes, terms = slopes.copy(), slopes.shape[1] - 1
        if "imputed" in self._run["posterior"]:
            found = batches(spread_out(self._run, EXPORTED_DRAWS), self._coding)
            slopes[:, :-1] = FLAT * np.concatenate([own.slopes for own in found]).mean(0)[:, :terms]
        means = sums[:, None, :-1] / sums[:, None, -1:].clip(1)
        slopes[:, -1:] = -means @ slopes[:, :-1]
        return np.asarray(slopes)

    def _offsets(self, group: int, covariates: Floats) -> Floats:
        """[row, column]: the covariates' effect on each column. An unknown covariate adds 0."""
        return np.asarray(self._terms.matrix(covariates) @ self._slopes[group])

    def offsets(self, node: int, covariates: Floats | None, rows: Ints) -> Floats:
        """[row, column]: the covariates' effects, as fitted in the rows that score the node."""
        if covariates is None or not self.has_covariates:
            return np.zeros((len(rows), len(self._group)))
        return self._offsets(self._coding.constants["score_group"][node], covariates[rows])

    def variances(self) -> Floats:
        """[column]: the variance that the covariates and factors explain."""
        found: Floats = (self._factors[0] ** 2).sum(axis=0)
        if self.has_covariates:
            found += self._offsets(0, self._coding.constants["covariate_sample"]).var(axis=0)
        return found

    def loadings(self, weights: Floats, own: Ints) -> Floats:
        """[draw, equation, factor]: each equation's loadings on the hidden factors."""
        return np.asarray(np.einsum("dec,efc->def", weights, self._factors[self._group[own]]))

    def shifts(self, weights: Floats, own: Ints, covariates: Floats, draws: Ints) -> Floats:
        """[draw, equation, row]: how far the covariates shift each equation.

        Each draw fills in unknown covariates from one row of the run's data.
        """
        constants, start = self._coding.constants, self._terms.start
        sampled = constants["covariate_sample"][draws % len(constants["covariate_sample"])]
        found, is_unknown = np.zeros((*weights.shape[:2], len(covariates))), np.isnan(covariates)
        for group in np.unique(self._group[own]).tolist():
            some = weights[:, (chosen := self._group[own] == group)]
            found[:, chosen] = some @ self._offsets(group, covariates).T
            for at in np.flatnonzero(is_unknown.any(axis=0)).tolist():
                slopes = self._slopes[group, start[at] : start[at + 1]]
                offsets = self._terms.of_one(at, sampled[:, at]) @ slopes
                found[:, chosen] += some @ offsets[..., None] * is_unknown[:, at]
        return found + self._errors(covariates) * self._noise(draws)[:, own, None]

    def _errors(self, covariates: Floats) -> Floats:
        """[row]: the standard error of the effects of the row's covariate levels, in noise sds.

        It matters for a level that had few rows in the run's data.
        """
        sums, start = self._coding.constants["term_sums"][0], self._terms.start
        variances = np.zeros(len(covariates))
        for at, own in enumerate(self._terms.treatments):
            if own.levels:
                shares = 1 / sums[start[at] : start[at + 1]].clip(1) - 1 / sums[-1]
                variances += self._terms.of_one(at, covariates[:, at]) @ shares
        return np.sqrt(variances)

    def _noise(self, draws: Ints) -> Floats:
        shape = draws.max() + 1, len(self._group)
        return np.random.default_rng(0).standard_normal(shape)[draws]
