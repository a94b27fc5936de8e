"""Jump between parent sets that warm-up found to be local optima for a node.

With few rows, or parents that are nearly collinear, quite different sets explain a node about
equally well. A jump from mode A to mode B exchanges what the two do not share, and leaves the
node's other parents alone. The jump from B to A undoes it, so the proposal is symmetric, and the
ratio is that of S · prior. The move is new.
"""

from typing import NamedTuple

from numpy.random import Generator

from brood_dist.arrays import Ints
from brood_dist.compiled.choice import accepts, draw_below
from brood_dist.compiled.jit import inline, inner
from brood_dist.kernels.collapsed.context import (
    ACCEPTED,
    JUMP,
    SCORED,
    Context,
)
from brood_dist.kernels.graph import Graph, holds, parents_of, set_parents
from brood_dist.tables.node_table import weigh_family


class Modes(NamedTuple):
    families: Ints  # [mode, slot], grouped by node
    size: Ints  # [mode]
    start: Ints  # [node + 1]: the node's first mode


@inline
def _exchange(graph: Graph, node: int, source: Ints, target: Ints, members: Ints) -> int:
    """Write the family after the jump and return its size, or -1 if the jump does not apply."""
    parents, size = parents_of(graph, node), 0
    for member in source:
        if not holds(parents, member) and not holds(target, member):
            return -1
    for parent in parents:
        members[size] = parent
        size += holds(target, parent) or not holds(source, parent)
    for member in target:
        if not holds(source, member):
            is_late = graph.times[member] >= graph.times[node]
            if is_late or holds(parents, member) or size == graph.parents.shape[1]:
                return -1
            members[size] = member
            size += 1
    return size


@inner
def jump_between_modes(context: Context, graph: Graph, node: int, rng: Generator) -> None:
    builder, modes = context.work.builder, context.plan.modes
    first, count = modes.start[node], modes.start[node + 1] - modes.start[node]
    for _ in range(count - 1):
        a, b = first + draw_below(count, rng), first + draw_below(count, rng)
        source, target = modes.families[a, : modes.size[a]], modes.families[b, : modes.size[b]]
        size = -1 if a == b else _exchange(graph, node, source, target, builder.members)
        if size < 0:
            continue
        context.tally[JUMP, SCORED] += 1
        log_ratio = weigh_family(builder, node, builder.members[:size], 1.0)
        if accepts(log_ratio - weigh_family(builder, node, parents_of(graph, node), 1.0), 1.0, rng):
            context.tally[JUMP, ACCEPTED] += 1
            set_parents(graph, node, builder.members[:size])
