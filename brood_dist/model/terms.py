"""The design matrix of the covariates, and least squares that scales to very many levels."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from brood_dist.arrays import Floats, Ints
from brood_dist.model.treatment import Treatment

COVARIATE_CURVES = 4  # cosine terms over a numeric covariate's range

_ROUNDING = 1e-10


class Terms:
    """The terms: an indicator per level, a line and any curves per number, and last a constant."""

    def __init__(self, treatments: Iterable[Treatment]) -> None:
        self.treatments = list(treatments)
        widths = [len(own.levels) or own.width for own in self.treatments]
        self.start: Ints = np.cumsum([0, *widths, 1])
        levels = [len(own.levels) for own in self.treatments]
        widest = int(np.argmax(levels)) if any(levels) else len(levels)
        self.disjoint = slice(*self.start[widest : widest + 2])  # mutually exclusive indicators

    def of_one(self, at: int, values: Floats) -> sparse.csr_array:
        """[row, term]: the design matrix of covariate `at`, with zeros where it is missing."""
        own, rows = self.treatments[at], np.flatnonzero(~np.isnan(values))
        if own.levels:
            places = rows, values[rows].astype(int)
            return sparse.csr_array((np.ones(len(rows)), places), (len(values), len(own.levels)))
        if own.steps:  # a value between two steps gets an effect between theirs
            place = np.interp(values[rows], own.steps, np.arange(len(own.steps)))
            below, hats = np.floor(place).astype(int), np.zeros((len(values), len(own.steps) + 1))
            hats[rows, below], hats[rows, below + 1] = 1 - place % 1, place % 1
            return sparse.csr_array(hats[:, 1:-1])
        share = (values[:, None] - own.span[0]) / (own.span[1] - own.span[0] or 1.0)
        waves = np.cos(np.pi * share.clip(0, 1) * np.arange(2, 2 + own.curves))
        return sparse.csr_array(np.nan_to_num(np.hstack([share - 0.5, waves])))

    def matrix(self, values: Floats) -> sparse.csr_array:
        """[row, term]: the design matrix of all the covariates."""
        blocks = [self.of_one(at, column) for at, column in enumerate(values.T)]
        return sparse.hstack([*blocks, sparse.csr_array(np.ones((len(values), 1)))], format="csr")


class Projection:
    """Weighted least squares on the terms.

    The disjoint terms are removed by subtracting level means, so only the rest need a dense matrix.
    """

    def __init__(self, terms: Terms, values: Floats, weights: Ints) -> None:
        self.matrix = terms.matrix(values)
        self.weighed = sparse.csr_array(self.matrix.T * weights.astype(float))  # [term, row]
        gram, self._first = self.weighed @ self.matrix, terms.disjoint
        self._rest = np.delete(np.arange(gram.shape[0]), self._first)
        squares = gram.diagonal()
        counts, scale = squares[self._first], 1 / np.sqrt(squares[self._rest].clip(1e-300))
        self._shares = (counts > 0) / counts.clip(1)
        self._ties = gram[self._first][:, self._rest]
        left = gram[self._rest][:, self._rest] - (self._ties.T * self._shares) @ self._ties
        sizes, turn = np.linalg.eigh(left.toarray() * scale * scale[:, None])
        is_kept = sizes > _ROUNDING
        self._root = scale[:, None] * turn[:, is_kept] / np.sqrt(sizes[is_kept])
        self.rank = int(np.count_nonzero(counts) + is_kept.sum())  # counting the constant

    def slopes(self, crossing: Floats) -> Floats:
        """[term, column]: the regression coefficients, given `crossing` = `weighed` @ columns."""
        slopes, shares = np.zeros(crossing.shape), self._shares[:, None]
        rest = crossing[self._rest] - self._ties.T @ (shares * crossing[self._first])
        slopes[self._rest] = self._root @ (self._root.T @ rest)
        slopes[self._first] = shares * (crossing[self._first] - self._ties @ slopes[self._rest])
        return slopes

    def ties(self, first: Ints, second: Ints) -> Floats:
        """[pair of rows]: their entry in the hat matrix of the disjoint terms alone."""
        own = self.matrix[:, self._first]
        return np.asarray((own[first] * own[second]) @ self._shares)

    def fitted(self, columns: Floats) -> Floats:
        return np.asarray(self.matrix @ self.slopes(self.weighed @ columns))
