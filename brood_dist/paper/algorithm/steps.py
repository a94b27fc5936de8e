"""Algorithm 1: with probability ℓ a birth or a death (Q1), and otherwise a relocation (Q0)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.compiled.choice import accepts, draw_below, draw_log_weighted
from brood_dist.compiled.jit import as_index, entry, inline, inner
from brood_dist.compiled.references import by_reference
from brood_dist.model.children import Children, list_children, new_children, open_span
from brood_dist.model.graph import (
    Graph,
    Trace,
    add_masked_parents,
    add_parent,
    holds,
    new_graph,
    new_trace,
    parents_of,
    record,
    set_parents,
    write_sorted,
)
from brood_dist.model.tables.node_table import Builder, draw_subset, new_builder
from brood_dist.paper.algorithm.plus_one import relocate_plus_one, weigh_extra_parents
from brood_dist.paper.algorithm.rates import RateLaw, Rates, compute_rates, log_total, new_rates
from brood_dist.paper.algorithm.space import (
    History,
    Space,
    StartTables,
    accept_toggle,
    block_of,
    members_of,
    new_space,
    propose_toggle,
    restore_node,
    spare_block,
)
from brood_dist.sampler.kernels.relocation import Gaps, new_gaps, refresh_allowed, relocate

TALLIES = ("births_proposed", "births_accepted", "deaths_proposed", "deaths_accepted")


class Options(NamedTuple):
    space_move_prob: float
    cap: int
    plus_one: bool  # whether orders are scored with a parent from outside the space
    beta: float = 1.0  # of the tables


class StepWork(NamedTuple):
    builder: Builder
    space: Space
    rates: Rates
    required: Graph  # the order, with the required edges
    children: Children  # through those
    drawn: Graph
    gaps: Gaps
    scratch: Floats


def new_step_work(start: StartTables, law: RateLaw, options: Options) -> StepWork:
    prior, nodes = start.model.prior, start.model.nodes
    required = Graph(np.zeros(nodes), prior.required.copy(), prior.n_required.copy())
    return StepWork(
        new_builder(start.model, start.members.shape[1]),
        new_space(start, options.space_move_prob > 0),
        new_rates(nodes, law),
        required,
        new_children(nodes, prior.cap),
        new_graph(nodes, prior.cap)._replace(times=required.times),
        new_gaps(nodes),
        np.zeros((2, nodes)),
    )


class StepRecords(NamedTuple):
    within: Trace  # graphs within the space
    plus: Trace  # graphs in which a node may have one parent from outside it
    spaces: Ints  # [draw, node, slot]
    log_waiting_times: Floats
    tallies: Ints  # [draw, TALLIES], since the last draw


def new_step_records(draws: int, nodes: int, slots: int) -> StepRecords:
    within, plus = new_trace(draws, nodes, slots), new_trace(draws, nodes, slots)
    tallies = np.zeros((draws, len(TALLIES)), np.int64)
    return StepRecords(within, plus, within.parents.copy(), np.zeros(draws), tallies)


@inner
def _relocate_node(work: StepWork, options: Options, order: Ints, rng: Generator) -> None:
    """Q0. With the others evenly spaced in time, every position is proposed alike."""
    nodes, times, space = len(order), work.required.times, work.space
    origin = draw_below(nodes, rng)
    node = order[origin]
    for position in range(nodes - 1):
        order[position] = order[position + (position >= origin)]
        times[order[position]] = (position + 1) / nodes
    times[node] = (origin + 0.5) / nodes
    span = open_span(work.required, work.children, node, -1)
    if options.plus_one:
        relocate_plus_one(
            work.builder, space, order, times, node, span, options.beta, work.scratch, rng
        )
    else:
        relocate(space.tables, space.candidates, times, work.gaps, node, span, rng)
    target = nodes - 1
    while target > 0 and times[order[target - 1]] > times[node]:
        order[target] = order[target - 1]
        target -= 1
    order[target] = node
    for position in range(min(origin, target), max(origin, target) + 1):
        work.rates.is_stale[order[position]] = True


@inner
def _log_total_rate(work: StepWork, cap: int) -> float:
    """Refresh the rates of the nodes that moves have touched. Return -log of the waiting time."""
    rates, times = work.rates, work.required.times
    for node in range(len(times)):
        if rates.is_stale[node]:
            rates.is_stale[node] = False
            members, block = members_of(work.space, node), block_of(work.space.tables, node)
            compute_rates(work.builder, rates, node, node, members, block, times, cap)
    return log_total(rates.log_totals[:-1])


@inline
def _draw_by_rate(log_rates: Floats, scratch: Floats, rng: Generator) -> int:
    for index in range(len(scratch)):
        scratch[index] = log_rates[index]
    return draw_log_weighted(scratch, rng)


@inner
def _move_space(
    start: StartTables, work: StepWork, cap: int, history: History, tally: Ints, rng: Generator
) -> None:
    """Q1: propose an edge in proportion to its rate, and accept on the ratio of waiting times."""
    builder, space, rates, times = work.builder, work.space, work.rates, work.required.times
    log_rate, spare_row = _log_total_rate(work, cap), len(times)
    if log_rate == -math.inf:
        return
    node = _draw_by_rate(rates.log_totals, work.scratch[0], rng)
    other = _draw_by_rate(rates.log_rates[node], work.scratch[0], rng)
    kind = 2 * holds(members_of(space, node), other)
    tally[kind] += 1
    size = propose_toggle(builder, space, node, other)
    rates.gains_mask[spare_row] = -1
    compute_rates(
        builder, rates, spare_row, node, space.proposed[:size], spare_block(space), times, cap
    )
    kept, rates.log_totals[node] = rates.log_totals[node], rates.log_totals[spare_row]
    if accepts(log_rate - log_total(rates.log_totals[:-1]), 1.0, rng):
        tally[kind + 1] += 1
        accept_toggle(builder, start, space, history, node, other, size, times)
        rates.is_stale[node], rates.gains_mask[node] = True, -1
    else:
        rates.log_totals[node] = kept


@inner
def _draw_graph(work: StepWork, plus_one: bool, trace: Trace, draw: int, rng: Generator) -> None:
    builder, space, graph = work.builder, work.space, work.drawn
    for node in range(len(graph.times)):
        members, column = members_of(space, node), node
        set_parents(graph, node, parents_of(work.required, node))
        if plus_one:
            weigh_extra_parents(builder, space, graph.times, node, work.scratch[0])
            column = draw_log_weighted(work.scratch[0], rng)
        if column != node:
            add_parent(graph, node, column)
        table = block_of(space.tables, node)[column << len(members) :]
        mask = draw_subset(table, space.tables.allowed[node], len(members), builder.scratch, rng)
        add_masked_parents(graph, node, members, mask)
    record(builder, graph, trace, draw)


@inner
def _record_space(work: StepWork, out: Ints) -> None:
    for node in range(len(out)):
        set_parents(work.drawn, node, parents_of(work.required, node))
        for member in members_of(work.space, node):
            add_parent(work.drawn, node, as_index(member))
        write_sorted(parents_of(work.drawn, node), out[node])


@inner
def _resume(
    start: StartTables, work: StepWork, order: Ints, history: History, outdated: Bools
) -> None:
    times = work.required.times
    list_children(work.required, work.children)
    for position in range(len(order)):
        times[order[position]] = (position + 0.5) / len(order)
    for node in range(len(order)):
        if outdated[node]:
            restore_node(work.builder, start, work.space, history, node, times)
        refresh_allowed(work.space.tables, work.space.candidates, times, node)
        work.rates.is_stale[node], work.rates.gains_mask[node] = True, -1


@entry
def run_steps(
    start: StartTables,
    options: Options,
    work: StepWork,
    order: Ints,
    history: History,
    outdated: Bools,
    thin: int,
    records: StepRecords,
    rng: Generator,
) -> None:
    """Record a draw after every `thin` steps. `outdated` nodes' tables are restored first."""
    shared, own = by_reference(start), by_reference(work)
    past, out = by_reference(history), by_reference(records)
    _resume(shared, own, order, past, outdated)
    for draw in range(len(out.tallies)):
        for _ in range(thin):
            if rng.random() < options.space_move_prob:
                _move_space(shared, own, options.cap, past, out.tallies[draw], rng)
            else:
                _relocate_node(own, options, order, rng)
        for plus_one in (False, True):
            _draw_graph(own, plus_one, out.plus if plus_one else out.within, draw, rng)
        _record_space(own, out.spaces[draw])
        out.log_waiting_times[draw] = -_log_total_rate(own, options.cap)
