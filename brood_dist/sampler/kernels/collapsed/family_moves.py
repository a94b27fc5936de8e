"""Redraw at once which members of another node's family are parents of this node.

A node and its parents are nearly collinear, so any of them can replace another as a predictor if
the rest are included, and together they can act as that node's residual. The resulting modes are
several single-parent moves apart, with improbable graphs in between.

The move is new. It is a Gibbs step, so its acceptance ratio is 1: given a *donor* node d, each
subset of d's family has the weight S · prior · P(d | the node's parents). Applying that last factor
in a separate acceptance step would keep a chain in a rare mode for as long as it takes to find that
mode.

Where many nodes move at once, the donors' families are fixed ones from warm-up.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.choice import draw_below, draw_log_weighted
from brood_dist.compiled.jit import as_index, inline, inner
from brood_dist.compiled.vector_math import count_bits, log_positive
from brood_dist.model.children import Children, child_at
from brood_dist.model.graph import Graph, holds, parents_of, set_parents
from brood_dist.model.tables.node_table import Builder, weigh_subsets
from brood_dist.sampler.kernels.collapsed.context import ACCEPTED, FAMILY, SCORED, Context

MOST_BLOCK_BITS = 7

_ANYWHERE = 0.3  # the probability of choosing the donor uniformly, and not through a parent


class Block(NamedTuple):
    members: Ints
    weights: Floats  # [subset]
    through_parents: Floats  # [subset]: P(donor | chosen through a parent), summed over parents


def new_block() -> Block:
    return Block(np.zeros(MOST_BLOCK_BITS, np.int32), *np.zeros((2, 1 << MOST_BLOCK_BITS)))


@inline
def _choose_donor(parents: Ints, children: Children, rng: Generator) -> int:
    """Choose a donor uniformly, or among the nodes whose family contains a random parent."""
    if len(parents) == 0 or rng.random() < _ANYWHERE:
        return draw_below(len(children.size), rng)
    parent = parents[draw_below(len(parents), rng)]
    slot = draw_below(children.size[parent] + 1, rng)
    return child_at(children, parent, slot) if slot < children.size[parent] else as_index(parent)


@inner
def _weigh_donor(
    donors: Graph, children: Children, donor: int, members: Ints, n_fixed: int, scratch: Block
) -> None:
    """Add log P(donor | the node's parents) to the log weight of each subset."""
    through, nodes = scratch.through_parents, len(children.size)
    through[0] = 0.0
    for parent in members[:n_fixed]:
        if parent == donor or holds(parents_of(donors, donor), parent):
            through[0] += 1.0 / (children.size[parent] + 1)
    for bit in range(len(members) - n_fixed):
        chance = 1.0 / (children.size[members[n_fixed + bit]] + 1)
        for subset in range(1 << bit):
            through[subset | 1 << bit] = through[subset] + chance
    for subset in range(1 << (len(members) - n_fixed)):
        size = n_fixed + count_bits(subset)
        guided = through[subset] / size if size else 1.0 / nodes
        scratch.weights[subset] += log_positive(_ANYWHERE / nodes + (1.0 - _ANYWHERE) * guided)


@inline
def _list_block(
    builder: Builder, graph: Graph, donors: Graph, node: int, donor: int, block: Ints
) -> int:
    """List the donor's family members that are optional parents of the node in this order.

    Return their number, or 0 if `block` cannot hold them all.
    """
    size, required = 0, graph.parents[node, : builder.prior.n_required[node]]
    for slot in range(-1, donors.n_parents[donor]):
        member = donor if slot < 0 else donors.parents[donor, slot]
        is_open = graph.times[member] < graph.times[node] and not holds(required, member)
        if is_open:
            if size == len(block):
                return 0
            block[size] = member
            size += 1
    return size


@inner
def move_family(context: Context, graph: Graph, node: int, rng: Generator) -> None:
    work = context.work
    builder, children, scratch = work.builder, context.donors_children, work.block
    parents, members = parents_of(graph, node), builder.members
    block, weights = scratch.members, scratch.weights
    donor = _choose_donor(parents, children, rng)
    n_free = 0 if donor == node else _list_block(builder, graph, context.donors, node, donor, block)
    if n_free < 2:
        return
    n_fixed, held = 0, 0
    for parent in parents:
        members[n_fixed] = parent
        n_fixed += not holds(block[:n_free], parent)
    for bit in range(n_free):
        members[n_fixed + bit] = block[bit]
        held |= int(holds(parents, block[bit])) << bit
    weigh_subsets(builder, node, members[: n_fixed + n_free], n_fixed, 1.0, weights[: 1 << n_free])
    _weigh_donor(context.donors, children, donor, members[: n_fixed + n_free], n_fixed, scratch)
    mask, size = draw_log_weighted(weights[: 1 << n_free], rng), n_fixed
    context.tally[FAMILY, SCORED] += 1
    if mask == held:
        return
    for bit in range(n_free):
        members[size] = block[bit]
        size += mask >> bit & 1
    context.tally[FAMILY, ACCEPTED] += 1
    set_parents(graph, node, members[:size])
