"""The Gaussian score of a variable that environments may change.

Each environment with an equation of its own is a *block* of rows, and all others form one more.
The score is the product of the blocks' BGe scores (Kuipers and Moffa, arXiv:2205.02602). In the
last block, each shifted environment has its own intercept. An intercept's prior is centred on its
estimate, so that a shift costs the same whatever its size.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from brood_dist.arrays import Array, Floats, Ints
from brood_dist.compiled.jit import as_index, inline, inner
from brood_dist.compiled.vector_math import log_gamma, log_positive
from brood_dist.model.environments.changes import ByEnvironment, Changes
from brood_dist.model.gaussian.conjugate import Conjugate
from brood_dist.model.graph import holds, write_sorted
from brood_dist.model.remembered import Memo, keys_for, new_memo
from brood_dist.model.remembered import load_family as load_family
from brood_dist.model.remembered import score_additions as score_additions
from brood_dist.model.remembered import score_change as score_change
from brood_dist.model.remembered import score_subsets as score_subsets

_VAGUE = 1 / 8  # times `alpha_mu`. An intercept's prior sd is then about 3 residual sds
_IMPLIED = 3.0  # nats for a change that another implies


class EnvironmentScore(NamedTuple):
    """Rows, weights and the sums over all environments are after any discount."""

    scatters: Floats  # [environment, column, column]
    within: Floats  # their sum, with the prior's ridge
    total: Floats  # the same, with the weighted products of the means
    means: Floats  # [environment, column]
    sums: Floats  # [column]: of the weighted means
    sizes: Floats  # [environment]: its rows
    weights: Floats  # [environment]: of its mean
    intercepts: Floats  # [environment]: the log of the factor that its own intercept costs
    constant: Floats  # [number of columns]: the terms of the score that no rows enter
    prior: Floats  # the ridge, the first shape, the weight of an intercept's prior, the discount
    start: Ints  # [variable + 1]: its first column
    keys: Array
    group: Ints  # [node]: all 0
    room: int

    def scorer(self, most_parents: int, most_free: int) -> "EnvironmentScorer":
        widths = np.sort(np.diff(self.start))[::-1]
        side = int(widths[: most_parents + most_free + 2].sum())
        memo = new_memo(self.keys, most_parents, most_free, len(widths), self.room)
        return EnvironmentScorer(
            self,
            memo,
            memo.family.copy(),
            np.zeros(side, np.int64),
            np.zeros((side, side)),
            np.zeros(side),
            np.array([self.sizes.sum(), self.weights.sum(), self.intercepts.sum()]),
        )

    @property
    def rows(self) -> int:
        return max(1, int(self.sizes.sum()))

    @property
    def entry_cost(self) -> float:
        return float(30 + np.mean(np.diff(self.start) ** 3))

    def affinity(self) -> Floats:
        raise NotImplementedError  # only missing cells need it, and those are filled in


class EnvironmentScorer(NamedTuple):
    """The score with one chain's private working arrays."""

    data: EnvironmentScore
    memo: Memo
    members: Ints  # the family in ascending order, so that its score always rounds alike
    columns: Ints  # of the parents, and then of the node
    block: Floats  # R of those columns, as its lower triangle
    sums: Floats
    totals: Floats  # over all environments: the rows, the weights and the intercepts


def environment_score(
    moments: ByEnvironment, prior: Conjugate, start: Ints, changes: Changes, share: float
) -> EnvironmentScore:
    """Each row counts as this share of one."""
    (scatters, means, rows, weights), (ridge, shapes, first) = moments, prior
    first *= _VAGUE
    weights, nodes = weights * share, len(start) - 1 + changes.nodes
    within = scatters.sum(axis=0) * share + ridge * np.eye(start[-1])
    constants = np.array([ridge, shapes[0], first, share])
    return EnvironmentScore(
        scatters,
        within,
        within + means.T * weights @ means,
        means,
        weights @ means,
        rows * share,
        weights,
        np.log(first / (first + weights)) / 2,
        (shapes + np.arange(len(shapes)) / 2) * math.log(ridge) - gammaln(shapes),
        constants,
        start,
        keys_for(nodes, *moments, constants, start),
        np.zeros(nodes, np.int32),
        changes.room,
    )


@inline
def _list_columns(scorer: EnvironmentScorer, count: int, node: int) -> int:
    for column in range(scorer.data.start[node], scorer.data.start[node + 1]):
        scorer.columns[count] = column
        count += 1
    return count


@inner
def _add(
    scorer: EnvironmentScorer, count: int, is_kept: bool, matrix: Floats, times: float
) -> None:
    """Add a multiple of the matrix to the block. Unless it `is_kept`, the block starts at 0."""
    for row in range(count):
        source = matrix[scorer.columns[row]]
        for column in range(row + 1):
            old = scorer.block[row, column] if is_kept else 0.0
            scorer.block[row, column] = old + times * source[scorer.columns[column]]


