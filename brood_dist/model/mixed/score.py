"""Kernels for numbers beside categories. Each variable is a block of columns, and for a set Q of
variables with d columns in all,

    log f(Q) = constant[d] - power[d] * log|R_QQ|        log S(i, P) = log f(P, i) - log f(P)

This is the Bayesian form of the degenerate Gaussian score (Andrews, Ramsey and Cooper 2019).
`model.local` documents the four operations.
"""

import math
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.jit import as_index, inline, inner
from brood_dist.compiled.vector_math import add_multiple, count_bits, log_positive
from brood_dist.model.gaussian.score import GaussianScore, absolute_correlations
from brood_dist.model.graph import holds

_TILE = 128  # candidate parents that are scored together


class MixedScore(NamedTuple):
    matrices: Floats  # [group, column, column]: R
    group: Ints  # [node]
    constant: Floats  # [group, number of columns]
    power: Floats
    start: Ints  # [node + 1]: its first column

    def scorer(self, most_parents: int, most_free: int) -> "MixedScorer":
        widths = np.sort(np.diff(self.start))[::-1]
        side = int(widths[: most_parents + most_free + 1].sum() + 2 * widths[0])
        free = int(widths[:most_free].sum())
        return MixedScorer(
            self,
            np.zeros((side, side)),
            np.zeros((side, side)),
            np.zeros((most_free + 1, free, free)),
            np.zeros(side, np.int64),
            np.zeros(most_parents + most_free + 2, np.int64),
            np.zeros(1),
            np.zeros((2, 1 << most_free)),
            self.matrices.diagonal(axis1=1, axis2=2).copy(),
            np.zeros((side + 2, _TILE)),
        )

    @property
    def rows(self) -> int:
        """The approximate number of rows, since the prior counts as a few more."""
        return int(2 * self.power[:, 1].max())

    @property
    def entry_cost(self) -> float:
        return float(2 + np.mean(np.diff(self.start) ** 3) / 20)

    def affinity(self) -> Floats:
        """The root sum of squared correlations between blocks, whose columns are orthogonal."""
        squares = absolute_correlations(self.matrices[0]) ** 2
        for axis in (0, 1):
            squares = np.add.reduceat(squares, self.start[:-1], axis)
        return np.asarray(np.sqrt(np.minimum(squares, 1.0)))


class MixedScorer(NamedTuple):
    """The score with one chain's private working arrays."""

    data: MixedScore
    factor: Floats  # the parents' Cholesky factor, with reciprocals on the diagonal, and spare rows
    small: Floats  # a Schur complement, as its lower triangle
    stack: Floats  # [depth]: the Schur complements on the way to a subset
    columns: Ints  # the data column behind each row of `factor`
    offsets: Ints  # [member + 1]: the row at which its block begins
    log_det: Floats  # [1]: log |R| of the loaded parents
    log_dets: Floats  # [without or with the node, subset]
    diagonals: Floats  # [group, column]
    tile: Floats  # [row of `factor`, candidate parent], and two rows of their variances


def in_blocks(score: GaussianScore, group: Ints, start: Ints) -> MixedScore | GaussianScore:
    """Build the score of blocks from the BGe score of single columns, by the chain rule."""
    if len(group) == start[-1]:
        return score._replace(group=group)
    constant, power = (np.pad(terms, ((0, 0), (1, 0))) for terms in score[2:])
    return MixedScore(score.matrices, group, constant.cumsum(axis=1), power, start)


@inline
def _log_score(data: MixedScore, node: int, size: int, log_det: float, with_node: float) -> float:
    group, whole = data.group[node], size + data.start[node + 1] - data.start[node]
    return float(
        (data.constant[group, whole] - data.constant[group, size])
        - (data.power[group, whole] * with_node - data.power[group, size] * log_det)
    )


@inline
def _list_columns(scorer: MixedScorer, count: int, node: int) -> int:
    for column in range(scorer.data.start[node], scorer.data.start[node + 1]):
        scorer.columns[count] = column
        count += 1
    return count


@inline
def _product(factor: Floats, first: int, second: int, length: int) -> float:
    total = 0.0
    for column in range(length):
        total += factor[first, column] * factor[second, column]
    return total


