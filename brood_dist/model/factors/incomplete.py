"""The E-step with missing data: the joint normal posterior of a row's missing cells and factors."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats, Ints, by_kind, row_slices
from brood_dist.model.factors.em import Equations, Sums, expected


class _Law(NamedTuple):
    rows: Ints
    condition: int
    unknown: Ints  # [row, place]: the missing columns, and then the factors, numbered last
    means: Floats  # [row, place]
    covariances: Floats  # [row, place, place]


class RowFactors(NamedTuple):
    means: Floats  # [row, factor]
    roots: Floats  # [row, factor, factor]: Cholesky factors of the posterior covariance
    # What the factors' uncertainty adds to a completion that fixes them at their means:
    products: Floats  # [condition, column and then factor, the same]
    variances: Floats  # [row, scored column]: to the variance of each missing cell


class Incomplete:
    def __init__(self, values: Floats, weights: Ints, condition: Ints, whole: Sums) -> None:
        """`values` has NaN for missing cells, and `whole` has the sums of the complete rows."""
        self._values, self._weights, self._condition = values, weights, condition
        self._whole, self._lacks = whole, np.isnan(values)

    def _laws(self, equations: Equations, rows: Ints) -> Iterator[_Law]:
        (weights, loadings, variances), side = equations, self._values.shape[1]
        noise = np.hstack([weights, -loadings]) / np.sqrt(variances)[:, None]
        factors, is_drawn = side + np.arange(loadings.shape[1]), self._whole.is_drawn()
        for own in (rows[at] for at in by_kind(self._condition[rows])):
            drawn = noise[is_drawn[condition := self._condition[own[0]]]]
            precision = drawn.T @ drawn
            precision[factors, factors] += 1.0
            for alike in (own[at] for at in by_kind(self._lacks[own].sum(axis=1))):
                size = self._lacks[alike[0]].sum() + len(factors)
                for part in (alike[at] for at in row_slices(len(alike), side + size**2)):
                    missing = np.nonzero(self._lacks[part])[1].reshape(len(part), -1)
                    unknown = np.hstack([missing, np.tile(factors, (len(part), 1))])
                    covariances = np.linalg.inv(precision[unknown[..., None], unknown[:, None]])
                    pulls = np.nan_to_num(self._values[part]) @ precision[:side]
                    means = -covariances @ np.take_along_axis(pulls, unknown, 1)[..., None]
                    yield _Law(part, condition, unknown, means[..., 0], covariances)

    def sums(self, equations: Equations) -> tuple[Sums, float]:
        """The expected sums of products, and the missing cells' entropy up to a constant."""
        products, entropy = self._whole.products.copy(), 0.0
        spreads = np.linalg.slogdet(expected(self._whole, equations).spread)[1]
        side, factors = products.shape[1], equations.loadings.shape[1]
        for law in self._laws(equations, np.flatnonzero(self._lacks.any(axis=1))):
            size, filled = law.unknown.shape[1] - factors, self._values[law.rows]
            np.put_along_axis(filled, law.unknown[:, :size], law.means[:, :size], 1)
            products[law.condition] += filled.T @ filled
            products[law.condition] += _summed(law.unknown, law.covariances, side + factors)[
                :side, :side
            ]
            entropy += (np.linalg.slogdet(law.covariances)[1] - spreads[law.condition]).sum() / 2
        return self._whole._replace(products=products), float(entropy)

    def factors(self, equations: Equations) -> RowFactors:
        (rows, side), (columns, count) = self._values.shape, equations.loadings.shape
        found = RowFactors(
            np.zeros((rows, count)),
            np.zeros((rows, count, count)),
            np.zeros((len(self._whole.products), side + count, side + count)),
            np.zeros((rows, columns)),
        )
        for law in self._laws(equations, np.arange(rows)):
            roots = np.linalg.cholesky(law.covariances[:, -count:, -count:])
            found.means[law.rows], found.roots[law.rows] = law.means[:, -count:], roots
            shared = np.linalg.solve(roots, law.covariances[:, -count:])
            weighed = shared.mT @ shared * self._weights[law.rows, None, None]
            found.products[law.condition] += _summed(law.unknown, weighed, side + count)
            cells = law.rows[:, None], law.unknown[:, :-count]
            found.variances[cells] = (shared[..., :-count] ** 2).sum(axis=1)
        return found


def _summed(places: Ints, matrices: Floats, side: int) -> Floats:
    entries = places[..., None] * side + places[:, None]
    return np.asarray(np.bincount(entries.ravel(), matrices.ravel(), side**2), float).reshape(
        side, side
    )
