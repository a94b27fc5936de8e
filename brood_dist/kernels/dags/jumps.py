"""The jumps of collapsed/mode_jumps.py, with no order to respect. Only a cycle is refused."""

from numpy.random import Generator

from brood_dist.compiled.choice import accepts
from brood_dist.compiled.jit import inner
from brood_dist.kernels.children import sort_nodes
from brood_dist.kernels.collapsed.context import ACCEPTED, JUMP, Context
from brood_dist.kernels.collapsed.mode_jumps import (
    choose_jump,
    exchange_families,
    gain_of,
    tries_at,
)
from brood_dist.kernels.graph import Graph


@inner
def jump_between_dags(context: Context, graph: Graph, node: int, rng: Generator) -> None:
    scratch = context.work.leap.stretch
    for _ in range(tries_at(context, node)):
        count = choose_jump(context, graph, node, rng)
        if count and accepts(gain_of(context, graph, count), 1.0, rng):
            exchange_families(context, graph, count)
            if sort_nodes(graph, context.work.children, scratch.order, scratch.waiting):
                context.tally[JUMP, ACCEPTED] += 1
            else:
                exchange_families(context, graph, count)
