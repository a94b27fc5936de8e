"""Find each node's locally best parent sets, for the kernel to jump between."""

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Arrays, Floats, Ints
from brood_dist.kernels.collapsed.mode_jumps import Modes
from brood_dist.kernels.graph import Graph, padded_parents
from brood_dist.score.model import Model
from brood_dist.warmup.policy import ModePolicy, Policy
from brood_dist.warmup.search import OrderSearch


def scout_modes(policy: Policy, model: Model, graph: Graph, likely: Ints, rng: Generator) -> Arrays:
    """Shrink and regrow random supersets of each family, within the graph's order.

    Starting from many parents finds sets whose members only help together.
    """
    search, cap = OrderSearch(policy.search, model, graph, rng), model.prior.cap
    found, weights = [], []
    for restart in range(policy.modes.restarts):
        if restart:
            _scramble(policy.modes, model, graph, likely, search.graph, rng)
            search.refit(np.arange(model.free))
        found.append(-np.sort(-padded_parents(search.graph), axis=1)[:, :cap])
        weights.append(np.where(search.graph.n_parents <= cap, search.weights, -np.inf))
    with np.errstate(invalid="ignore"):
        shortfalls = np.max(weights, axis=0) - weights
    attempt, node = np.nonzero(shortfalls < policy.modes.within_nats)
    modes = np.column_stack([node, np.array(found)[attempt, node]])
    return _best_modes(policy.modes, modes, shortfalls[attempt, node])


def _scramble(
    policy: ModePolicy, model: Model, graph: Graph, likely: Ints, trial: Graph, rng: Generator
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


def _best_modes(policy: ModePolicy, modes: Ints, shortfalls: Floats) -> Arrays:
    """Each node's best distinct modes. A row of `modes` is a node and its parents."""
    by_shortfall = np.argsort(shortfalls, kind="stable")
    rows = np.ascontiguousarray(modes[by_shortfall], np.int16)
    _, distinct = np.unique(rows.view(f"V{rows.shape[1] * rows.itemsize}"), return_index=True)
    distinct = distinct[np.lexsort((distinct, rows[distinct, 0]))]
    node = rows[distinct, 0]
    best = distinct[np.arange(len(node)) - np.searchsorted(node, node) < policy.most]
    return {"modes": rows[best], "shortfalls": shortfalls[by_shortfall[best]]}


def pool_modes(policy: ModePolicy, reports: list[Arrays]) -> Arrays:
    modes, shortfalls = ([report[name] for report in reports] for name in ("modes", "shortfalls"))
    return _best_modes(policy, np.concatenate(modes), np.concatenate(shortfalls))


def index_modes(modes: Ints, nodes: int) -> Modes:
    families = np.array(modes[:, 1:], np.int32, order="C")
    return Modes(
        families, (families >= 0).sum(axis=1), np.searchsorted(modes[:, 0], np.arange(nodes + 1))
    )