@inner
def _solve_row(scorer: MixedScorer, matrix: Floats, row: int, size: int) -> None:
    """Fill a row of `factor` with L^-1 times its covariances with the first `size` columns.

    The column number -1 - j stands for unit vector j.
    """
    factor, own = scorer.factor, scorer.columns[row]
    for column in range(size):
        given = matrix[own, scorer.columns[column]] if own >= 0 else 1.0 * (column == -1 - own)
        factor[row, column] = (given - _product(factor, row, column, column)) * factor[
            column, column
        ]


@inner
def _eliminate(small: Floats, first: int, last: int) -> float:
    """Condition the rows before `first` on rows `first:last`. Return the sum of log |pivot|."""
    log_det, determinant = 0.0, 1.0
    for pivot in range(last - 1, first - 1, -1):
        determinant *= abs(small[pivot, pivot])
        if not 1e-100 < determinant < 1e100:
            log_det, determinant = log_det + math.log(determinant), 1.0
        inverse = 1.0 / small[pivot, pivot]
        for row in range(pivot):
            ratio = small[pivot, row] * inverse
            for column in range(row + 1):
                small[row, column] -= ratio * small[pivot, column]
    return log_det + log_positive(determinant)


@inner
def _complement(scorer: MixedScorer, matrix: Floats, size: int, count: int) -> None:
    """Put in `small` the Schur complement of rows `size:count`, given the first `size` rows.

    `_solve_row` must already have filled those rows.
    """
    for row in range(size, count):
        for other in range(size, row + 1):
            own = scorer.columns[row]
            given = matrix[own, scorer.columns[other]] if own >= 0 else 0.0
            scorer.small[row - size, other - size] = given - _product(
                scorer.factor, row, other, size
            )


@inner
def _extend_factor(scorer: MixedScorer, matrix: Floats, first: int, last: int) -> float:
    """Fill rows `first:last` of the Cholesky factor. Return what they add to log |R|."""
    factor, log_det = scorer.factor, 0.0
    for row in range(first, last):
        _solve_row(scorer, matrix, row, row)
        pivot = matrix[scorer.columns[row], scorer.columns[row]] - _product(factor, row, row, row)
        factor[row, row] = 1.0 / math.sqrt(pivot)
        log_det += log_positive(pivot)
    return log_det


@inner
def _factorise(scorer: MixedScorer, matrix: Floats, parents: Ints) -> int:
    size = as_index(0)
    for slot in range(len(parents)):
        size = scorer.offsets[slot + 1] = _list_columns(scorer, size, as_index(parents[slot]))
    scorer.log_det[0] = _extend_factor(scorer, matrix, as_index(0), size)
    return size


@inner
def _score_changed(scorer: MixedScorer, node: int, n_parents: int, slot: int, added: int) -> float:
    """log S of the loaded family without the parent in `slot` and with `added`.

    A block is removed by conditioning on its unit vectors, whose pivots are negative.
    """
    data, size = scorer.data, scorer.offsets[n_parents]
    matrix, own = data.matrices[data.group[node]], data.start[node + 1] - data.start[node]
    count = with_added = _list_columns(scorer, size + own, added) if added >= 0 else size + own
    for removed in range(scorer.offsets[slot], scorer.offsets[slot + 1]) if slot >= 0 else range(0):
        scorer.columns[count] = -1 - removed
        count += 1
    for row in range(size + own, count):
        _solve_row(scorer, matrix, row, size)
    _complement(scorer, matrix, size, count)
    log_det = scorer.log_det[0] + _eliminate(scorer.small, own, count - size)
    with_node = log_det + _eliminate(scorer.small, as_index(0), own)
    return _log_score(data, node, with_added - own - (count - with_added), log_det, with_node)


def load_family(scorer: MixedScorer, node: int, parents: Ints) -> float:
    matrix, none = scorer.data.matrices[scorer.data.group[node]], as_index(-1)
    size = _factorise(scorer, matrix, parents)
    for row in range(size, _list_columns(scorer, size, as_index(node))):
        _solve_row(scorer, matrix, row, size)
    return _score_changed(scorer, as_index(node), len(parents), none, none)


def score_change(scorer: MixedScorer, node: int, parents: Ints, slot: int, added: int) -> float:
    return _score_changed(scorer, as_index(node), len(parents), as_index(slot), as_index(added))


