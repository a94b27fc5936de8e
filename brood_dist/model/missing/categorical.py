"""Gibbs steps for missing categories under BDeu, with the probability tables integrated out.

A level's weight is the product, over the node and its children, of the row's predictive probability
given all other rows. Drawing the tables instead would freeze a cell wherever their counts are
sparse. Counts are kept in a hash table, under a 64-bit key of the family and its levels.
"""

import hashlib
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Array, Floats, Ints
from brood_dist.compiled.choice import draw_log_weighted
from brood_dist.compiled.jit import as_index, entry, inline, inner, repeated
from brood_dist.compiled.references import by_reference
from brood_dist.model.categorical.score import CategoricalScore
from brood_dist.model.children import Children, child_at, list_children, new_children
from brood_dist.model.graph import Graph, parents_of
from brood_dist.model.missing.completion import Completion
from brood_dist.model.posterior import Model


class CategoricalHoles(NamedTuple):
    cell_row: Ints  # [cell]: an index into the score's distinct rows. Incomplete rows never merge
    cell_node: Ints


class Blanket(NamedTuple):
    codes: Array  # [node, distinct row]: the completion
    level_keys: Array  # [as a parent or as the child, node, level]
    keys: Array  # [entry]: 0 marks a free entry
    counts: Ints
    mask: Array  # [1]: the hash table's current size, minus one
    children: Children
    log_weights: Floats
    by_node: Ints  # the missing cells, sorted by node
    first: Ints  # [node + 1]: where its cells begin in `by_node`


def new_blanket(score: CategoricalScore, holes: CategoricalHoles, cap: int) -> Blanket:
    (nodes, rows), levels = score.codes.shape, int(score.levels.max())
    in_a_family = int(np.sort(np.bincount(holes.cell_node))[-cap - 1 :].sum())
    entries = 1 << (4 * nodes * (rows + in_a_family)).bit_length()
    by_node = holes.cell_node.argsort(kind="stable")
    return Blanket(
        score.codes.copy(),
        np.random.default_rng(0).integers(2**64, size=(2, nodes, levels + 1), dtype=np.uint64),
        np.zeros(entries, np.uint64),  # memory that is never touched costs nothing
        np.zeros(entries, np.int64),
        np.zeros(1, np.uint64),
        new_children(nodes, cap),
        np.zeros(levels),
        by_node,
        np.searchsorted(holes.cell_node[by_node], np.arange(nodes + 1)),
    )


@inline
def _entry(blanket: Blanket, key: np.uint64) -> np.uint64:
    """The key's index in the hash table, or the free index that it would take."""
    entry = key & blanket.mask[0]
    while blanket.keys[entry] != key and blanket.keys[entry] != 0:
        entry = (entry + np.uint64(1)) & blanket.mask[0]
    return np.uint64(entry)


@inline
def _keys(blanket: Blanket, graph: Graph, node: int, row: int) -> tuple[np.uint64, np.uint64]:
    """Two hash keys for the row: of the parents' levels, and of the whole family's levels."""
    key = blanket.level_keys[1, node, -1]
    for parent in parents_of(graph, node):
        key ^= blanket.level_keys[0, parent, blanket.codes[parent, row]]
    return key, key ^ blanket.level_keys[1, node, blanket.codes[node, row]]


@inline
def _affected(blanket: Blanket, node: int, slot: int) -> int:
    return node if slot < 0 else child_at(blanket.children, node, slot)


@inline
def _count(
    score: CategoricalScore, graph: Graph, blanket: Blanket, node: int, row: int, sign: int
) -> None:
    for key in _keys(blanket, graph, node, row):
        entry = _entry(blanket, key)
        blanket.keys[entry] = key
        blanket.counts[entry] += sign * score.counts[score.group[node], row]


@inner
def _count_row(
    score: CategoricalScore, graph: Graph, blanket: Blanket, node: int, row: int, sign: int
) -> None:
    for slot in range(-1, blanket.children.size[node]):
        _count(score, graph, blanket, _affected(blanket, node, slot), row, sign)


@inner
def _log_predictive(
    score: CategoricalScore, graph: Graph, blanket: Blanket, node: int, row: int
) -> float:
    total = 0.0
    for slot in range(-1, blanket.children.size[node]):
        other, prior = _affected(blanket, node, slot), score.sample_size
        if score.counts[score.group[other], row]:
            for parent in parents_of(graph, other):
                prior /= score.levels[parent]
            cell, level = _keys(blanket, graph, other, row)
            seen = blanket.counts[_entry(blanket, level)] + prior / score.levels[other]
            total += math.log(seen / (blanket.counts[_entry(blanket, cell)] + prior))
    return total


