"""Draw the search space H given the DAG: each node's parents, and others chosen uniformly."""

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.choice import draw_below, draw_weighted
from brood_dist.compiled.jit import entry
from brood_dist.model.graph import holds, write_sorted
from brood_dist.model.prior import Prior, is_permitted, log_space_terms


def extra_count_chances(prior: Prior, c_star: float) -> Floats:
    """[node, k, m]: the probability that a search space adds m other nodes to k parents."""
    counts, which = np.unique(prior.edges.counts(), return_inverse=True)
    chances = np.zeros((len(counts), prior.cap + 1, prior.cap + 1))
    for index, permitted in enumerate(counts.tolist()):
        for size in range(min(permitted, prior.cap) + 1):
            terms = log_space_terms(permitted, prior.cap, size, c_star)
            chances[index, size, : len(terms)] = np.exp(terms - np.logaddexp.reduce(terms))
    return chances[which]


@entry
def widen_to_spaces(
    prior: Prior, chances: Floats, families: Ints, members: Ints, rng: Generator
) -> None:
    """Extend each parent set in `families[draw, node, slot]` to a search space, in place."""
    for draw in range(families.shape[0]):
        for node in range(families.shape[1]):
            family, size = families[draw, node], 0
            while size < len(family) and family[size] >= 0:
                members[size] = family[size]
                size += 1
            wanted = size + draw_weighted(chances[node, size], 1.0, rng)
            while size < wanted:
                other = draw_below(families.shape[1], rng)
                if is_permitted(prior, node, other) and not holds(members[:size], other):
                    members[size] = other
                    size += 1
            write_sorted(members[:size], family)
