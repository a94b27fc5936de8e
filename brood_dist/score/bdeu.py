"""The BDeu score for categories, by counting. `score.local` documents the four operations.

Rows are sorted into cells by one parent after another, so the work never depends on the number of
possible cells. Scores are remembered by a 128-bit hash of the family.
"""

import functools
import hashlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Array, Bools, Floats, Ints
from brood_dist.compiled.jit import inline, inner

_MEMO_ENTRIES = 1 << 21
_SMALL_COUNTS = 24


class CategoricalScore(NamedTuple):
    codes: Array  # [node, distinct row]
    levels: Ints  # [node]
    counts: Ints  # [group, distinct row]: how often the group's nodes see the row
    group: Ints  # [node]
    keys: Array  # [as child or as parent, node, 2]: random bits that depend on the data
    sample_size: float

    def scorer(self, most_parents: int, most_free: int) -> "CategoricalScorer":
        depth, rows = min(most_parents + most_free, len(self.levels)) + 1, self.codes.shape[1]
        split_by, n_cells, family = np.zeros((3, depth + 1), np.int64)
        split_by[:], n_cells[0] = -1, 1
        cells = np.zeros((depth + 1, rows), np.uint32)
        tally = np.zeros(rows * self.levels.max(), np.int64)
        return CategoricalScorer(
            self, _memo(), family, split_by, n_cells, cells, tally, np.zeros((2, _SMALL_COUNTS))
        )

    @property
    def rows(self) -> int:
        return int(self.counts.sum(axis=1).max())

    def affinity(self) -> Floats:
        """A first guess at which nodes are neighbours."""
        with np.errstate(all="ignore"):
            return np.nan_to_num(np.abs(np.corrcoef(self.codes[:, :10_000])))


class CategoricalScorer(NamedTuple):
    """The score with one chain's private working arrays."""

    data: CategoricalScore
    memo: Array
    family: Ints
    split_by: Ints  # [depth]: the parents of the last family counted, whose cells can be reused
    n_cells: Ints  # [depth]
    cells: Array  # [depth, distinct row]
    tally: Ints
    log_rising: Floats  # [of a cell or of a level in it, small count]


@functools.cache
def _memo() -> Array:
    """Shared by all chains and runs of a process. An entry that a race has torn fails its check."""
    return np.zeros((_MEMO_ENTRIES, 3), np.uint64)


def bdeu_score(
    codes: Array,
    used: Sequence[Bools | None],
    group: Ints,
    sample_size: float,
    apart: Bools | None = None,
) -> CategoricalScore:
    """`codes` is [row, node], and `used[group]` selects that group's rows.

    Rows that are `apart` are merged with no other, and come last, in their own order.
    """
    apart = np.zeros(len(codes), bool) if apart is None else apart
    rows = np.ascontiguousarray(codes, np.uint8).view(f"V{codes.shape[1]}").ravel()
    which = np.zeros(len(codes), np.int64)
    _, first, which[~apart] = np.unique(rows[~apart], return_index=True, return_inverse=True)
    which[apart] = len(first) + np.arange(apart.sum())
    first = np.concatenate([np.flatnonzero(~apart)[first], np.flatnonzero(apart)])
    counts = np.array(
        [np.bincount(which if kept is None else which[kept], minlength=len(first)) for kept in used]
    )
    distinct = np.array(codes[first].T, np.uint8, order="C")
    content = b"".join(
        array.tobytes() for array in (distinct, counts, group, np.float64(sample_size))
    )
    rng = np.random.default_rng(int.from_bytes(hashlib.sha256(content).digest()))
    keys = rng.integers(2**64, size=(2, len(group), 2), dtype=np.uint64)
    return CategoricalScore(
        distinct, distinct.max(axis=1).astype(np.int64) + 1, counts, group, keys, sample_size
    )


@inner
def _split_cells(scorer: CategoricalScorer, depth: int, parent: int) -> None:
    """Cells are numbered by their first row, so the order of the parents makes no difference."""
    codes = scorer.data.codes[parent]
    levels = np.uint32(scorer.data.levels[parent])
    numbers = scorer.tally
    coarse, fine, count = scorer.cells[depth], scorer.cells[depth + 1], 0
    for cell in range(scorer.n_cells[depth] * levels):
        numbers[cell] = -1
    for row in range(len(codes)):
        key = np.uint64(coarse[row] * levels + codes[row])
        if numbers[key] < 0:
            numbers[key], count = count, count + 1
        fine[row] = numbers[key]
    scorer.split_by[depth] = parent
    scorer.split_by[depth + 1] = -1
    scorer.n_cells[depth + 1] = count


@inline
def _log_rising(small: Floats, prior: float, count: int) -> float:
    return float(
        small[count] if count < len(small) else math.lgamma(prior + count) - math.lgamma(prior)
    )


@inner
def _count_family(scorer: CategoricalScorer, node: int, size: int) -> float:
    data, tally, per_cell = scorer.data, scorer.tally, 1.0
    for depth in range(size):
        per_cell *= data.levels[scorer.family[depth]]
        if scorer.split_by[depth] != scorer.family[depth]:
            _split_cells(scorer, depth, scorer.family[depth])
    levels = data.levels[node]
    cells = scorer.cells[size]
    codes = data.codes[node]
    counts = data.counts[data.group[node]]
    for entry in range(scorer.n_cells[size] * levels):
        tally[entry] = 0
    for row in range(len(codes)):
        tally[np.uint64(cells[row] * levels + codes[row])] += counts[row]
    per_cell, small = data.sample_size / per_cell, scorer.log_rising
    for count in range(1, _SMALL_COUNTS):
        small[0, count] = small[0, count - 1] + math.log(per_cell + (count - 1))
        small[1, count] = small[1, count - 1] + math.log(per_cell / levels + (count - 1))
    log_score = 0.0
    for cell in range(scorer.n_cells[size]):
        in_cell = 0
        for level in range(levels):
            in_cell += tally[cell * levels + level]
            log_score += _log_rising(small[1], per_cell / levels, tally[cell * levels + level])
        log_score -= _log_rising(small[0], per_cell, in_cell)
    return log_score


@inner
def _score(scorer: CategoricalScorer, node: int, size: int) -> float:
    """Of the first `size` members of `scorer.family`."""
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


def score_additions(scorer: CategoricalScorer, node: int, parents: Ints, out: Floats) -> None:
    for other in range(len(out)):
        is_member = other == node
        for parent in parents:
            is_member |= other == parent  # its key would cancel, and spoil another family's entry
        out[other] = 0.0 if is_member else _score_changed(scorer, node, parents, -1, other)


def score_subsets(
    scorer: CategoricalScorer, node: int, members: Ints, n_fixed: int, out: Floats
) -> None:
    for slot in range(n_fixed):
        scorer.family[slot] = members[slot]
    for mask in range(len(out)):
        size = n_fixed
        for bit in range(len(members) - n_fixed - 1, -1, -1):  # neighbouring masks share a start
            scorer.family[size] = members[n_fixed + bit]
            size += mask >> bit & 1
        out[mask] = _score(scorer, node, size)
