"""Kernels for Gaussian scores. For node i with k parents P, and a scale matrix R,

    log S(i, P) = constant[k] - log|R_PP| / 2 - power[k] * log(R_ii - R_iP R_PP^-1 R_Pi)

`model.local` documents the four operations.
"""

import math
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.jit import inline, inner
from brood_dist.compiled.vector_math import add_multiple, count_bits, log_positive


class GaussianScorer(NamedTuple):
    """A Gaussian score with one chain's private working arrays."""

    matrices: Floats
    group: Ints
    constant: Floats
    power: Floats
    diagonals: Floats  # [group, node]: a copy, since the matrices' own are far apart in memory
    factor: Floats  # the loaded family's Cholesky factor, with reciprocals on the diagonal
    buffer: Floats


class GaussianScore(NamedTuple):
    """A Gaussian score. Nodes that are scored on the same rows of data form a group."""

    matrices: Floats  # [group, node, node]: R
    group: Ints  # [node]
    constant: Floats  # [group, number of parents]
    power: Floats  # [group, number of parents], linear in the number

    def scorer(self, most_parents: int, most_free: int) -> GaussianScorer:
        side = most_parents + most_free + 3
        size = max((most_parents + 3) * len(self.group), 7 << most_free)
        diagonals = self.matrices.diagonal(axis1=1, axis2=2).copy()
        return GaussianScorer(*self, diagonals, np.zeros((side, side)), np.zeros(size))

    @property
    def rows(self) -> int:
        """The approximate number of rows, since the prior counts as a few more."""
        return int(2 * self.power[:, 0].max())

    @property
    def entry_cost(self) -> float:
        return 1.0

    def affinity(self) -> Floats:
        return absolute_correlations(self.matrices[0])


def absolute_correlations(matrix: Floats) -> Floats:
    scale = np.sqrt(np.diag(matrix))
    return np.asarray(np.abs(matrix) / scale / scale[:, None])


@inline
def _solve_row(factor: Floats, covariances: Floats, parents: Ints, row: int) -> float:
    """Put L^-1 covariances[parents] in a row of the factor, and return its squared length."""
    squares = 0.0
    for column in range(len(parents)):
        value = covariances[parents[column]]
        for earlier in range(column):
            value -= factor[column, earlier] * factor[row, earlier]
        value *= factor[column, column]
        factor[row, column] = value
        squares += value * value
    return squares


@inline
def _log_score(scorer: GaussianScorer, node: int, size: int, log_det: float, rest: float) -> float:
    group = scorer.group[node]
    base = scorer.constant[group, size] - 0.5 * log_det
    return float(base - scorer.power[group, size] * log_positive(rest))


def load_family(scorer: GaussianScorer, node: int, parents: Ints) -> float:
    matrix, factor, size = scorer.matrices[scorer.group[node]], scorer.factor, len(parents)
    log_det, determinant = 0.0, 1.0
    for row in range(size):
        parent = parents[row]
        pivot = matrix[parent, parent] - _solve_row(factor, matrix[parent], parents[:row], row)
        factor[row, row] = 1.0 / math.sqrt(pivot)
        determinant *= pivot
        if not 1e-100 < determinant < 1e100:
            log_det, determinant = log_det + math.log(determinant), 1.0
    log_det += log_positive(determinant)
    residual = matrix[node, node] - _solve_row(factor, matrix[node], parents, size)
    factor[size, size], factor[size, size + 1] = residual, log_det
    return _log_score(scorer, node, size, log_det, residual)


@inline
def _project_on_parent(factor: Floats, size: int, slot: int) -> tuple[float, float]:
    """Store L^-1 e_slot in a spare row. Return that parent's entry of R_PP^-1, and its slope."""
    row = size + 2
    factor[row, slot] = factor[slot, slot]
    precision, coefficient = factor[slot, slot] ** 2, factor[slot, slot] * factor[size, slot]
    for column in range(slot + 1, size):
        value = 0.0
        for earlier in range(slot, column):
            value -= factor[column, earlier] * factor[row, earlier]
        value *= factor[column, column]
        factor[row, column] = value
        precision += value * value
        coefficient += value * factor[size, column]
    return precision, coefficient


def score_change(scorer: GaussianScorer, node: int, parents: Ints, slot: int, added: int) -> float:
    matrix, factor, size = scorer.matrices[scorer.group[node]], scorer.factor, len(parents)
    residual, det_ratio, new_size = factor[size, size], 1.0, size
    precision, coefficient = 1.0, 0.0
    if slot >= 0:
        precision, coefficient = _project_on_parent(factor, size, slot)
        residual += coefficient * coefficient / precision
        det_ratio, new_size = precision, size - 1
    if added >= 0:
        # Reading down a column touches the parents' rows, which are already in the cache.
        pivot = scorer.diagonals[scorer.group[node], added]
        pivot -= _solve_row(factor, matrix[:, added], parents, size + 1)
        covariance = matrix[node, added]
        for column in range(size):
            covariance -= factor[size + 1, column] * factor[size, column]
        if slot >= 0:
            overlap = 0.0
            for column in range(slot, size):
                overlap += factor[size + 1, column] * factor[size + 2, column]
            pivot += overlap * overlap / precision
            covariance += overlap * coefficient / precision
        residual -= covariance * covariance / pivot
        det_ratio, new_size = det_ratio * pivot, new_size + 1
    log_det = factor[size, size + 1] + log_positive(det_ratio)
    return _log_score(scorer, node, new_size, log_det, residual)


