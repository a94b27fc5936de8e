"""Independent draws by dynamic programming over subsets of nodes (Koivisto and Sood 2004).

The score tables cover every permitted parent of every node, so they give Z_i(U), the total weight
of node i's parent sets within U. forward(U) sums the weight of all orders of U.
"""

import math

from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.choice import draw_log_weighted
from brood_dist.compiled.jit import entry, inline, inner
from brood_dist.compiled.references import by_reference
from brood_dist.compiled.vector_math import NEGLIGIBLE
from brood_dist.model.graph import Graph, Trace, add_masked_parents, add_parent, record
from brood_dist.model.tables.candidates import SharedTables
from brood_dist.model.tables.node_table import Builder, draw_subset


@inline
def allowed_mask(free_sets: Ints, node: int, before: int) -> int:
    """The node's table index when the set `before` precedes it. Candidates must be ascending."""
    mask, skipped = before & free_sets[node], ~free_sets[node] & ((1 << len(free_sets)) - 1)
    while skipped:
        below = (skipped & -skipped) - 1
        mask = (mask & below) | ((mask >> 1) & ~below)
        skipped = (skipped & (skipped - 1)) >> 1
    return int(mask)


@inline
def log_weight_after(tables: SharedTables, sets: Ints, node: int, before: int) -> float:
    """log Z_node(before). `sets[0]` holds each node's candidates, `sets[1]` required parents."""
    if sets[1, node] & ~before:
        return -math.inf
    return float(tables.log_sums[tables.start[node] + allowed_mask(sets[0], node, before)])


@inner
def _weigh_last_nodes(
    tables: SharedTables, sets: Ints, forward: Floats, subset: int, out: Floats
) -> None:
    for node in range(len(out)):
        before = subset & ~(1 << node)
        if before == subset:
            out[node] = -math.inf
        else:
            out[node] = forward[before] + log_weight_after(tables, sets, node, before)


@entry
def sum_forward(tables: SharedTables, sets: Ints, forward: Floats, terms: Floats) -> None:
    forward[0], shared = 0.0, by_reference(tables)
    for subset in range(1, len(forward)):
        _weigh_last_nodes(shared, sets, forward, subset, terms)
        peak, total = -math.inf, 0.0
        for term in terms:
            peak = max(peak, term)
        for term in terms:
            if term - peak > NEGLIGIBLE:
                total += math.exp(term - peak)
        forward[subset] = peak + math.log(total) if total > 0.0 else -math.inf


@inner
def draw_parents(
    builder: Builder,
    tables: SharedTables,
    graph: Graph,
    node: int,
    allowed: int,
    forced: int,
    rng: Generator,
) -> None:
    prior = builder.prior
    graph.n_parents[node] = 0
    for slot in range(prior.n_required[node]):
        add_parent(graph, node, prior.required[node, slot])
    table, room = tables.log_sums[tables.start[node] :], graph.parents.shape[1]
    mask = draw_subset(table, allowed, room - prior.n_required[node], builder.scratch, rng, forced)
    add_masked_parents(graph, node, tables.candidates.members[node], mask)


@inner
def _draw_graph(
    builder: Builder,
    tables: SharedTables,
    sets: Ints,
    forward: Floats,
    graph: Graph,
    terms: Floats,
    rng: Generator,
) -> None:
    """Draw the order from its last node backwards, and each node's parents as it is placed."""
    remaining = (1 << len(terms)) - 1
    for position in range(len(terms) - 1, -1, -1):
        _weigh_last_nodes(tables, sets, forward, remaining, terms)
        node = draw_log_weighted(terms, rng)
        remaining ^= 1 << node
        graph.times[node] = position
        draw_parents(builder, tables, graph, node, allowed_mask(sets[0], node, remaining), 0, rng)


@entry
def draw_exactly(
    builder: Builder,
    tables: SharedTables,
    sets: Ints,
    forward: Floats,
    graph: Graph,
    trace: Trace,
    terms: Floats,
    rng: Generator,
) -> None:
    tools, drawn = by_reference(builder), by_reference(graph)
    for draw in range(len(trace.lp)):
        _draw_graph(tools, by_reference(tables), sets, forward, drawn, terms, rng)
        record(tools, drawn, by_reference(trace), draw)
