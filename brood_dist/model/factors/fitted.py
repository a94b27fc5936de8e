"""What fitted factors remove from the scored columns, and what results need to know of them."""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, Floats
from brood_dist.model.factors.data import FactorData
from brood_dist.model.factors.em import Equations, Sums, expected
from brood_dist.model.factors.rotation import readable
from brood_dist.model.gaussian.adjustment import FLAT
from brood_dist.model.gaussian.moments import Moments, given_the_rest

_ROWS_OF_A_FACTOR = 20


class FactorColumns(NamedTuple):
    """The factors as known columns, beside data with missing cells."""

    values: Floats  # [row, factor]: posterior means
    products: Floats  # [group, column, column]: what their uncertainty adds to the scatter
    spreads: Floats  # [row, scored column]: the standard deviation that it adds to a missing cell


def joint_products(sums: Sums, equations: Equations) -> Floats:
    """[group, column and then factor, the same]: the expected sums of products."""
    crossing, squares, *_ = expected(sums, equations)
    return sums.by_group(np.block([[sums.products, crossing], [crossing.mT, squares]]))


class Factors:
    def __init__(self, data: FactorData, equations: Equations) -> None:
        self._data, self._equations, self._count = data, equations, equations.loadings.shape[1]
        self._sums = data.rows().sums(equations)[0] if data.has_holes else data.first
        joint = joint_products(self._sums, equations)
        self._left, self._slopes = given_the_rest(joint, len(data.scale))

    def taken_from(self, moments: list[Moments]) -> list[Moments]:
        """The moments of the residuals on the factors. With missing cells, their expectation."""
        scale, sums = self._data.scale, self._sums
        if self._data.has_holes:
            scatters = (self._left + self._left.mT) / 2 * scale * scale[:, None]
        else:
            before = given_the_rest(sums.by_group(sums.products), len(scale))[0]
            explained = (before - self._left) * scale * scale[:, None]
            explained *= self._data.is_used[:, None, None]
            scatters = np.array([own.scatter for own in moments]) - (explained + explained.mT) / 2
        return [own._replace(scatter=new) for own, new in zip(moments, scatters, strict=True)]

    def taken_from_each(self, scatters: Floats, rows: Floats) -> Floats:
        """The same for parts of complete data, [part, column, column].

        A small part takes the slopes of the whole.
        """
        sizes = np.outer(*[self._data.scale] * 2)
        products = np.pad(scatters / sizes, ((0, 0), (0, 1), (0, 1)))
        products[:, -1, -1] = rows
        parts = self._sums._replace(products=products, uses=np.ones((1, len(rows)), bool))
        crossing, squares, *_ = expected(parts, self._equations)
        slopes = np.repeat(self._slopes[:1, -self._count :], len(rows), axis=0)
        is_large = rows >= _ROWS_OF_A_FACTOR * self._count
        slopes[is_large] = np.linalg.solve(squares[is_large], crossing[is_large, :-1].mT)
        half = (crossing[:, :-1] - slopes.mT @ squares / 2) @ slopes
        return np.asarray(scatters - (half + half.mT) * sizes)

    def coding(self) -> Arrays:
        data = self._data
        slopes = self._slopes[:, -self._count :] * data.scale * data.is_used[:, None, None]
        left = self.taken_from(data.scaled.moments)[0]
        spreads = np.sqrt(np.diag(left.scatter) / left.rows + (slopes[0] ** 2).sum(axis=0))
        # Loadings are correlations, since direct ones would change with an undecided arrow.
        correlations = slopes[0].T * (data.first.is_loaded / spreads.clip(1e-12))[:, None]
        loadings = readable(correlations, data.scaled.columns.column_start)
        return {"factor_slopes": slopes, "loadings": loadings}

    def as_columns(self) -> FactorColumns:
        found, scale = self._data.rows().factors(self._equations), self._data.scale
        constant = self._sums.products.shape[1] - 1
        products = np.delete(np.delete(found.products, constant, 1), constant, 2)
        sizes = np.concatenate([scale, np.ones(constant - len(scale)), np.full(self._count, FLAT)])
        products = self._sums.by_group(products) * sizes * sizes[:, None]
        return FactorColumns(FLAT * found.means, products, np.sqrt(found.variances) * scale)

    def drawn(self) -> Floats:
        """[row, factor]: one posterior draw. Means would absorb each variable's own noise."""
        rng = np.random.default_rng(list(b"factors"))  # a small seed may be that of simulated data
        means, roots, *_ = self._data.rows().factors(self._equations)
        return np.asarray(means + (roots @ rng.standard_normal((*means.shape, 1)))[..., 0])