@inline
def _gather(target: Floats, source: Floats, among: Ints) -> None:
    for index in range(len(among)):
        target[index] = source[np.uint32(among[index])]
    for index in range(0 if len(among) else len(target)):
        target[index] = source[index]


def score_additions(
    scorer: GaussianScorer, node: int, parents: Ints, among: Ints, out: Floats
) -> None:
    group, factor, size, nodes = scorer.group[node], scorer.factor, len(parents), len(out)
    matrix, buffer = scorer.matrices[group], scorer.buffer
    pivots, covariances = buffer[:nodes], buffer[nodes : 2 * nodes]
    _gather(pivots, scorer.diagonals[group], among)
    _gather(covariances, matrix[node], among)
    for slot in range(size):
        row = buffer[(slot + 2) * nodes : (slot + 3) * nodes]
        _gather(row, matrix[parents[slot]], among)
        for earlier in range(slot):
            add_multiple(row, buffer[(earlier + 2) * nodes :][:nodes], -factor[slot, earlier])
        scale, loading = factor[slot, slot], factor[size, slot]
        for other in range(nodes):
            row[other] *= scale
            pivots[other] -= row[other] * row[other]
            covariances[other] -= row[other] * loading
    base = scorer.constant[group, size + 1] - 0.5 * factor[size, size + 1]
    power, residual = scorer.power[group, size + 1], factor[size, size]
    for other in range(nodes):
        rest = residual - covariances[other] * covariances[other] / pivots[other]
        out[other] = base - 0.5 * log_positive(pivots[other]) - power * log_positive(rest)


@inner
def _condition_on_fixed(scorer: GaussianScorer, node: int, members: Ints, n_fixed: int) -> float:
    """Leave the Schur complement given the fixed members in `factor`. Return their log |R|."""
    matrix, factor, side = scorer.matrices[scorer.group[node]], scorer.factor, len(members) + 1
    for row in range(side):
        source = matrix[members[row] if row < side - 1 else node]
        for column in range(row, side - 1):
            factor[row, column] = source[members[column]]
        factor[row, side - 1] = source[node]
    log_det = 0.0
    for pivot in range(n_fixed):
        log_det += log_positive(factor[pivot, pivot])
        for row in range(pivot + 1, side):
            ratio = factor[pivot, row] / factor[pivot, pivot]
            for column in range(row, side):
                factor[row, column] -= ratio * factor[pivot, column]
    return log_det


@inline
def _eliminate(levels: Floats, ratios: Floats, log_dets: Floats, bit: int, n_free: int) -> None:
    """Extend every subset of the lower bits by `bit`, with one Schur update each.

    `levels` starts at the row of `bit`. Entry (a, b), a <= b, of the Schur complement is a run of
    2^a values, one for each subset of the bits below a, so that every loop here is contiguous.
    """
    count = 1 << bit
    with_bit = log_dets[count:]
    for subset in range(count):
        with_bit[subset] = log_dets[subset] + log_positive(levels[subset])
    start = (n_free + 1 - bit) << bit
    for row in range(bit + 1, n_free + 1):
        crossing = levels[(row - bit) << bit :]
        for subset in range(count):
            ratios[subset] = crossing[subset] / levels[subset]
        for column in range(row, n_free + 1):
            old = levels[start:]
            new = levels[start + count :]
            other = levels[(column - bit) << bit :]
            for subset in range(count):
                new[subset] = old[subset] - ratios[subset] * other[subset]
            start += 1 << row


def score_subsets(
    scorer: GaussianScorer, node: int, members: Ints, n_fixed: int, out: Floats
) -> None:
    n_free, count, group = len(members) - n_fixed, len(out), scorer.group[node]
    ratios, levels = scorer.buffer[:count], scorer.buffer[count:]
    out[0] = _condition_on_fixed(scorer, node, members, n_fixed)
    start = 0
    for row in range(n_free + 1):
        for column in range(row, n_free + 1):
            levels[start] = scorer.factor[n_fixed + row, n_fixed + column]
            start += 1 << row
    start = 0
    for bit in range(n_free):
        _eliminate(levels[start:], ratios, out, bit, n_free)
        start += (n_free + 1 - bit) << bit
    residuals = levels[start:]
    for subset in range(count):
        ratios[subset] = log_positive(residuals[subset])
    constant, power = scorer.constant[group, n_fixed:], scorer.power[group, n_fixed:]
    for subset in range(count):
        size = np.uint64(count_bits(subset))
        out[subset] = constant[size] - 0.5 * out[subset] - power[size] * ratios[subset]
