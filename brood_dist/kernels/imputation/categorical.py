"""Gibbs steps for BDeu, with the Dirichlet tables summed out.

A level's weight is the product, over the node and its children, of the row's predictive probability
given all other rows. Drawing the tables instead would hold a cell still wherever they are sparse.
Counts are kept in a hash table, by a 64-bit key of the family and its levels.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Array, Floats, Ints
from brood_dist.compiled.choice import draw_log_weighted
from brood_dist.compiled.jit import as_index, entry, inline, inner
from brood_dist.compiled.references import by_reference
from brood_dist.kernels.children import Children, list_children, new_children
from brood_dist.kernels.graph import Graph, parents_of
from brood_dist.score.bdeu import CategoricalScore
from brood_dist.score.holes import CategoricalHoles


class Counter(NamedTuple):
    codes: Array  # [node, distinct row]: the completion
    level_keys: Array  # [as a parent or as the child, node, level]
    keys: Array  # [entry]: 0 is free
    counts: Ints
    mask: Array  # [1]: the entries in use, less one
    children: Children
    log_weights: Floats
    by_node: Ints  # the cells, node by node
    first: Ints  # [node + 1]


def new_counter(score: CategoricalScore, holes: CategoricalHoles) -> Counter:
    (nodes, rows), levels = score.codes.shape, int(score.levels.max())
    entries, by_node = 1 << (8 * nodes * rows).bit_length(), holes.cell_node.argsort(kind="stable")
    return Counter(
        score.codes.copy(),
        np.random.default_rng(0).integers(2**64, size=(2, nodes, levels + 1), dtype=np.uint64),
        np.zeros(entries, np.uint64),  # untouched pages cost nothing
        np.zeros(entries, np.int64),
        np.zeros(1, np.uint64),
        new_children(nodes),
        np.zeros(levels),
        by_node,
        np.searchsorted(holes.cell_node[by_node], np.arange(nodes + 1)),
    )


@inline
def _entry(counter: Counter, key: np.uint64) -> np.uint64:
    """The key's entry, or the free one that it would take."""
    entry = key & counter.mask[0]
    while counter.keys[entry] != key and counter.keys[entry] != 0:
        entry = (entry + np.uint64(1)) & counter.mask[0]
    return np.uint64(entry)


@inline
def _keys(counter: Counter, graph: Graph, node: int, row: int) -> tuple[np.uint64, np.uint64]:
    """Of the parents' levels, and of those with the node's."""
    key = counter.level_keys[1, node, -1]
    for parent in parents_of(graph, node):
        key ^= counter.level_keys[0, parent, counter.codes[parent, row]]
    return key, key ^ counter.level_keys[1, node, counter.codes[node, row]]


@inline
def _affected(counter: Counter, node: int, slot: int) -> int:
    return node if slot < 0 else as_index(counter.children.members[node, slot])


@inner
def _count_row(
    score: CategoricalScore, graph: Graph, counter: Counter, node: int, row: int, sign: int
) -> None:
    for slot in range(-1, counter.children.size[node]):
        other = _affected(counter, node, slot)
        for key in _keys(counter, graph, other, row):
            entry = _entry(counter, key)
            counter.keys[entry] = key
            counter.counts[entry] += sign * score.counts[score.group[other], row]


@inner
def _log_predictive(
    score: CategoricalScore, graph: Graph, counter: Counter, node: int, row: int
) -> float:
    total = 0.0
    for slot in range(-1, counter.children.size[node]):
        other, prior = _affected(counter, node, slot), score.sample_size
        if score.counts[score.group[other], row]:
            for parent in parents_of(graph, other):
                prior /= score.levels[parent]
            cell, level = _keys(counter, graph, other, row)
            seen = counter.counts[_entry(counter, level)] + prior / score.levels[other]
            total += math.log(seen / (counter.counts[_entry(counter, cell)] + prior))
    return total


@inner
def _count_blanket(score: CategoricalScore, graph: Graph, counter: Counter, node: int) -> None:
    rows, needed, size = counter.codes.shape[1], 0.0, 16
    for slot in range(-1, counter.children.size[node]):
        other = _affected(counter, node, slot)
        cells = float(score.levels[other])
        for parent in parents_of(graph, other):
            cells *= score.levels[parent]
        needed += 2 * min(cells, 2.0 * rows)  # a redrawn row may make new entries
    while size < 2 * needed:
        size *= 2
    counter.mask[0] = size - 1
    for index in range(size):
        counter.keys[index], counter.counts[index] = 0, 0
    for row in range(rows):
        _count_row(score, graph, counter, node, row, as_index(1))


@entry
def redraw_levels(
    score: CategoricalScore,
    holes: CategoricalHoles,
    graph: Graph,
    cells: Floats,
    work: Counter,
    rng: Generator,
) -> None:
    """`work.codes` must be the completion by these cells, and is afterwards."""
    data, dag, counter = by_reference(score), by_reference(graph), by_reference(work)
    list_children(dag, counter.children)
    for node in range(len(dag.times)):
        if counter.first[node] < counter.first[node + 1]:
            _count_blanket(data, dag, counter, node)
        for cell in counter.by_node[counter.first[node] : counter.first[node + 1]]:
            row, log_weights = holes.cell_row[cell], counter.log_weights[: data.levels[node]]
            _count_row(data, dag, counter, node, row, as_index(-1))
            for level in range(len(log_weights)):
                counter.codes[node, row] = level
                log_weights[level] = _log_predictive(data, dag, counter, node, row)
            cells[cell] = counter.codes[node, row] = draw_log_weighted(log_weights, rng)
            _count_row(data, dag, counter, node, row, as_index(1))
