"""Each rung's tempered target. All rungs share the score tables, and β = 1 is the posterior.

Let W be a family's S · prior, and Z the sum of W over the families within the node's core that the
order allows. A family has the weight

    W · Z^(β - 1)                 if it lies within the core; such families sum to Z^β
    W^β · exp(-κ (1 - β) k)       if k of its parents lie outside

Tempering therefore flattens the posterior of the order and leaves the graphs sparse. The penalty κ
(`Mix.toll`) keeps hot graphs from filling with outside parents. This tempering path is new.
"""

from brood_dist.arrays import Ints
from brood_dist.compiled.jit import inline, inner
from brood_dist.model.graph import Graph, holds, parents_of
from brood_dist.model.tables.node_table import weigh_family
from brood_dist.sampler.kernels.collapsed.context import Context


@inline
def is_outside(context: Context, node: int, parent: int) -> bool:
    """Whether a parent that is not required lies outside the core."""
    return not holds(context.plan.tables.candidates.members[node], parent)


@inline
def count_outside(context: Context, node: int, parents: Ints) -> int:
    count = 0
    for slot in range(context.work.builder.prior.n_required[node], len(parents)):
        count += is_outside(context, node, parents[slot])
    return count


@inner
def log_core_sum(context: Context, graph: Graph, node: int) -> float:
    """log Z: the log of the summed weight of the core families that the order allows."""
    tables, mask = context.plan.tables, 0
    for bit in range(tables.candidates.size[node]):
        mask |= int(graph.times[tables.candidates.members[node, bit]] < graph.times[node]) << bit
    return float(tables.log_sums[tables.start[node] + mask])


@inline
def heated(context: Context, log_weight: float, outside: int, log_sum: float) -> float:
    """A family's log weight on this rung, from log W, k and log Z."""
    energy = log_weight + context.plan.mix.toll * outside if outside else log_sum
    return log_weight + (context.beta - 1.0) * energy


@inner
def energy(context: Context, graph: Graph) -> float:
    """The graph's energy: the term that β multiplies in the log of a rung's target."""
    total = 0.0
    for node in context.plan.focus.nodes:
        parents = parents_of(graph, node)
        outside = count_outside(context, node, parents)
        if outside:
            total += weigh_family(context.work.builder, node, parents)
            total += context.plan.mix.toll * outside
        else:
            total += log_core_sum(context, graph, node)
    return total
