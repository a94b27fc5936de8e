"""The operations of `model.local`, for a score that is computed afresh for each family.

Scores are cached under a 128-bit hash of the family. The module of such a scorer imports the four
operations from here, and defines `fresh_score`.
"""

import functools
import hashlib
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Array, Floats, Ints
from brood_dist.compiled.jit import INNER_OPTIONS, as_index, inner
from brood_dist.model.local import SPARE_PARENTS, Scorer, by_family

_ENTRIES = 1 << 21
_EXCESS = 1e7  # nats for each parent too many. It is finite, so that a chain can leave such a graph


class Memo(NamedTuple):
    """A scorer's field `memo`."""

    entries: Array
    keys: Array  # [as child or as parent, node, 2]
    family: Ints  # the parents that are being scored
    variables: int  # any further nodes stand for environments
    most_variables: int  # among a node's parents
    most_changes: int  # the same for the environments' nodes


@functools.cache
def _entries() -> Array:
    """The cache is shared by all chains and runs of a process.

    An entry that is corrupted by concurrent writes fails its key check, so no lock is needed.
    """
    return np.zeros((_ENTRIES, 3), np.uint64)


def keys_for(nodes: int, *content: Array | float) -> Array:
    """Random bits that depend on everything that the score does."""
    digest = hashlib.sha256()
    for part in content:
        digest.update(np.ascontiguousarray(part).data)
    rng = np.random.default_rng(int.from_bytes(digest.digest()))
    return rng.integers(2**64, size=(2, nodes, 2), dtype=np.uint64)


def new_memo(keys: Array, most_parents: int, most_free: int, variables: int, room: int) -> Memo:
    """The prior caps the sum of both kinds of parents. `room` of them are for environments."""
    family = np.zeros(most_parents + most_free + 3, np.int64)
    most_variables = most_parents - SPARE_PARENTS - room if room else len(family)
    return Memo(_entries(), keys, family, variables, most_variables, room)


@by_family(INNER_OPTIONS)
def fresh_score(scorer: Scorer, node: int, size: int) -> float:  # type: ignore[empty-body]
    """log S for the first `size` parents in `scorer.memo.family`. Their order must not matter."""


@inner
def _score(scorer: Scorer, node: int, size: int) -> float:
    memo, changes = scorer.memo, 0
    first, second = memo.keys[0, node, 0], memo.keys[0, node, 1]
    for slot in range(size):
        first = first ^ memo.keys[1, memo.family[slot], 0]
        second = second ^ memo.keys[1, memo.family[slot], 1]
        changes += memo.family[slot] >= memo.variables
    entry = memo.entries[first & np.uint64(_ENTRIES - 1)]
    bits = entry[2]
    if entry[0] ^ bits != first or entry[1] ^ bits != second:
        bits = np.float64(fresh_score(scorer, as_index(node), as_index(size))).view(np.uint64)
        entry[0], entry[1], entry[2] = first ^ bits, second ^ bits, bits
    excess = max(0, size - changes - memo.most_variables) + max(0, changes - memo.most_changes)
    return float(np.uint64(bits).view(np.float64) - _EXCESS * excess)


@inner
def _score_changed(scorer: Scorer, node: int, parents: Ints, slot: int, added: int) -> float:
    size = 0
    for index in range(len(parents)):
        scorer.memo.family[size] = parents[index]
        size += index != slot
    scorer.memo.family[size] = added
    return _score(scorer, node, size + (added >= 0))


def load_family(scorer: Scorer, node: int, parents: Ints) -> float:
    return _score_changed(scorer, node, parents, -1, -1)


def score_change(scorer: Scorer, node: int, parents: Ints, slot: int, added: int) -> float:
    return _score_changed(scorer, node, parents, slot, added)


def score_additions(scorer: Scorer, node: int, parents: Ints, among: Ints, out: Floats) -> None:
    for index in range(len(out)):
        other = as_index(among[index]) if len(among) else index
        is_member = other == node
        for parent in parents:
            is_member |= other == parent  # its key would cancel, and corrupt another cached score
        out[index] = 0.0 if is_member else _score_changed(scorer, node, parents, -1, other)


def score_subsets(scorer: Scorer, node: int, members: Ints, n_fixed: int, out: Floats) -> None:
    for slot in range(n_fixed):
        scorer.memo.family[slot] = members[slot]
    for mask in range(len(out)):
        size = n_fixed
        for bit in range(len(members) - n_fixed - 1, -1, -1):  # adjacent masks then share a prefix
            scorer.memo.family[size] = members[n_fixed + bit]
            size += mask >> bit & 1
        out[mask] = _score(scorer, node, size)
