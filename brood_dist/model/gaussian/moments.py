"""Means and scatter matrices: all that a Gaussian score needs from the rows."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack, solve_triangular

from brood_dist.arrays import Floats, Ints, row_slices
from brood_dist.errors import listed, quoted, warn

_WIDEST_PIECE = 4096  # wider data still come a thousand rows at a time, for quick products
_EXACT = 1e-12  # the share of a column's variance that rounding may leave unexplained


class Rows(Protocol):
    """An array, or an object that computes a slice of rows on demand."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, rows: slice, /) -> Floats: ...


class Moments(NamedTuple):
    rows: float
    means: Floats
    scatter: Floats

    def correlation(self) -> Floats:
        spread = np.sqrt(np.diag(self.scatter)).clip(1e-300)  # covariates can leave zero variance
        return self.over(spread).scatter

    def scaled(self, share: float) -> "Moments":
        """The moments of this share of the rows."""
        return Moments(self.rows * share, self.means, self.scatter * share)

    def over(self, sizes: Floats) -> "Moments":
        """The moments after dividing each column by its entry of `sizes`."""
        scatter = self.scatter / sizes
        scatter /= sizes[:, None]
        return Moments(self.rows, self.means / sizes, scatter)


class Units(NamedTuple):
    """A scored value is (value - origin) / size - shift."""

    origin: Floats
    size: Floats
    shift: Floats

    def scored(self, values: Floats) -> Floats:
        return (values - self.origin) / self.size - self.shift


def own_units(nodes: int) -> Units:
    return Units(np.zeros(nodes), np.ones(nodes), np.zeros(nodes))


def standard_units(values: Rows, weights: Ints) -> Units:
    """Units that give zero mean and unit variance.

    Mapping to [0, 1] first keeps the precision of columns with huge offsets or scales.
    """
    pieces = (values[rows] for rows in row_slices(*values.shape))
    ends = np.array([(piece.min(axis=0), piece.max(axis=0)) for piece in pieces])
    lowest, highest, rows = ends[:, 0].min(axis=0), ends[:, 1].max(axis=0), int(weights.sum())
    if np.isnan(lowest).any():  # some cells are missing, so use each column's observed cells
        seen = ((column, ~np.isnan(column)) for column in values[:].T)
        return Units(*np.hstack([standard_units(c[kept, None], weights[kept]) for c, kept in seen]))
    rough = Units(lowest, highest - lowest, np.zeros(len(lowest)))
    means = sum((w * piece).sum(axis=0) for piece, w in _pieces(values, rough, weights)) / rows
    squares = sum((w * (p - means) ** 2).sum(axis=0) for p, w in _pieces(values, rough, weights))
    spread = np.sqrt(squares / (rows - 1))
    return Units(lowest, rough.size * spread, means / spread)


def _pieces(values: Rows, units: Units, weights: Ints) -> Iterator[tuple[Floats, Floats]]:
    """Yield chunks of the rows with positive weight, in scored units, and a column of weights."""
    for rows in row_slices(values.shape[0], min(values.shape[1], _WIDEST_PIECE)):
        # Use one memory layout, so that a frame and a file with the same numbers round alike.
        piece, own = np.ascontiguousarray(values[rows]), weights[rows]
        yield units.scored(piece if own.all() else piece[own > 0]), own[own > 0, None].astype(float)


def moments_of(values: Rows, units: Units, weights: Ints) -> Moments:
    rows, nodes = int(weights.sum()), values.shape[1]
    means, scatter = np.zeros(nodes), np.zeros((nodes, nodes))
    with np.errstate(over="ignore", invalid="ignore"):  # the score refuses overflowed values later
        for piece, own in _pieces(values, units, weights):
            means += (own * piece).sum(axis=0) / max(rows, 1)
        for piece, own in _pieces(values, units, weights):
            piece -= means
            piece *= np.sqrt(own)
            add_products(scatter, piece)
    return Moments(rows, means, scatter)


def add_products(matrix: Floats, values: Floats, weight: float = 1.0) -> None:
    """Add the columns' weighted sums of products in place, since a copy may take gigabytes."""
    for rows in row_slices(*matrix.shape):
        matrix[rows, rows] += weight * (values[:, rows].T @ values[:, rows])
        before = weight * (values[:, rows].T @ values[:, : rows.start])
        matrix[rows, : rows.start] += before
        matrix[: rows.start, rows] += before.T


def given_the_rest(products: Floats, columns: int) -> tuple[Floats, Floats]:
    """Regress the first `columns` columns on the rest, given [..., column, column] products.

    Return the residuals' sums of products, and the slopes.
    """
    ties, rest = products[..., columns:, :columns], products[..., columns:, columns:]
    slopes = np.linalg.solve(rest + (1e-11 * rest + 1e-9) * np.eye(rest.shape[-1]), ties)
    return products[..., :columns, :columns] - ties.mT @ slopes, np.asarray(slopes)


def warn_of_collinearity(moments: Moments, names: Sequence[str]) -> None:
    """Warn of exactly collinear columns.

    With no more rows than columns, some sets are always collinear, so only pairs are reported.
    """
    labels, groups = np.array(names, object), []
    if moments.rows <= len(names):
        spread = np.sqrt(np.diag(moments.scatter)).clip(1e-300)
        for rows in row_slices(len(names), len(names)):
            squares = (moments.scatter[rows] / spread / spread[rows, None]) ** 2
            pairs = np.argwhere(squares > 1 - _EXACT) + np.array([rows.start, 0])
            groups += list(pairs[pairs[:, 0] < pairs[:, 1]])
    else:
        factor, order, rank, _ = lapack.dpstrf(moments.correlation(), tol=_EXACT)
        weights, order = solve_triangular(factor[:rank, :rank], factor[:rank, rank:]), order - 1
        groups = [
            np.sort([*order[:rank][np.abs(w) > 1e-5], node])
            for node, w in zip(order[rank:], weights.T, strict=True)
        ]
    if sets := list(dict.fromkeys(f"({quoted(dict.fromkeys(labels[g]))})" for g in groups)):
        warn(
            f"these columns are exactly collinear: {listed(sets, 3)}. They can stand in for each "
            "other, so their edges say little. Consider dropping one column from each set"
        )
