"""The BDeu score for categories, by counting."""

import math
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Array, Bools, Floats, Ints
from brood_dist.compiled.jit import as_index, inner
from brood_dist.compiled.vector_math import log_gamma, log_positive
from brood_dist.model.categorical import counting
from brood_dist.model.remembered import Memo, keys_for, new_memo
from brood_dist.model.remembered import load_family as load_family
from brood_dist.model.remembered import score_additions as score_additions
from brood_dist.model.remembered import score_change as score_change
from brood_dist.model.remembered import score_subsets as score_subsets


class CategoricalScore(NamedTuple):
    codes: Array  # [node, distinct row]
    levels: Ints  # [node]
    counts: Ints  # [group, distinct row]: how often the row occurs in the group's data
    group: Ints  # [node]
    keys: Array  # [as child or as parent, node, 2]: random bits that depend on the data
    sample_size: float
    bits: Array = np.zeros((2, 0, 0), np.uint64)  # all nodes' `bit_sets`, if those are quicker
    first_set: Ints = np.zeros(0, np.int64)  # [node + 1]: where its levels begin in `bits`
    power: float = 1.0  # each row counts as this share of one
    indicators: int = 0  # the last nodes, which each mark the rows of one environment
    room: int = 0  # the most of them among a node's parents

    def with_bits(self) -> "CategoricalScore":
        bits = np.zeros((2, 0, 0), np.uint64)
        if counting.are_bits_quicker(self.rows, self.codes.shape[1]):
            bits = np.concatenate([self.bits_of(node) for node in range(len(self.levels))], axis=1)
        return self._replace(bits=bits, first_set=np.cumsum([0, *self.levels]))

    def bits_of(self, node: int) -> Array:
        return counting.bit_sets(
            self.codes[node], self.counts[[0, self.group[node]]], self.levels[node]
        )

    def scorer(self, most_parents: int, most_free: int) -> "CategoricalScorer":
        depth = min(most_parents + most_free, len(self.levels)) + 2
        counter = counting.new_counter(self.codes, self.bits, self.levels.max(), depth)
        # Scores are summed as integers, in the finest unit at which no sum can overflow.
        grain = 2.0 ** (math.ceil(math.log2((self.rows + self.sample_size) * 1000)) - 62)
        counts = np.zeros((2, self.codes.shape[1] + 1))
        variables = len(self.levels) - self.indicators
        memo = new_memo(self.keys, most_parents, most_free, variables, self.room)
        return CategoricalScorer(self, memo, counter, counts, grain)

    @property
    def entry_cost(self) -> float:
        return 10 + self.codes.shape[1] / 12

    @property
    def rows(self) -> int:
        return int(self.counts.sum(axis=1).max())

    def affinity(self) -> Floats:
        with np.errstate(all="ignore"):
            return np.nan_to_num(np.abs(np.corrcoef(self.codes[:, :10_000])))


class CategoricalScorer(NamedTuple):
    """The score with one chain's private working arrays."""

    data: CategoricalScore
    memo: Memo
    counter: counting.Counter
    counts: Floats  # [parent configurations, or their splits by level]: the counts above 1
    grain: float


def bdeu_score(
    codes: Array,
    weights: Ints,
    group: Ints,
    sample_size: float,
    apart: Bools,
    power: float = 1.0,
    indicators: int = 0,
) -> CategoricalScore:
    """Build the score from `codes[row, node]`, merging equal rows.

    Rows marked `apart` are never merged, and come last.
    """
    rows = np.ascontiguousarray(codes, np.uint8).view(f"V{codes.shape[1]}").ravel()
    which = np.zeros(len(codes), np.int64)
    _, first, which[~apart] = np.unique(rows[~apart], return_index=True, return_inverse=True)
    which[apart] = len(first) + np.arange(apart.sum())
    first = np.concatenate([np.flatnonzero(~apart)[first], np.flatnonzero(apart)])
    counts = np.array([np.bincount(which, own, len(first)) for own in weights], np.int64)
    distinct = np.array(codes[first].T, np.uint8, order="C")
    return CategoricalScore(
        distinct,
        distinct.max(axis=1).astype(np.int64) + 1,
        counts,
        group,
        keys_for(len(group), distinct, counts, group, sample_size, power, indicators),
        sample_size,
        power=power,
        indicators=indicators,
    ).with_bits()


@inner
def _sum_log_rising(
    counts: Floats, size: int, ones: int, prior: float, grain: float, power: float
) -> int:
    """Sum lgamma(prior + count) - lgamma(prior) over the counts, and over `ones` counts of 1.

    The sum is an integer number of grains, so the order of the counts or parents cannot change it.
    """
    base, total, fineness = log_gamma(prior), 0, 1.0 / grain
    for index in range(size):
        total += int((log_gamma(prior + power * counts[index]) - base) * fineness)
    of_one = log_positive(prior) if power == 1.0 else log_gamma(prior + power) - base
    return total + ones * int(of_one * fineness)


def fresh_score(scorer: CategoricalScorer, node: int, size: int) -> float:
    """No row is in two environments, so m indicators are one parent of m + 1 levels."""
    data, tally, family = scorer.data, scorer.counter.tally, scorer.memo.family
    combinations, environments = 1.0, 1
    for depth in range(size):
        is_variable = family[depth] < scorer.memo.variables
        combinations *= data.levels[family[depth]] if is_variable else 1
        environments += not is_variable
    per_cell, levels = data.sample_size / (combinations * environments), data.levels[node]
    of_cells, of_levels = scorer.counts[0], scorer.counts[1]
    n_cells = n_levels = lone_cells = lone_levels = as_index(0)
    cells = counting.tally_family(data, scorer.counter, node, family[:size])
    if cells == 0:
        counter = scorer.counter
        n_cells, lone_cells = counting.sizes_of_cells(data, counter, node, size, of_cells)
        n_levels, lone_levels = counting.sizes_of_cells(data, counter, node, size + 1, of_levels)
    for cell in range(cells):
        in_cell = 0
        for count in tally[cell * levels : (cell + 1) * levels]:
            of_levels[n_levels] = count
            in_cell, n_levels = in_cell + count, n_levels + (count > 1)
            lone_levels = lone_levels + (count == 1)
        of_cells[n_cells] = in_cell
        n_cells, lone_cells = n_cells + (in_cell > 1), lone_cells + (in_cell == 1)
    total = _sum_log_rising(
        of_levels, n_levels, lone_levels, per_cell / levels, scorer.grain, data.power
    )
    return scorer.grain * (
        total - _sum_log_rising(of_cells, n_cells, lone_cells, per_cell, scorer.grain, data.power)
    )
