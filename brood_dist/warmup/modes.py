"""Find local optima near a chain's graph, for the kernel to jump between."""

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Arrays, Ints
from brood_dist.kernels.graph import Graph, padded_parents
from brood_dist.score.model import Model
from brood_dist.warmup.jumps import jumps_between
from brood_dist.warmup.pairs import scout_pairs
from brood_dist.warmup.policy import JumpPolicy, Policy
from brood_dist.warmup.reinsertion import TOLERANCE
from brood_dist.warmup.search import Difference, OrderSearch
from brood_dist.warmup.tuning import Tuning


def scout_modes(
    policy: Policy, model: Model, graph: Graph, tuning: Tuning, rng: Generator
) -> Arrays:
    """Report the optimum nearest to the graph, and jumps to others.

    Nodes are displaced with their neighbours: the slow ones, and in the planned windows any.
    """
    jumps, free = policy.jumps, np.arange(model.free)
    search = OrderSearch(policy.search._replace(lifted_cap=0), model, graph, rng)
    found = _regrow(jumps, model, search, graph, tuning.decided.likely, rng)
    # A weak edge in a jump would seldom be as the jump needs it, so these optima have none.
    search.start_at(graph, jumps.toll)
    nearest, is_planned = search.snapshot(), tuning.window <= len(policy.windows.ends)
    found += scout_pairs(jumps, model, nearest.graph, rng) if is_planned else []
    is_slow = (tuning.measured.slowness > jumps.slow) | (tuning.decided.pardons > 0)
    for among in (free[is_slow], free if is_planned else free[:0]):
        enough = search.reinsertions + jumps.reinsertions * min(len(among), jumps.most_nodes)
        while search.reinsertions < enough:
            found.append(search.kick(among, is_scattered=False))
    report = jumps_between(found, model.nodes, jumps.within_nats + jumps.nats_a_node * model.free)
    return report | {"optimum": padded_parents(nearest.graph), "weights": nearest.weights}


def _regrow(
    policy: JumpPolicy,
    model: Model,
    search: OrderSearch,
    graph: Graph,
    likely: Ints,
    rng: Generator,
) -> list[Difference]:
    """Shrink and regrow random supersets of each family, within the graph's order."""
    nearest, found = search.snapshot(), []
    for _ in range(policy.restarts):
        _scramble(policy, model, graph, likely, search.graph, rng)
        search.refit(np.arange(model.free))
        nodes, parents, gains = search.difference_from(nearest)
        for row in np.argwhere((gains > -policy.within_nats) & (np.abs(gains) > TOLERANCE)):
            found.append(Difference(nodes[row], parents[row], gains[row]))
    return found


def _scramble(
    policy: JumpPolicy, model: Model, graph: Graph, likely: Ints, trial: Graph, rng: Generator
) -> None:
    """Give the trial most of the graph's parents, and some likely and some random predecessors."""
    prior, order, rows = model.prior, np.argsort(graph.times), np.arange(model.nodes)[:, None]
    shape = (model.nodes, policy.extra_parents)
    anywhere = order[(rng.random(shape) * np.argsort(order)[:, None]).astype(int)]
    nearby = likely[rows, rng.integers(likely.shape[1], size=shape)]
    kept = np.where(
        rng.random(graph.parents.shape) < policy.kept_parents, padded_parents(graph), -1
    )
    members = np.sort(np.hstack([kept, anywhere[:, ::2], nearby]), axis=1)
    usable = (np.diff(members, axis=1, prepend=-1) > 0) & (graph.times[members] < graph.times[rows])
    usable &= np.isfinite(prior.log_edge[rows, members])
    usable &= (members[:, :, None] != prior.required[:, None]).all(axis=2)
    members = np.hstack([prior.required, np.where(usable, members, -1)])
    packed = np.take_along_axis(members, np.argsort(members < 0, axis=1, kind="stable"), axis=1)
    width = min(trial.parents.shape[1], packed.shape[1])
    trial.parents[:, :width] = packed[:, :width]
    trial.n_parents[:] = (packed[:, :width] >= 0).sum(axis=1)
