"""From a design's scored columns to fitted factors, and back to those columns' units."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from threadpoolctl import threadpool_limits

from brood_dist.arrays import Arrays, Bools, Floats, Ints, by_kind, kinds_of
from brood_dist.choose.factors import Edges, FactorSearch, Fit, Problem, best_of, joint_products
from brood_dist.errors import InputError
from brood_dist.model.design import UNSETTLED
from brood_dist.model.factors.em import Sums
from brood_dist.model.factors.incomplete import Incomplete
from brood_dist.model.factors.rotation import readable
from brood_dist.model.gaussian.adjustment import FLAT
from brood_dist.model.gaussian.moments import Moments, given_the_rest
from brood_dist.model.gaussian.noise_floor import unit_shrinkage
from brood_dist.model.gaussian.scaled import Scaled
from brood_dist.model.gaussian.score import GaussianScore
from brood_dist.model.local import Score
from brood_dist.spelling import spelled
from brood_dist.system.memory import require_fit

_COPIES = 6  # of the sums, at the peak
_FEWEST_REACHED, _CLEAR = 5, 4.0  # variables, by loadings of so many standard errors
_PATIENCE = 5e6  # of a check: one count among 100 variables with 20 parents each, or half a minute


class FactorColumns(NamedTuple):
    """The factors as known columns beside data with holes."""

    values: Floats  # [row, factor]
    products: Floats  # [group, column, the same]: which their uncertainty adds
    spreads: Floats  # [row, scored column]: and which it adds to a missing cell


class Factors:
    def __init__(
        self,
        data: Scaled,
        is_loaded: Bools,
        edges: Edges,
        of_nodes: Callable[[GaussianScore], Score],
        memory_limit: float | None,
    ) -> None:
        """`is_loaded` is [node]. Complete rows of one condition need only their moments."""
        self._data, self._columns, moments = data, int(data.widths.sum()), data.moments[0]
        self._scale = np.ones(self._columns)  # to the units that the fit's own prior assumes
        if data.standardize != "auto":
            spreads = np.sqrt(np.diag(moments.scatter) / moments.rows).clip(1e-100)
            self._scale = spreads * unit_shrinkage(moments, moments.rows)
        counts, group = data.weights.counts, data.weights.group * is_loaded
        self._is_used = np.isin(np.arange(len(counts)), [0, *group])
        self._condition, uses = np.zeros(counts.shape[1], int), np.ones((len(counts), 1), bool)
        if group.any():
            self._condition = kinds_of(counts[self._is_used].T > 0)
            uses = counts[:, np.unique(self._condition, return_index=True)[1]] > 0
        products = np.pad(moments.over(self._scale).scatter, (0, 1))
        products[-1, -1] = moments.rows
        first = Sums(products[None], uses, group.repeat(data.widths), is_loaded.repeat(data.widths))
        self._whole, self._needs_rows = first, bool(group.any() or not data.is_complete.all())
        if self._needs_rows:
            values = self._values()
            needed = 8 * _COPIES * uses.shape[1] * values.shape[1] ** 2
            require_fit(f"factors under {uses.shape[1]:,} conditions", needed, memory_limit)
            first = first._replace(products=self._products(values, counts[0]))
            self._whole = first._replace(
                products=self._products(values, counts[0] * data.is_complete)
            )
        incomplete = None if data.is_complete.all() else self._rows()
        start = data.columns.column_start
        self._search = FactorSearch(Problem(first, incomplete, start, of_nodes, edges))
        self._evidence: list[float] = []

    def _values(self) -> Floats:
        """[row, column], as the sums have them: with covariates beside the rest, or taken out."""
        data, given = self._data, [self._data.covariate_columns()] if self._needs_rows else []
        if data.adjustment and not self._needs_rows:
            rows = data.adjustment.residuals(data.observed, data.units, data.weights.counts[0])[0][
                :
            ]
        else:
            rows = data.units.scored(data.observed[:])
        centred = (rows - data.moments[0].means) / self._scale
        return np.hstack([centred, *given, np.ones((len(rows), 1))])

    def _products(self, values: Floats, weights: Ints) -> Floats:
        parts = ((np.nan_to_num(values[own]), weights[own]) for own in by_kind(self._condition))
        return np.array([part.T * own @ part for part, own in parts])

    def _rows(self) -> Incomplete:
        counts = self._data.weights.counts[0]
        return Incomplete(self._values(), counts, self._condition, self._whole)

    def fit(self, count: int | str, edges: Bools | None = None) -> None:
        """Of so many, or "auto". `edges` are [parent, child] of a graph to start from."""
        search = self._search
        if isinstance(count, int) and count > search.most:
            raise InputError(
                f"{spelled('factors')} can be at most {search.most} for data of this size; got "
                f"{count}"
            )
        with threadpool_limits(1):  # the matrices are small, and sums then round alike anywhere
            if isinstance(count, int):
                self._fit: Fit = search.with_count(count, edges)
                return
            fits = search.upwards(search.with_count(0))[0]
        self._fit = fits[best_of(fits)]
        self._evidence = [fit.evidence - fits[0].evidence for fit in fits]

    @property
    def most(self) -> int:
        return self._search.most

    @property
    def count(self) -> int:
        return self._fit.factors

    def further(self) -> int:
        """How many more the data call for. What reaches only a few is some other fault."""
        if self._whole.is_loaded.sum() < _FEWEST_REACHED:
            return 0
        with threadpool_limits(1):
            fits, gave_up = self._search.upwards(self._fit, _PATIENCE)
        _, loadings, variances = fits[best := best_of(fits)].equations
        sizes = (loadings**2).sum(axis=1) / variances * fits[best].sums.rows.sum()
        count = best * int((sizes > _CLEAR**2).sum() >= _FEWEST_REACHED)
        return UNSETTLED if gave_up and not count else count

    def _explained(self) -> tuple[Floats, Floats]:
        """[group, ...]: the scatter that they account for, and their slopes, in scored units."""
        sums, scale, is_used = self._fit.sums, self._scale, self._is_used[:, None, None]
        left, slopes = given_the_rest(joint_products(self._fit), self._columns)
        before = given_the_rest(sums.by_group(sums.products), self._columns)[0]
        explained = (before - left) * scale * scale[:, None] * is_used
        return (explained + explained.mT) / 2, slopes[:, -self.count :] * scale * is_used

    def taken_from(self, moments: list[Moments]) -> list[Moments]:
        """With missing cells, the result is their expectation, and not of a first completion."""
        if not self.count:
            return moments
        if not self._data.is_complete.all():
            scale, left = self._scale, given_the_rest(joint_products(self._fit), self._columns)
            scatters = (left[0] + left[0].mT) / 2 * scale * scale[:, None]
        else:
            scatters = np.array([own.scatter for own in moments]) - self._explained()[0]
        return [own._replace(scatter=new) for own, new in zip(moments, scatters, strict=True)]

    def coding(self) -> Arrays:
        found = {"factor_evidence": np.array(self._evidence)} if self._evidence else {}
        if not self.count:
            return found
        slopes, data = self._explained()[1], self._data
        left = self.taken_from(data.moments)[0]
        spreads = np.sqrt(np.diag(left.scatter) / left.rows + (slopes[0] ** 2).sum(axis=0))
        # Direct loadings would change with the direction of a link that the data leave open.
        ties = slopes[0].T * (self._whole.is_loaded / spreads.clip(1e-12))[:, None]
        return found | {
            "factor_slopes": slopes,
            "loadings": readable(ties, data.columns.column_start),
        }

    def as_columns(self) -> FactorColumns:
        found, scale = self._rows().factors(self._fit.equations), self._scale
        constant = self._whole.products.shape[1] - 1
        products = np.delete(np.delete(found.products, constant, 1), constant, 2)
        sizes = np.concatenate([scale, np.ones(constant - len(scale)), np.full(self.count, FLAT)])
        products = self._whole.by_group(products) * sizes * sizes[:, None]
        return FactorColumns(FLAT * found.means, products, np.sqrt(found.variances) * scale)

    def drawn(self, rng: Generator) -> Floats:
        """[row, factor]. Their means would hold too much of each variable's own noise."""
        if not self.count:
            return np.zeros((len(self._condition), 0))
        means, roots, *_ = self._rows().factors(self._fit.equations)
        return np.asarray(means + (roots @ rng.standard_normal((*means.shape, 1)))[..., 0])