@inner
def _take_mean_out(scorer: EnvironmentScorer, count: int, environment: int) -> None:
    means, weight = scorer.data.means[environment], scorer.data.weights[environment]
    for row in range(count):
        weighted = weight * means[scorer.columns[row]]
        scorer.sums[row] -= weighted
        for column in range(row + 1):
            scorer.block[row, column] -= weighted * means[scorer.columns[column]]


@inner
def _load_rest(
    scorer: EnvironmentScorer, count: int, changes: Ints, is_all_shifted: bool
) -> tuple[float, float]:
    """Load the block of the environments with no equation of their own.

    Return its rows, and the log of the factor that its intercepts cost.
    """
    data, others = scorer.data, len(scorer.data.sizes) - 1
    rows, weight, intercepts = scorer.totals[0], scorer.totals[1], scorer.totals[2] * is_all_shifted
    _add(scorer, count, False, data.within if is_all_shifted else data.total, 1.0)
    for row in range(count):
        scorer.sums[row] = data.sums[scorer.columns[row]]
    for change in changes:
        is_own, environment = change < others, 1 + change % others
        if is_own:
            _add(scorer, count, True, data.scatters[environment], -data.prior[3])
            rows -= data.sizes[environment]
            intercepts -= data.intercepts[environment] * is_all_shifted
        elif is_all_shifted or holds(changes, change - others):
            intercepts -= _IMPLIED * (change < 2 * others)
            continue
        if not is_all_shifted:
            _take_mean_out(scorer, count, environment)
            weight -= data.weights[environment]
            intercepts += data.intercepts[environment] * (not is_own)
    if is_all_shifted:
        return rows, intercepts
    for row in range(count):
        mean = scorer.sums[row] / max(weight, 1e-6)
        for column in range(row + 1):
            scorer.block[row, column] -= mean * scorer.sums[column]
    return rows, intercepts + 0.5 * log_positive(data.prior[2] / (data.prior[2] + weight))


@inner
def _eliminate(block: Floats, first: int, last: int, count: int) -> float:
    """Condition the later rows on rows `first:last`. Return the log determinant of those."""
    log_det, determinant = 0.0, 1.0
    for pivot in range(first, last):
        size = max(block[pivot, pivot], 1e-6)  # which only rounding could go below
        determinant *= size
        if not 1e-100 < determinant < 1e100:
            log_det, determinant = log_det + math.log(determinant), 1.0
        for row in range(pivot + 1, count):
            ratio = block[row, pivot] / size
            for column in range(pivot + 1, row + 1):
                block[row, column] -= ratio * block[column, pivot]
    return log_det + log_positive(determinant)


@inner
def _of_block(scorer: EnvironmentScorer, given: int, count: int, rows: float) -> float:
    """The loaded block's log score, but for its intercepts. The first columns are the parents'."""
    data, block, shape = scorer.data, scorer.block, scorer.data.prior[1] + rows / 2
    total = -(count - given) / 2 * _eliminate(block, as_index(0), given, count)
    for column in range(given, count):
        total += data.constant[column] + log_gamma(shape + column / 2)
    return float(total - (shape + (count - 1) / 2) * _eliminate(block, given, count, count))


def fresh_score(scorer: EnvironmentScorer, node: int, size: int) -> float:
    data, variables, others = scorer.data, scorer.memo.variables, len(scorer.data.sizes) - 1
    if node >= variables:
        return 0.0
    write_sorted(scorer.memo.family[:size], scorer.members)
    given = n_parents = as_index(0)
    for slot in range(size):
        if scorer.members[slot] < variables:
            given, n_parents = _list_columns(scorer, given, scorer.members[slot]), slot + 1
        scorer.members[slot] -= variables
    changes, count = scorer.members[n_parents:size], _list_columns(scorer, given, node)
    width, ridge, is_all_own = count - given, data.prior[0], holds(changes, 2 * others)
    total = -_IMPLIED * (len(changes) - 1)
    if not is_all_own:
        rows, intercepts = _load_rest(scorer, count, changes, holds(changes, 2 * others + 1))
        total = width * intercepts + _of_block(scorer, given, count, rows)
    for at in range(others + 1 if is_all_own else len(changes)):
        environment = at if is_all_own else 1 + changes[at]
        if environment <= others:
            _add(scorer, count, False, data.scatters[environment], data.prior[3])
            for row in range(count):
                scorer.block[row, row] += ridge
            total += width * data.intercepts[environment]
            total += _of_block(scorer, given, count, data.sizes[environment])
    return float(total - width * scorer.totals[0] / 2 * math.log(math.pi))