@inline
def _holes_in_family(graph: Graph, blanket: Blanket, node: int) -> int:
    count = blanket.first[node + 1] - blanket.first[node]
    for parent in parents_of(graph, node):
        count += blanket.first[parent + 1] - blanket.first[parent]
    return as_index(count)


@inner
def _count_families(score: CategoricalScore, graph: Graph, blanket: Blanket) -> None:
    """Rebuild the hash table of counts for the families that have a missing cell."""
    (nodes, rows), needed, size = blanket.codes.shape, 0.0, 16
    for node in range(nodes):
        cells, holes = float(score.levels[node]), _holes_in_family(graph, blanket, node)
        for parent in parents_of(graph, node):
            cells *= score.levels[parent]
        needed += 2 * min(cells, float(rows + holes)) * (holes > 0)  # redraws may add entries
    while size < 2 * needed:
        size *= 2
    blanket.mask[0] = size - 1
    for index in range(size):
        blanket.keys[index], blanket.counts[index] = 0, 0
    for node in range(nodes):
        for row in range(rows * (_holes_in_family(graph, blanket, node) > 0)):
            _count(score, graph, blanket, node, row, as_index(1))


@entry
def redraw_levels(
    score: CategoricalScore,
    holes: CategoricalHoles,
    graph: Graph,
    cells: Floats,
    work: Blanket,
    rng: Generator,
) -> None:
    """Redraw each missing cell in turn. `work.codes` must match `cells`, and is kept in step."""
    data, dag, blanket = by_reference(score), by_reference(graph), by_reference(work)
    list_children(dag, blanket.children)
    _count_families(data, dag, blanket)
    for node in range(len(dag.times)):
        for cell in blanket.by_node[blanket.first[node] : blanket.first[node + 1]]:
            row, log_weights = holes.cell_row[cell], blanket.log_weights[: data.levels[node]]
            _count_row(data, dag, blanket, node, row, as_index(-1))
            for level in range(len(log_weights)):
                blanket.codes[node, row] = level
                log_weights[level] = _log_predictive(data, dag, blanket, node, row)
            cells[cell] = blanket.codes[node, row] = draw_log_weighted(log_weights, rng)
            _count_row(data, dag, blanket, node, row, as_index(1))


class CategoricalCompletion(Completion):
    def __init__(self, model: Model, holes: CategoricalHoles) -> None:
        super().__init__(model, holes)
        score: Any = model.score
        self._score, self._blanket = score, new_blanket(score, holes, model.prior.cap)
        self._keys, self._bits = score.keys.copy(), score.bits.copy()
        self._places = (score.counts[0].cumsum() - 1)[holes.cell_row]
        self._flip_bits()  # clears the bits that the first completion set for the missing cells
        self._bare_bits, self._redraw = self._bits.copy(), repeated(redraw_levels)
        self._share(codes=self._blanket.codes, keys=self._keys, bits=self._bits)

    def load(self, cells: Floats) -> None:
        self._blanket.codes[self._holes.cell_node, self._holes.cell_row] = cells
        self._follow()

    def redraw(self, graph: Graph, cells: Floats, rng: Generator) -> None:
        self._redraw(self._score, self._holes, graph, cells, self._blanket, rng)
        self._follow()

    def forget(self, scorer: Any) -> None:
        scorer.counter.split_by[:] = -1

    def typical(self, completions: Floats) -> Model:
        self.load(completions[-1])
        return self.model

    def _flip_bits(self) -> None:
        """Toggle the bit of each missing cell's current level. An incomplete row has one bit."""
        (row, node), score, sets = self._holes, self._score, self._bits.view(np.uint8)
        byte, bit = np.divmod(self._places, 8)
        own, masks = score.first_set[node] + self._blanket.codes[node, row], 128 >> bit
        for plane, group in enumerate((0, score.group[node]) if sets.size else ()):
            flips = (masks * (score.counts[group, row] > 0)).astype(np.uint8)
            np.bitwise_xor.at(sets[plane], (own, byte), flips)

    def _follow(self) -> None:
        """Update the bit sets, and the imputed columns' keys, by which scores are cached."""
        self._bits[:] = self._bare_bits
        self._flip_bits()
        blanket = self._blanket
        cells = blanket.codes[self._holes.cell_node, self._holes.cell_row][
            blanket.by_node
        ].tobytes()
        for node, (first, last) in enumerate(itertools.pairwise(blanket.first.tolist())):
            if first < last:
                digest = hashlib.sha256(self._score.keys[:, node].tobytes() + cells[first:last])
                self._keys[:, node] = np.frombuffer(digest.digest(), np.uint64).reshape(2, 2)
