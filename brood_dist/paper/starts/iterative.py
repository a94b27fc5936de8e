"""The iterative expansion of Kuipers, Suter and Moffa (2022).

Search for the best DAG in which each node may have one parent from outside the space, add its
edges to the space, and repeat until that adds nothing.
"""

import math

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints, read_only
from brood_dist.model.posterior import Model
from brood_dist.options.settings import Settings
from brood_dist.paper.algorithm.rates import rate_law
from brood_dist.paper.algorithm.space import build_start_tables, new_history
from brood_dist.paper.algorithm.steps import Options, new_step_records, new_step_work, run_steps
from brood_dist.paper.starts.fit import best_members, require_table_memory
from brood_dist.search.orders import random_order
from brood_dist.tasks import stop_if_abandoned

_SHARPNESS = 64.0  # a sum of weights to this power is all but its largest term
_SOFT_LIMIT = 10  # below it a node also gets its children as candidates, so that edges can turn
_MOST_EXPANSIONS = 30
_LOOKS = 50


def expand_iteratively(
    model: Model, settings: Settings, preference: Floats, cap: int, rng: Generator
) -> Floats:
    """`model` weighs families within a space. Return the preferences of the expanded space."""
    edges = model.prior.edges._replace(log_edge=model.prior.edges.log_edge * _SHARPNESS)
    prior = model.prior._replace(log_size=model.prior.log_size * _SHARPNESS, edges=edges)
    sharp, order = read_only(Model(model.score, prior)), random_order(prior, rng)
    members, best = best_members(model, preference, cap), -math.inf
    for expansion in range(_MOST_EXPANSIONS):
        stop_if_abandoned()
        require_table_memory(settings, (members >= 0).sum(axis=1), cap, chains=0)
        dag, score = _best_plus_one_graph(sharp, members, order, rng)
        has_room = (members >= 0).sum(axis=1, keepdims=True) < _SOFT_LIMIT
        preference = np.where(dag > 0, 2.0 + expansion, np.maximum(preference, dag.T * has_room))
        before, members = members, best_members(model, preference, cap)
        if score < best + 1e-3 or np.array_equal(np.sort(before), np.sort(members)):
            break
        best = score
    return preference


def _best_plus_one_graph(
    sharp: Model, members: Ints, order: Ints, rng: Generator
) -> tuple[Floats, float]:
    """Order MCMC on the best graph's score. It leaves `order` at the best that it saw."""
    nodes, start = sharp.nodes, build_start_tables(sharp, members, _SHARPNESS)
    options = Options(0.0, members.shape[1], True, _SHARPNESS)
    work = new_step_work(start, rate_law("paper", 1.0), options)
    records = new_step_records(_LOOKS, nodes, sharp.prior.cap)
    thin = math.ceil(8 * nodes * math.log(nodes) / _LOOKS)
    run_steps(
        start, options, work, order, new_history(members), np.ones(nodes, bool), thin, records, rng
    )
    # `lp` has the prior at its sharpened strength and the score at its own.
    draw, child, slot = np.nonzero(records.plus.parents >= 0)
    parent, sizes = records.plus.parents[draw, child, slot], (records.plus.parents >= 0).sum(axis=2)
    log_edge, kind = sharp.prior.edges
    log_prior = np.bincount(draw, log_edge[kind[child], parent], _LOOKS)
    log_prior = log_prior + sharp.prior.log_size[np.arange(nodes), sizes].sum(axis=1)
    scores = records.plus.lp - log_prior * (1 - 1 / _SHARPNESS)
    best, dag = int(scores.argmax()), np.zeros((nodes, nodes))
    dag[child[draw == best], parent[draw == best]] = 1.0
    order[:] = records.plus.times[best].argsort()
    return dag, float(scores[best])
