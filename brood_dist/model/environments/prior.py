"""The posterior to be sampled, in which the changes are nodes beside the variables."""

import math

import numpy as np

from brood_dist.arrays import Floats, kinds_of
from brood_dist.model.local import Score
from brood_dist.model.posterior import Model
from brood_dist.model.prior import EdgeRules, Prior, build_prior
from brood_dist.model.spec import ModelSpec
from brood_dist.options.settings import Settings

_ODDS_IF_KNOWN = 1.0, 2.0  # of an equation of its own, and of a shift


def model_of(score: Score, prior: Prior, spec: ModelSpec, settings: Settings) -> Model:
    """`prior` is over the variables. A change has the prior odds of an edge, shared by its kinds.

    A known target is probable and not required. If it were required, a change too slight to be
    seen would still count as orienting the target's edges.
    """
    if not spec.environments:
        return Model(score, prior)
    (known, is_complete, small, tolls), changes = spec.environments, spec.changes
    usual = -math.inf if is_complete else -math.log(1 + changes.has_shifts)
    weights = np.full((len(spec.names), changes.nodes), usual)
    environment, variable = np.array(known, int).reshape(-1, 2).T
    kinds = environment - 1 + changes.others * np.arange(1 + changes.has_shifts)[:, None]
    weights[variable, kinds] = 0.0
    sizes = _with_changes(prior, weights, changes.room, settings).log_size[variable]
    odds = np.log(_ODDS_IF_KNOWN[: len(kinds)])[:, None]
    weights[variable, kinds] = odds - (sizes[:, 1] - sizes[:, 0])
    weights[:, [own - 1 for own in small * changes.has_shifts]] = -math.inf
    for node, toll in tolls:
        weights[node, changes.is_own] -= toll
    return Model(score, _with_changes(prior, weights, changes.room, settings))


def _with_changes(prior: Prior, weights: Floats, room: int, settings: Settings) -> Prior:
    """`weights` is [variable, change]: the log weight of that edge."""
    edges, added = prior.edges.apart(kinds_of(weights)), weights.shape[1]
    rows = np.hstack([edges.log_edge, weights[np.unique(edges.kind, return_index=True)[1]]])
    rules = EdgeRules(
        np.pad(rows, ((0, 1), (0, 0)), constant_values=-np.inf),
        np.pad(edges.kind, (0, added), constant_values=len(rows)),
    )
    required = np.pad(prior.required, ((0, added), (0, 0)), constant_values=-1)
    whole = build_prior(settings.prior, rules, required, prior.cap + room, settings.c_star)
    return whole._replace(n_given=added)
