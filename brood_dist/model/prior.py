"""Structure priors. Each gives a family the weight w(number of parents) times edge weights."""

import math
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.compiled.jit import inline


class Prior(NamedTuple):
    log_size: Floats  # [node, k]: log w(k). The last column, past the cap, is minus infinity
    log_edge: Floats  # [child, parent]: minus infinity where the edge is not permitted
    required: Ints  # [node, slot]: parents that every graph has
    n_required: Ints  # [node]
    n_given: int = 0  # how many of the last nodes have no parents and come first in every order

    @property
    def cap(self) -> int:
        return int(self.log_size.shape[1]) - 2

    def optional_parents(self) -> Bools:
        """[child, parent]: the edges that are permitted and not required."""
        optional: Bools = np.isfinite(self.log_edge)
        children, slots = np.nonzero(self.required >= 0)
        optional[children, self.required[children, slots]] = False
        return optional


def known_directions(log_edge: Floats, required: Ints) -> Bools:
    """[parent, child]: the edges that the prior does not allow to be reversed."""
    known: Bools = np.isinf(log_edge)
    children, slots = np.nonzero(required >= 0)
    known[required[children, slots], children] = True
    np.fill_diagonal(known, False)
    return known


def fixed_directions(log_edge: Floats, required: Ints, group: Ints) -> Bools:
    """[parent, child]: the edges whose direction, if present, is fixed from outside the graph.

    Either knowledge forbids the reversal, or some rows have an intervention on just one end.
    """
    return np.asarray(known_directions(log_edge, required) | (group[:, None] != group))


@inline
def log_family_prior(prior: Prior, node: int, parents: Ints) -> float:
    total = prior.log_size[node, len(parents)]
    for parent in parents:
        total += prior.log_edge[node, parent]
    return float(total)


def log_space_terms(permitted: int, cap: int, size: int, c_star: float) -> Floats:
    """[m]: log C(a - k, m) λ^(k + m), the weight of the spaces with k parents and m others."""
    others = range(min(cap, permitted) - size + 1)
    log_lambda = -math.log(2.0) - math.log(c_star)
    return np.array(
        [math.log(math.comb(permitted - size, m)) + (size + m) * log_lambda for m in others]
    )


def log_size_weights(kind: str, permitted: int, cap: int, c_star: float) -> Floats:
    """log w(k) for k = 0 .. cap + 1, for a node with this many permitted parents."""
    weights = np.full(cap + 2, -np.inf)
    for size in range(min(cap, permitted) + 1):
        if kind == "brood":
            weights[size] = np.logaddexp.reduce(log_space_terms(permitted, cap, size, c_star))
        elif kind == "fair":
            weights[size] = -math.log(math.comb(permitted, size))
        else:
            weights[size] = 0.0
    return weights


def build_prior(kind: str, log_edge: Floats, required: Bools, cap: int, c_star: float) -> Prior:
    """`log_edge` and `required` are indexed [child, parent]."""
    log_edge = np.array(log_edge, order="C")
    np.fill_diagonal(log_edge, -np.inf)
    counts, which = np.unique(np.isfinite(log_edge).sum(axis=1), return_inverse=True)
    log_size = np.array([log_size_weights(kind, int(a), cap, c_star) for a in counts])[which]
    slots = np.full((len(log_edge), cap), -1, np.int32)
    for node, row in enumerate(required):
        parents = np.flatnonzero(row)
        slots[node, : len(parents)] = parents
    return Prior(log_size, log_edge, slots, (slots >= 0).sum(axis=1, dtype=np.int32))


def lift_cap(prior: Prior, cap: int) -> Prior:
    """The prior with log w(k) extrapolated linearly up to a higher cap."""
    log_size = np.full((len(prior.log_size), cap + 2), -np.inf)
    for node, weights in enumerate(prior.log_size):
        known = weights[np.isfinite(weights)]
        slope = known[-1] - known[-2] if len(known) > 1 else 0.0
        beyond = known[-1] + slope * np.arange(1, cap + 2 - len(known))
        log_size[node, : cap + 1] = np.concatenate([known, beyond])
    return prior._replace(log_size=log_size)
