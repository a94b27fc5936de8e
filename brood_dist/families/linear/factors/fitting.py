"""From a design's scored columns to fitted factors, and back to those columns' units."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from threadpoolctl import threadpool_limits

from brood_dist.arrays import Arrays, Bools, Floats, Ints, by_kind, kinds_of
from brood_dist.data.table.table import RowWeights
from brood_dist.errors import InputError
from brood_dist.families.linear.adjustment import FLAT
from brood_dist.families.linear.factors.em import Sums
from brood_dist.families.linear.factors.incomplete import Incomplete
from brood_dist.families.linear.factors.rotation import readable
from brood_dist.families.linear.factors.search import (
    FactorSearch,
    Fit,
    Problem,
    best_of,
    joint_products,
)
from brood_dist.families.linear.moments import Moments, given_the_rest
from brood_dist.families.linear.score import GaussianScore
from brood_dist.score.local import Score
from brood_dist.system.memory import require_fit

_COPIES = 6  # of the sums, at the peak


class Scored(NamedTuple):
    """The data in scored units."""

    moments: Moments  # of all rows, less any covariates
    scale: Floats  # [column]: what brings them to the units that the fit's prior assumes
    rows: Callable[[], Floats]  # [row, column], with NaN for missing
    covariates: Floats | None  # [row, term], unless `rows` and `moments` alone will do
    weights: RowWeights
    start: Ints  # [node + 1]
    is_loaded: Bools  # [node]
    of_nodes: Callable[[GaussianScore], Score]


class FactorColumns(NamedTuple):
    """The factors as known columns beside data with holes."""

    values: Floats  # [row, factor]
    products: Floats  # [group, column, the same]: which their uncertainty adds
    spreads: Floats  # [row, scored column]: and which it adds to a missing cell


class Factors:
    def __init__(
        self, data: Scored, is_allowed: Bools, is_required: Bools, memory_limit: float | None
    ) -> None:
        """The two masks are [child, parent]."""
        self._data, self._columns, widths = data, int(data.start[-1]), np.diff(data.start)
        (counts, group), is_loaded = data.weights, data.is_loaded.repeat(widths)
        group = np.where(data.is_loaded, group, 0).astype(group.dtype)
        self._is_used = np.isin(np.arange(len(counts)), [0, *group])
        self._condition = np.zeros(counts.shape[1], int)
        uses = np.ones((len(counts), 1), bool)
        if group.any():
            self._condition = kinds_of(counts[self._is_used].T > 0)
            uses = counts[:, np.unique(self._condition, return_index=True)[1]] > 0
        side = self._columns + (0 if data.covariates is None else data.covariates.shape[1])
        what, needed = (
            f"factors under {uses.shape[1]:,} conditions",
            8 * _COPIES * uses.shape[1] * side**2,
        )
        require_fit(what, needed, memory_limit)
        products = np.pad(data.moments.over(data.scale).scatter, (0, 1))
        products[-1, -1] = data.moments.rows
        whole = first = Sums(products[None], uses, group.repeat(widths), is_loaded)
        self._whole, incomplete = whole, None
        if data.covariates is not None:
            values = self._values()
            is_whole = ~np.isnan(values).any(axis=1)
            first = whole._replace(products=self._products(values, counts[0]))
            self._whole = whole._replace(products=self._products(values, counts[0] * is_whole))
            incomplete = None if is_whole.all() else self._rows()
        allowed, required = (own & data.is_loaded[:, None] for own in (is_allowed, is_required))
        self._search = FactorSearch(
            Problem(first, incomplete, data.start, data.of_nodes, allowed, required)
        )
        self._evidence: list[float] = []

    def _values(self) -> Floats:
        data, rows = self._data, self._data.rows()
        given = [] if data.covariates is None else [data.covariates]
        return np.hstack(
            [(rows - data.moments.means) / data.scale, *given, np.ones((len(rows), 1))]
        )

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
                f"factors can be at most {search.most} for data of this size; got {count}"
            )
        with threadpool_limits(1):  # the matrices are small, and sums then round alike anywhere
            if isinstance(count, int):
                self._fit: Fit = search.with_count(count, edges)
                return
            fits = search.upwards(search.with_count(0))
        self._fit = fits[best_of(fits)]
        self._evidence = [fit.evidence - fits[0].evidence for fit in fits]

    @property
    def most(self) -> int:
        return self._search.most

    @property
    def count(self) -> int:
        return self._fit.factors

    def further(self) -> int:
        """How many more the data call for."""
        with threadpool_limits(1):
            return best_of(self._search.upwards(self._fit))

    def _explained(self) -> tuple[Floats, Floats]:
        """[group, ...]: the scatter that they account for, and their slopes, in scored units."""
        sums, scale, is_used = self._fit.sums, self._data.scale, self._is_used[:, None, None]
        left, slopes = given_the_rest(joint_products(self._fit), self._columns)
        before = given_the_rest(sums.by_group(sums.products), self._columns)[0]
        explained = (before - left) * scale * scale[:, None] * is_used
        return (explained + explained.mT) / 2, slopes[:, -self.count :] * scale * is_used

    def taken_from(self, moments: list[Moments]) -> list[Moments]:
        """With missing cells, the result is their expectation, and not of a first completion."""
        if not self.count:
            return moments
        if (self._whole.rows < self._fit.sums.rows - 0.5).any():
            scale, left = self._data.scale, given_the_rest(joint_products(self._fit), self._columns)
            scatters = (left[0] + left[0].mT) / 2 * scale * scale[:, None]
        else:
            scatters = np.array([own.scatter for own in moments]) - self._explained()[0]
        return [own._replace(scatter=new) for own, new in zip(moments, scatters, strict=True)]

    def coding(self) -> Arrays:
        found = {"factor_evidence": np.array(self._evidence)} if self._evidence else {}
        if not self.count:
            return found
        whole = self._fit.sums.products.sum(axis=0)
        spreads = np.sqrt(np.diag(whole)[: self._columns] / whole[-1, -1]).clip(1e-12)
        loadings = readable(self._fit.equations.loadings / spreads[:, None], self._data.start)
        return found | {"factor_slopes": self._explained()[1], "loadings": loadings}

    def as_columns(self) -> FactorColumns:
        found, scale = self._rows().factors(self._fit.equations), self._data.scale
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
