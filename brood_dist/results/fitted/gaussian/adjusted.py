"""Effects from one regression on the cause and an adjustment set, which needs only the moments."""

import functools
from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy.linalg import solve_triangular

from brood_dist.arrays import Floats
from brood_dist.model.gaussian.conjugate import bge, dag_wishart
from brood_dist.model.gaussian.design import GaussianDesign
from brood_dist.model.gaussian.moments import add_products
from brood_dist.model.gaussian.strata import MOST_CLASSES
from brood_dist.results.draws import spec_of, spread_out
from brood_dist.results.fitted.base import MUCH_MISSING, Effect, Scatters
from brood_dist.results.fitted.gaussian.coding import Coding
from brood_dist.results.fitted.gaussian.missing_outcome import with_outcome_redrawn
from brood_dist.results.fitted.gaussian.regressions import Batch, batches, stored_holes
from brood_dist.results.fitted.gaussian.rounded import is_rounded
from brood_dist.results.fitted.gaussian.stand_ins import StandIns, stand_ins
from brood_dist.results.fitted.risks import mean_risks

_ENTRIES, _COMPLETIONS = 1 << 23, (12, 100)
_ROUNDING = 1e-11


class Regressions:
    def __init__(self, run: xr.DataTree, coding: Coding) -> None:
        self._run, self._coding, self._spec = run, coding, spec_of(run)
        self._redrawn: dict[tuple[int, int | None], Scatters] = {}

    @functools.cached_property
    def _completions(self) -> Batch:
        size = self._coding.constants["scale_matrix"].size
        some = spread_out(self._run, int(np.clip(_ENTRIES // size, *_COMPLETIONS)))
        parts = zip(*(own[1:] for own in batches(some, self._coding)), strict=True)
        return Batch(np.zeros(0, int), *map(np.concatenate, parts))

    @functools.cached_property
    def scatters(self) -> Scatters:
        """The score's prior is taken out of its matrices again."""
        constants, spec, width = self._coding.constants, self._spec, len(self._coding.node)
        matrices, means = constants["scale_matrix"][None], constants["mean"][None]
        if "imputed" in self._run["posterior"]:
            matrices, means = self._completions[1:3]
        options = GaussianDesign.settled(spec.options, len(spec.names))
        conjugate = dag_wishart if spec.score == "dag-wishart" else bge
        ridge, shapes, weight = conjugate(options, len(spec.names), width)
        rows = 2 * (constants["shape"][:, 0] - shapes[0])
        means = means * ((rows + weight) / rows.clip(1))[:, None]
        pull, matrices = weight * rows / (weight + rows.clip(1)), matrices.copy()
        matrices[..., range(width), range(width)] -= ridge
        for own in np.ndindex(means.shape[:2]):
            add_products(matrices[own], means[own][None], -pull[own[1]])
        matrices *= spec.worth
        return Scatters(self._coding.start, matrices, means, rows * spec.worth)

    def _scatters_for(self, outcome: int, cause: int | None) -> Scatters:
        coding, own, scatters = self._coding, self._spec.treatments[outcome], self.scatters
        is_rare = own.missing * coding.worth < MUCH_MISSING * scatters.rows[0]
        if is_rare or own.classes > MOST_CLASSES:
            return scatters
        if is_rounded(stored_holes(coding.constants)):
            return scatters
        if (outcome, cause) not in self._redrawn:
            nodes = scatters.informing(outcome, cause, coding.constants["score_group"][outcome])
            found = with_outcome_redrawn(coding, scatters, self._completions, outcome, nodes)
            self._redrawn[outcome, cause] = found
        return self._redrawn[outcome, cause]

    def stand_ins(
        self, outcome: int, nodes: Sequence[int], completions: slice, cause: int | None = None
    ) -> StandIns:
        scatters = self._scatters_for(outcome, cause)
        return stand_ins(self._coding, scatters, outcome, nodes, completions)

    def regressed(
        self,
        effect: Effect,
        adjusters: Sequence[int],
        completions: slice,
        count: int,
        rng: Generator,
    ) -> Floats:
        if effect.level is None:
            return self._linear(effect, adjusters, completions, count, rng)
        coding, rows = (
            self._coding,
            self.stand_ins(effect.outcome, [effect.cause, *adjusters], completions, effect.cause),
        )
        if effect.contrast:
            blocks = coding.scored_block(effect.cause, np.array(effect.contrast))
            settings = [rows.moved(block - rows.values(len(block))) for block in blocks]
        else:
            settings = [rows.rows.x, rows.moved(coding.rise(effect.cause))]
        return mean_risks(rows.rows, settings, effect.level, count, rng)

    def _linear(
        self,
        effect: Effect,
        adjusters: Sequence[int],
        completions: slice,
        count: int,
        rng: Generator,
    ) -> Floats:
        """Under a flat prior, whose intervals are those of least squares."""
        coding, scatters = self._coding, self._scatters_for(effect.outcome, effect.cause)
        group, push = coding.constants["score_group"][effect.outcome], coding.rise(effect.cause)
        if effect.contrast:
            push = np.diff(coding.scored_block(effect.cause, np.array(effect.contrast)), axis=0)[0]
        members = np.append(
            scatters.columns_of([*adjusters, effect.cause]), coding.start[effect.outcome]
        )
        matrix = scatters.matrices[completions, group][:, members[:, None], members].mean(axis=0)
        factor = np.linalg.cholesky(matrix + _ROUNDING * np.diag(np.diag(matrix) + 1))
        own = slice(-1 - len(push), -1)
        weights = solve_triangular(factor[own, own], push, lower=True)
        degrees = max(1.0, scatters.rows[group] - len(members))
        error = factor[-1, -1] * np.linalg.norm(weights) / np.sqrt(degrees)
        if "variance_ratio" in coding.constants:
            error *= np.sqrt(coding.constants["variance_ratio"][effect.outcome, effect.cause])
        change = weights @ factor[-1, own] + error * rng.standard_t(degrees, count)
        return np.array([np.zeros(count), change * coding.constants["unit"][effect.outcome]])
