"""The jumps of collapsed/mode_jumps.py without an order. A jump that makes a cycle is rejected."""

from numpy.random import Generator

from brood_dist.compiled.choice import accepts
from brood_dist.compiled.jit import inner
from brood_dist.model.children import sort_nodes
from brood_dist.model.graph import Graph
from brood_dist.sampler.kernels.collapsed import mode_jumps
from brood_dist.sampler.kernels.collapsed.context import ACCEPTED, JUMP, Context


@inner
def jump_between_dags(context: Context, graph: Graph, node: int, rng: Generator) -> None:
    for _ in range(mode_jumps.tries_at(context, node)):
        count = mode_jumps.choose_jump(context, graph, node, rng)
        if count and accepts(mode_jumps.gain_of(context, graph, count), 1.0, rng):
            mode_jumps.exchange_families(context, graph, count)
            if sort_nodes(graph, context.work.children, context.work.walk):
                context.tally[JUMP, ACCEPTED] += 1
            else:
                mode_jumps.exchange_families(context, graph, count)