@inner
def _add_single_columns(
    scorer: MixedScorer, node: int, size: int, with_node: float, among: Ints, at: int, out: Floats
) -> None:
    """Score a tile of candidates from `at` on, as if each had only its first column.

    `factor` holds the `size` columns of the parents and then the node's, whose log |R| is given.
    """
    data, factor, count = scorer.data, scorer.factor, len(out)
    group, whole = data.group[node], size + data.start[node + 1] - data.start[node]
    given_parents, given_all = scorer.tile[-1, :count], scorer.tile[-2, :count]
    for index in range(count):
        column = data.start[among[at + index] if len(among) else at + index]
        given_all[index] = scorer.diagonals[group, column]
        for row in range(whole):
            scorer.tile[row, index] = data.matrices[group, scorer.columns[row], column]
    for row in range(whole):
        own, scale = scorer.tile[row, :count], factor[row, row]
        for index in range(count if row == size else 0):
            given_parents[index] = given_all[index]
        for earlier in range(row):
            add_multiple(own, scorer.tile[earlier, :count], -factor[row, earlier])
        for index in range(count):
            own[index] *= scale
            given_all[index] -= own[index] * own[index]
    base = _log_score(data, node, size + 1, scorer.log_det[0], with_node)
    gain, loss = data.power[group, size + 1], data.power[group, whole + 1]
    for index in range(count):
        out[index] = base + gain * log_positive(abs(given_parents[index]))
        out[index] -= loss * log_positive(abs(given_all[index]))


def score_additions(
    scorer: MixedScorer, node: int, parents: Ints, among: Ints, out: Floats
) -> None:
    data, size = scorer.data, scorer.offsets[len(parents)]
    whole = size + data.start[node + 1] - data.start[node]
    matrix = data.matrices[data.group[node]]
    with_node = scorer.log_det[0] + _extend_factor(scorer, matrix, size, whole)
    for first in range(0, len(out), _TILE):
        part = out[first : first + _TILE]
        _add_single_columns(scorer, as_index(node), size, with_node, among, first, part)
    for index in range(len(out)):
        other = as_index(among[index]) if len(among) else index
        is_wide = data.start[other + 1] - data.start[other] > 1
        if is_wide and other != node and not holds(parents, other):
            out[index] = _score_changed(scorer, as_index(node), len(parents), as_index(-1), other)


@inner
def _subset_log_dets(scorer: MixedScorer, n_free: int, out: Floats) -> None:
    """Fill `out` with log |R| for each subset of the blocks in `small`, starting from out[0].

    Each subset takes one Schur update from the subset without its lowest block, and keeps the Schur
    complement only for the blocks below that one.
    """
    for mask in range(1, 1 << n_free):
        bit, depth = count_bits((mask & -mask) - 1), count_bits(mask)
        source = scorer.stack[depth - 1] if depth > 1 else scorer.small
        first, last, target = scorer.offsets[bit], scorer.offsets[bit + 1], scorer.stack[depth]
        if last == 1:  # a shortcut for half of all subsets, if the lowest block has one column
            out[mask] = out[mask - 1] + log_positive(source[0, 0])
            continue
        for row in range(last):
            for column in range(row + 1):
                target[row, column] = source[row, column]
        out[mask] = out[mask & (mask - 1)] + _eliminate(target, first, last)


def score_subsets(scorer: MixedScorer, node: int, members: Ints, n_fixed: int, out: Floats) -> None:
    data, n_free, log_dets = scorer.data, len(members) - n_fixed, scorer.log_dets
    matrix = data.matrices[data.group[node]]
    size = count = _factorise(scorer, matrix, members[:n_fixed])
    for bit in range(n_free):
        count = _list_columns(scorer, count, as_index(members[n_fixed + bit]))
        scorer.offsets[bit + 1] = count - size
    with_node = _list_columns(scorer, count, as_index(node))
    for row in range(size, with_node):
        _solve_row(scorer, matrix, row, size)
    _complement(scorer, matrix, size, with_node)
    log_dets[0, 0] = scorer.log_det[0]
    _subset_log_dets(scorer, n_free, log_dets[0])
    log_dets[1, 0] = log_dets[0, 0] + _eliminate(scorer.small, count - size, with_node - size)
    _subset_log_dets(scorer, n_free, log_dets[1])
    out[0] = size
    for bit in range(n_free):
        for subset in range(1 << bit):
            out[subset | 1 << bit] = out[subset] + (scorer.offsets[bit + 1] - scorer.offsets[bit])
    for subset in range(len(out)):
        out[subset] = _log_score(
            data, node, int(out[subset]), log_dets[0, subset], log_dets[1, subset]
        )
