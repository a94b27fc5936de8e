"""Search near a chain's graph for promising parents, and for local optima to jump to."""

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from brood_dist.arrays import Arrays, Floats, Ints, row_slices
from brood_dist.model.graph import Graph, padded_parents
from brood_dist.model.posterior import Model
from brood_dist.sampler.warmup.contrasts import scout_contrasts
from brood_dist.sampler.warmup.cores import strongest
from brood_dist.sampler.warmup.jumps import jumps_between
from brood_dist.sampler.warmup.pairs import scout_pairs
from brood_dist.sampler.warmup.policy import Policy
from brood_dist.sampler.warmup.tuning import Tuning
from brood_dist.search.orders import OrderSearch


def scout(policy: Policy, model: Model, graph: Graph, tuning: Tuning, rng: Generator) -> Arrays:
    """Report jumps and promising parents, by displacing nodes along with their neighbours.

    Slow nodes are displaced most often.
    """
    # Penalise edges so that the optima have no weak ones, whose state would seldom match a jump.
    search = OrderSearch(policy.search._replace(lifted_cap=0), model, graph, rng, policy.toll)
    nearest = search.snapshot()
    nodes, found = np.arange(model.nodes), []
    parts = (_promising(policy, search, nodes[rows]) for rows in row_slices(len(nodes), len(nodes)))
    promising, promise = map(np.vstack, zip(*parts, strict=True))
    if policy.pair_share and 0 < tuning.window <= policy.planned_windows:
        found += scout_pairs(policy, model, search, rng)
    if (
        policy.reinsertions
        and tuning.window == policy.settling
        and model.nodes > policy.search.few_nodes
    ):
        found += scout_contrasts(model, search, policy.toll)
    among = np.arange(model.free).repeat(1 + tuning.measured.slowness.astype(int))
    while search.reinsertions < policy.reinsertions * min(tuning.rounds, model.free):
        found.append(search.kick(among, is_scattered=False))
    return jumps_between(found, model.nodes, policy.within_nats) | {
        "promising": promising,
        "promise": promise,
        "optimum": padded_parents(nearest.graph),
        "weights": nearest.weights,
    }


def _promising(policy: Policy, search: OrderSearch, nodes: Ints) -> tuple[Ints, Floats]:
    """[one of the nodes, slot]: parents, and their probabilities if the order allowed them."""
    gains = search.gains(nodes) + policy.toll
    best = strongest(policy, gains)
    return best, expit(np.take_along_axis(gains, best, axis=1))
