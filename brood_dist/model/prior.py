"""Structure priors. Each gives a family the weight w(number of parents) times edge weights."""

import math
from typing import Any, NamedTuple

import numpy as np

from brood_dist.arrays import Bools, Floats, Ints, kinds_of
from brood_dist.compiled.jit import inline, view


class EdgeRules(NamedTuple):
    """Each edge's log weight, which is minus infinity if the edge is not permitted.

    Children that are treated alike share a row. No node is its own parent, whatever its row says.
    """

    log_edge: Floats  # [kind of child, parent]
    kind: Ints  # [child]

    @classmethod
    def of(cls, log_edge: Floats) -> "EdgeRules":
        """From a matrix, [child, parent]."""
        kind = kinds_of(log_edge)
        return cls(log_edge[np.unique(kind, return_index=True)[1]], kind)

    @classmethod
    def into(cls, is_child: Bools, log_weight: float = 0.0) -> "EdgeRules":
        """All edges into these nodes, and no others."""
        rules = cls(np.full((1, len(is_child)), log_weight), np.zeros(len(is_child), int))
        return rules.without(~is_child, np.ones_like(is_child))

    def apart(self, labels: Ints | Bools) -> "EdgeRules":
        """The same rules, in new rows. Children with different labels share none."""
        _, first, kind = np.unique(
            self.kind * np.int64(labels.max() + 1) + labels, return_index=True, return_inverse=True
        )
        return EdgeRules(self.log_edge[self.kind[first]], kind)

    def without(self, is_child: Bools, is_parent: Bools) -> "EdgeRules":
        rules = self.apart(is_child)
        rules.log_edge[np.ix_(np.unique(rules.kind[is_child]), is_parent)] = -np.inf
        return rules

    def plus(self, nats: float) -> "EdgeRules":
        return self._replace(log_edge=self.log_edge + nats)

    def permits(self, child: Any, parent: Any) -> Bools:
        return np.asarray(np.isfinite(self.log_edge[self.kind[child], parent]) & (child != parent))

    def counts(self) -> Ints:
        """[child]: its number of permitted parents."""
        is_open = np.isfinite(self.log_edge)
        return np.asarray(
            is_open.sum(axis=1)[self.kind] - is_open[self.kind, range(len(self.kind))]
        )

    def pairs(self) -> int:
        """The number of pairs that may be linked, one way or the other."""
        is_open, nodes = np.isfinite(self.log_edge), np.arange(len(self.kind))
        rows = (is_open[kind] | is_open[self.kind, node] for node, kind in enumerate(self.kind))
        return int(sum(map(np.count_nonzero, rows)) - is_open[self.kind, nodes].sum()) // 2

    def matrix(self) -> Bools:
        """[child, parent]: the permitted edges."""
        found: Bools = np.isfinite(self.log_edge)[self.kind]
        np.fill_diagonal(found, False)
        return found


class Prior(NamedTuple):
    log_size: Floats  # [node, k]: log w(k). The last column, past the cap, is minus infinity
    edges: EdgeRules
    required: Ints  # [node, slot]: parents that every graph has
    n_required: Ints  # [node]
    n_given: int = 0  # how many of the last nodes have no parents and come first in every order

    @property
    def cap(self) -> int:
        return int(self.log_size.shape[1]) - 2

    def with_toll(self, nats: float) -> "Prior":
        """With a further penalty on each edge."""
        return self._replace(edges=self.edges.plus(-nats))

    def is_optional(self, child: Any, parent: Any) -> Bools:
        """Whether these edges are permitted and not required."""
        is_required = (self.required[child] == np.asarray(parent)[..., None]).any(axis=-1)
        return np.asarray(self.edges.permits(child, parent) & ~is_required)

    def optional_parents(self) -> Bools:
        """[child, parent]: the edges that are permitted and not required."""
        optional, (children, slots) = self.edges.matrix(), np.nonzero(self.required >= 0)
        optional[children, self.required[children, slots]] = False
        return optional


def known_directions(edges: EdgeRules, required: Ints) -> Bools:
    """[parent, child]: the edges that the prior does not allow to be reversed."""
    known, (children, slots) = ~edges.matrix(), np.nonzero(required >= 0)
    known[required[children, slots], children] = True
    np.fill_diagonal(known, False)
    return known


def fixed_directions(edges: EdgeRules, required: Ints, group: Ints) -> Bools | None:
    """[parent, child]: the edges whose direction is fixed from outside the graph, if any is.

    Either knowledge forbids the reversal, or some rows have an intervention on just one end.
    """
    is_free = (edges.counts() == len(group) - 1).all() and (required < 0).all()
    if is_free and not np.ptp(group):
        return None
    return np.asarray(known_directions(edges, required) | (group[:, None] != group))


@inline
def log_edge_prior(prior: Prior, node: int, parent: int) -> float:
    """The two nodes must differ."""
    return float(prior.edges.log_edge[prior.edges.kind[node], parent])


@view
def log_edge_row(prior: Prior, node: int) -> Floats:
    """[parent]. The node's own entry means nothing."""
    return prior.edges.log_edge[prior.edges.kind[node]]  # type: ignore[no-any-return]


@inline
def is_permitted(prior: Prior, node: int, parent: int) -> bool:
    return parent != node and log_edge_prior(prior, node, parent) > -math.inf


@inline
def log_family_prior(prior: Prior, node: int, parents: Ints) -> float:
    total = prior.log_size[node, len(parents)]
    for parent in parents:
        total += log_edge_prior(prior, node, parent)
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


def build_prior(kind: str, edges: EdgeRules, required: Ints, cap: int, c_star: float) -> Prior:
    """`required` is [node, slot], padded with -1 to any width."""
    counts, which = np.unique(edges.counts(), return_inverse=True)
    log_size = np.array([log_size_weights(kind, int(a), cap, c_star) for a in counts])[which]
    slots = np.full((len(required), cap), -1, np.int32)
    slots[:, : required.shape[1]] = required[:, :cap]
    edges = EdgeRules(np.array(edges.log_edge, order="C"), edges.kind.astype(np.uint16))
    return Prior(log_size, edges, slots, (slots >= 0).sum(axis=1, dtype=np.int32))


def lift_cap(prior: Prior, cap: int) -> Prior:
    """The prior with log w(k) extrapolated linearly up to a higher cap."""
    _, first, which = np.unique(kinds_of(prior.log_size), return_index=True, return_inverse=True)
    log_size = np.full((len(first), cap + 2), -np.inf)
    for lifted, weights in zip(log_size, prior.log_size[first], strict=True):
        known = weights[np.isfinite(weights)]
        slope = known[-1] - known[-2] if len(known) > 1 else 0.0
        beyond = known[-1] + slope * np.arange(1, cap + 2 - len(known))
        lifted[: cap + 1] = np.concatenate([known, beyond])
    return prior._replace(log_size=log_size[which])
