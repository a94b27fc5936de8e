"""Independent draws by a recursion over root layers (Talvitie, Vuoksenmaa and Koivisto 2019).

A DAG has a unique sequence of layers: its roots, the roots of what remains, and so on. A node takes
its parents from the earlier layers U, with at least one from the last layer R. Those parent sets
have the total weight Z(U) - Z(U - R). `onward` sums over all ways to complete the DAG from each (U,
R), which takes 4^p steps.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.choice import draw_log_weighted
from brood_dist.compiled.jit import as_index, entry, inline, inner
from brood_dist.compiled.references import by_reference
from brood_dist.compiled.vector_math import exp_nonpositive
from brood_dist.model.graph import Graph, Trace, record
from brood_dist.model.tables.candidates import SharedTables
from brood_dist.model.tables.node_table import Builder
from brood_dist.sampler.kernels.exact import allowed_mask, draw_parents, log_weight_after


class Layering(NamedTuple):
    ternary: Ints  # [set]: its bits read in base 3, so (U, R) has index ternary[U] + ternary[R]
    layers: Ints  # the sets that can be the next layer
    terms: Floats  # the log weight of each of `layers`
    steps: Floats  # [node]


def new_layering(nodes: int) -> Layering:
    ternary = (np.arange(1 << nodes)[:, None] >> np.arange(nodes) & 1) @ 3 ** np.arange(nodes)
    return Layering(ternary, np.zeros(1 << nodes, np.int64), np.zeros(1 << nodes), np.zeros(nodes))


@inline
def _log_difference(larger: float, smaller: float) -> float:
    """log(e^larger - e^smaller), or minus infinity if rounding loses the difference.

    A graph lost in this way is far outweighed by the same graph with other parents for the node.
    """
    return larger + math.log(-math.expm1(smaller - larger)) if larger > smaller else -math.inf


@inner
def _weigh_layers(
    tables: SharedTables, sets: Ints, onward: Floats, work: Layering, placed: int, last: int
) -> int:
    """List the possible next layers with log weights, and return the count. Entry 0 is empty."""
    count, layers, terms = as_index(1), work.layers, work.terms
    layers[0], terms[0] = 0, 0.0
    for node in range(sets.shape[1]):
        weight = -math.inf if placed >> node & 1 else log_weight_after(tables, sets, node, placed)
        if last and weight > -math.inf:
            weight = _log_difference(weight, log_weight_after(tables, sets, node, placed ^ last))
        if weight > -math.inf:
            for index in range(count):
                layers[count + index] = layers[index] | 1 << node
                terms[count + index] = terms[index] + weight
            count *= 2
    terms[0] = -math.inf
    for index in range(1, count):
        terms[index] += onward[work.ternary[placed] + 2 * work.ternary[layers[index]]]
    return count


@entry
def sum_onward(tables: SharedTables, sets: Ints, onward: Floats, layering: Layering) -> None:
    shared, work = by_reference(tables), by_reference(layering)
    everything = len(layering.ternary) - 1
    for placed in range(everything, 0, -1):
        last = placed
        while last:
            terms = work.terms[: _weigh_layers(shared, sets, onward, work, placed, last)]
            peak, total = -math.inf, 0.0
            for term in terms:
                peak = max(peak, term)
            for term in terms:
                total += exp_nonpositive(term - peak)
            log_sum = peak + math.log(total) if peak > -math.inf else peak
            onward[work.ternary[placed] + work.ternary[last]] = (
                0.0 if placed == everything else log_sum
            )
            last = (last - 1) & placed


@inner
def _draw_family(
    builder: Builder,
    tables: SharedTables,
    sets: Ints,
    graph: Graph,
    work: Layering,
    node: int,
    earlier: int,
    last: int,
    rng: Generator,
) -> None:
    """Draw the node's highest-numbered parent in the last layer, then the others given it."""
    forced = 0
    if last & ~sets[1, node] == last and last:
        below = log_weight_after(tables, sets, node, earlier)
        for other in range(len(work.steps)):
            within = log_weight_after(tables, sets, node, earlier | last & ((2 << other) - 1))
            work.steps[other], below = _log_difference(within, below), within
        highest = draw_log_weighted(work.steps, rng)
        last, forced = last & ((2 << highest) - 1), allowed_mask(sets[0], node, 1 << highest)
    draw_parents(
        builder, tables, graph, node, allowed_mask(sets[0], node, earlier | last), forced, rng
    )


@entry
def draw_dags(
    builder: Builder,
    tables: SharedTables,
    sets: Ints,
    onward: Floats,
    graph: Graph,
    trace: Trace,
    layering: Layering,
    rng: Generator,
) -> None:
    tools, shared, drawn = by_reference(builder), by_reference(tables), by_reference(graph)
    work = by_reference(layering)
    for draw in range(len(trace.lp)):
        placed, last, depth = as_index(0), as_index(0), 0
        while placed < len(work.ternary) - 1:
            count = _weigh_layers(shared, sets, onward, work, placed, last)
            layer = work.layers[draw_log_weighted(work.terms[:count], rng)]
            for node in range(len(work.steps)):
                if layer >> node & 1:
                    drawn.times[node] = depth
                    _draw_family(tools, shared, sets, drawn, work, node, placed ^ last, last, rng)
            placed, last, depth = placed | layer, layer, depth + 1
        record(tools, drawn, by_reference(trace), draw)
