"""The settings and the prior on graphs, as the choice of a model has changed them."""

from dataclasses import replace

import numpy as np

from brood_dist.model.prior import Prior, build_prior
from brood_dist.model.spec import ModelSpec
from brood_dist.options.settings import Settings


def settings_for(spec: ModelSpec, settings: Settings) -> Settings:
    chosen = spec.choices
    return replace(
        settings, **{n: chosen[n] for n in ("edge_penalty", "max_parents") if n in chosen}
    )


def prior_of(spec: ModelSpec, prior: Prior, settings: Settings) -> Prior:
    """`prior` and `settings` are those from before the choice."""
    if (own := settings_for(spec, settings)) == settings and not spec.link_gains:
        return prior
    ends = [node for *pair, _ in spec.link_gains for node in pair]
    nodes = np.arange(len(prior.required))
    edges = prior.edges.plus(settings.edge_penalty - own.edge_penalty)
    edges = edges.apart(np.where(np.isin(nodes, ends), 1 + nodes, 0))
    for first, second, gain in spec.link_gains:
        if first not in prior.required[second] and second not in prior.required[first]:
            edges.log_edge[edges.kind[[first, second]], [second, first]] += gain
    rebuilt = build_prior(own.prior, edges, prior.required, own.cap, own.c_star)
    return rebuilt._replace(n_given=prior.n_given)
