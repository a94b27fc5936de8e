"""The BDeu score for categories, by counting. `model.local` documents the four operations.

Scores are cached under a 128-bit hash of the family.
"""

import functools
import hashlib
import math
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Array, Bools, Floats, Ints
from brood_dist.compiled.jit import as_index, inner
from brood_dist.compiled.vector_math import log_gamma, log_positive
from brood_dist.model.categorical import counting

_MEMO_ENTRIES = 1 << 21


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
        return CategoricalScorer(
            self, _memo(), np.zeros(depth + 1, np.int64), counter, counts, grain
        )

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
    memo: Array
    family: Ints
    counter: counting.Counter
    counts: Floats  # [parent configurations, or their splits by level]: the counts above 1
    grain: float


@functools.cache
def _memo() -> Array:
    """The score cache, shared by all chains and runs of a process.

    An entry that is corrupted by concurrent writes fails its key check, so no lock is needed.
    """
    return np.zeros((_MEMO_ENTRIES, 3), np.uint64)


def bdeu_score(
    codes: Array, weights: Ints, group: Ints, sample_size: float, apart: Bools, power: float = 1.0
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
    content = b"".join(
        array.tobytes() for array in (distinct, counts, group, np.float64(sample_size))
    )
    content += np.float64(power).tobytes() * (power < 1)
    rng = np.random.default_rng(int.from_bytes(hashlib.sha256(content).digest()))
    keys = rng.integers(2**64, size=(2, len(group), 2), dtype=np.uint64)
    return CategoricalScore(
        distinct,
        distinct.max(axis=1).astype(np.int64) + 1,
        counts,
        group,
        keys,
        sample_size,
        power=power,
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


@inner
def _count_family(scorer: CategoricalScorer, node: int, size: int) -> float:
    data, tally, per_cell = scorer.data, scorer.counter.tally, 1.0
    for depth in range(size):
        per_cell *= data.levels[scorer.family[depth]]
    per_cell, levels = data.sample_size / per_cell, data.levels[node]
    of_cells, of_levels = scorer.counts[0], scorer.counts[1]
    n_cells = n_levels = lone_cells = lone_levels = as_index(0)
    cells = counting.tally_family(data, scorer.counter, node, scorer.family[:size])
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


@inner
def _score(scorer: CategoricalScorer, node: int, size: int) -> float:
    """log S, from the cache if possible, for the first `size` parents in `scorer.family`."""
    keys = scorer.data.keys
    first, second = keys[0, node, 0], keys[0, node, 1]
    for slot in range(size):
        first = first ^ keys[1, scorer.family[slot], 0]
        second = second ^ keys[1, scorer.family[slot], 1]
    entry = scorer.memo[first & np.uint64(_MEMO_ENTRIES - 1)]
    bits = entry[2]
    if entry[0] ^ bits != first or entry[1] ^ bits != second:
        bits = np.float64(_count_family(scorer, node, size)).view(np.uint64)
        entry[0], entry[1], entry[2] = first ^ bits, second ^ bits, bits
    return float(np.uint64(bits).view(np.float64))


@inner
def _score_changed(
    scorer: CategoricalScorer, node: int, parents: Ints, slot: int, added: int
) -> float:
    size = 0
    for index in range(len(parents)):
        scorer.family[size] = parents[index]
        size += index != slot
    scorer.family[size] = added
    return _score(scorer, node, size + (added >= 0))


def load_family(scorer: CategoricalScorer, node: int, parents: Ints) -> float:
    return _score_changed(scorer, node, parents, -1, -1)


def score_change(
    scorer: CategoricalScorer, node: int, parents: Ints, slot: int, added: int
) -> float:
    return _score_changed(scorer, node, parents, slot, added)


def score_additions(
    scorer: CategoricalScorer, node: int, parents: Ints, among: Ints, out: Floats
) -> None:
    for index in range(len(out)):
        other = as_index(among[index]) if len(among) else index
        is_member = other == node
        for parent in parents:
            is_member |= other == parent  # its key would cancel, and corrupt another cached score
        out[index] = 0.0 if is_member else _score_changed(scorer, node, parents, -1, other)


def score_subsets(
    scorer: CategoricalScorer, node: int, members: Ints, n_fixed: int, out: Floats
) -> None:
    for slot in range(n_fixed):
        scorer.family[slot] = members[slot]
    for mask in range(len(out)):
        size = n_fixed
        for bit in range(len(members) - n_fixed - 1, -1, -1):  # adjacent masks then share a prefix
            scorer.family[size] = members[n_fixed + bit]
            size += mask >> bit & 1
        out[mask] = _score(scorer, node, size)
