"""Regress a variable on its parents, and test whether further terms improve the fit."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from brood_dist.arrays import Array, Bools, Floats, Ints
from brood_dist.checks.background import Background
from brood_dist.checks.variables import Variable

_ROUNDING = 1e-11  # a smaller share of a column's sum of squares is rounding error
_FARTHEST = 4.0  # residuals are clipped at this many sds, so that no single row decides a test
_FEWEST_SPARE_ROWS = 10


class Gain(NamedTuple):
    share: float  # of the residual variance, beyond what chance explains
    p_value: float


NO_GAIN = Gain(0.0, 1.0)


def orthonormal(columns: Floats, squares: Floats | None = None) -> Floats:
    """An orthonormal basis of the columns' span.

    A direction is dropped if it is negligible against `squares`, the columns' reference sums of
    squares, which default to their own.
    """
    gram = columns.T @ columns
    if len(gram) == 1:  # the usual case, and far quicker
        is_left = gram[0, 0] > _ROUNDING * (0 if squares is None else squares[0])
        return columns / np.sqrt(gram[0, 0]) if is_left else columns[:, :0]
    scale = 1 / np.sqrt(np.maximum(np.diag(gram) if squares is None else squares, 1e-300))
    sizes, turn = np.linalg.eigh(gram * scale * scale[:, None])
    kept = sizes > _ROUNDING
    return np.asarray(columns @ (scale[:, None] * turn[:, kept] / np.sqrt(sizes[kept])))


def squares_of(columns: Floats, axis: int = 0) -> Floats:
    return np.asarray(np.einsum("rc,rc->" + "cr"[axis], columns, columns))


class Regression:
    """A linear regression of `child` on the columns and any background, in the rows `is_used`."""

    def __init__(
        self,
        child: Variable,
        columns: Sequence[Floats],
        is_used: Bools,
        background: Background | None = None,
    ) -> None:
        self.child, self.is_used, self.count = child, is_used, int(is_used.sum())
        self._columns, self.background = list(columns), background
        self._behind = background.on(is_used) if background else None

    def of(self, values: Array) -> Array:
        """`values`, restricted to the rows that the regression uses."""
        return values if self.count == len(values) else values[self.is_used]

    def given(self, columns: Sequence[Floats], is_seen: Bools | bool = True) -> "Regression":
        """This regression with more regressors, in those of its rows where `is_seen` is true."""
        return Regression(
            self.child, [*self._columns, *columns], self.is_used & is_seen, self.background
        )

    @cached_property
    def basis(self) -> Floats:
        """An orthonormal basis of the regressors, with any background regressed out."""
        columns = np.hstack([np.ones((self.count, 1)), *map(self.of, self._columns)])
        if self._behind:
            return orthonormal(columns - self._behind.fitted(columns), squares_of(columns))
        return orthonormal(columns)

    @property
    def spare_rows(self) -> int:
        return self.count - self.basis.shape[1] - (self._behind.rank if self._behind else 0)

    @property
    def is_checked(self) -> bool:
        return self.spare_rows >= 2 * _FEWEST_SPARE_ROWS

    def fitted(self, columns: Floats) -> Floats:
        found = np.asarray(self.basis @ (self.basis.T @ columns))
        return found + self._behind.fitted(columns) if self._behind else found

    def ties(self, first: Ints, second: Ints) -> Floats:
        """[pair of rows]: the expected product of their residuals.

        It is negative within a covariate's level, since the residuals there sum to 0.
        """
        if self._behind:
            return -self._behind.ties(first, second) / self.spare_rows
        return np.zeros(len(first))

    def beyond(self, columns: Floats) -> Floats:
        """An orthonormal basis of the columns' residuals on the present regressors."""
        rest = columns - self.fitted(columns)
        return orthonormal(rest - self.fitted(rest), squares_of(columns))

    @cached_property
    def residuals(self) -> Floats:
        """[row, column]: the orthonormalised residuals. No columns if there is nothing to check."""
        if not self.is_checked:
            return np.zeros((self.count, 0))
        found, limit = self.beyond(self.of(self.child.response)), _FARTHEST / np.sqrt(self.count)
        if self.child.is_number and found.size and np.abs(found).max() > limit:
            # Clip twice, since an outlier inflates the standard deviation that sets the limit.
            found = self.beyond(self.beyond(found.clip(-limit, limit)).clip(-limit, limit))
        return found

    def gain(self, columns: Floats) -> Gain:
        return self.gain_along(self.beyond(columns))

    def gain_along(self, terms: Floats, inflation: float = 1.0) -> Gain:
        """Pillai's F test of adding `terms`, which are from `beyond`.

        To allow for heteroscedasticity, F is deflated if large residuals coincide with large terms.
        """
        residuals, count = self.residuals, terms.shape[1]
        width, left = residuals.shape[1], self.spare_rows - count
        if not (count and width) or left - width < _FEWEST_SPARE_ROWS:
            return NO_GAIN
        share, rank = float(((terms.T @ residuals) ** 2).sum()), min(count, width)
        overlap = squares_of(terms, 1) @ squares_of(residuals, 1) * self.count / (count * width)
        degrees = count * width, rank * (left - width + rank)
        ratio = (
            share
            / max(rank - share, 1e-12)
            * degrees[1]
            / degrees[0]
            / max(1.0, overlap)
            / inflation
        )
        excess = (share * self.spare_rows - count * width) / left
        return Gain(min(1.0, excess), float(fdtrc(*degrees, ratio)))


class CellMeans(Regression):
    """A saturated regression, with a separate mean for every combination of the parents' levels."""

    def __init__(self, child: Variable, levels: Sequence[Ints], is_used: Bools) -> None:
        super().__init__(child, [], is_used)
        self._levels, self._cells = list(levels), np.zeros(self.count, np.int64)
        for codes in map(self.of, levels):
            joined = self._cells * (codes.max(initial=0) + 1) + codes
            self._cells = np.unique(joined, return_inverse=True)[1]
        self._sizes = np.bincount(self._cells)

    def given(self, columns: Sequence[Floats], is_seen: Bools | bool = True) -> "CellMeans":
        """This regression with more parents. Each of `columns` holds one parent's indicators."""
        levels = [(own @ np.arange(1, own.shape[1] + 1)).astype(int) for own in columns]
        return CellMeans(self.child, [*self._levels, *levels], self.is_used & is_seen)

    @property
    def spare_rows(self) -> int:
        return self.count - len(self._sizes)

    def fitted(self, columns: Floats) -> Floats:
        means = [np.bincount(self._cells, column) / self._sizes for column in columns.T]
        return np.array(means).reshape(columns.shape[1], len(self._sizes)).T[self._cells]
