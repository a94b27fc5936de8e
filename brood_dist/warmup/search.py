"""The order search that starts a chain: iterated hill climbing from a random order."""

import copy
import math

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Ints, read_only
from brood_dist.kernels.graph import Graph, new_graph
from brood_dist.score.model import Model
from brood_dist.score.prior import Prior, lift_cap
from brood_dist.tables.node_table import Builder, new_builder
from brood_dist.warmup.reinsertion import (
    TOLERANCE,
    Climb,
    Families,
    apply_cap,
    fit_families,
    reinsert_nodes,
)

# The way to a sparse graph leads through dense ones, so the search may exceed the model's cap.
_LIFTED_CAP = 48
_MOST_SWEEPS = 200
_KICKS = 10


def random_order(prior: Prior, rng: Generator) -> Ints:
    """A random order in which required parents precede their children."""
    times = rng.random(len(prior.required))
    children, slots = np.nonzero(prior.required >= 0)
    parents = prior.required[children, slots]
    while (late := times[parents] >= times[children]).any():
        np.maximum.at(times, children[late], times[parents[late]] + rng.random() / len(times))
    return np.argsort(times)


def lifted_builder(model: Model) -> Builder:
    lifted = max(model.prior.cap, min(model.nodes - 1, _LIFTED_CAP))
    return new_builder(Model(model.score, read_only(lift_cap(model.prior, lifted))), 0)


class OrderSearch:
    def __init__(self, model: Model, order: Ints, rng: Generator) -> None:
        nodes, prior = model.nodes, model.prior
        self._cap, self._rng, self._nodes = prior.cap, rng, nodes
        self._builder = lifted_builder(model)
        lifted = self._builder.prior.cap
        graph = new_graph(nodes, lifted)
        graph.times[order] = np.arange(nodes)
        graph.parents[:, : prior.cap], graph.n_parents[:] = prior.required, prior.n_required
        current, trial = (
            Families(own, np.zeros(nodes), np.zeros((nodes, nodes)))
            for own in (graph, new_graph(nodes, lifted)._replace(times=graph.times))
        )
        changed, unsettled = np.zeros((2, nodes), bool)
        best_parents = np.zeros(lifted + 1, np.int32)
        self._climb = Climb(
            order.astype(np.int64), current, trial, changed, unsettled, best_parents
        )
        fit_families(self._builder, current, np.arange(nodes))

    @property
    def score(self) -> float:
        return float(self._climb.current.weights.sum())

    def climb(self, patience: int = 1) -> None:
        """Sweep over all nodes until `patience` sweeps in a row gain nothing."""
        idle = 0
        for _ in range(_MOST_SWEEPS):
            before = self.score
            self._reinsert(self._rng.permutation(self._nodes))
            idle = idle + 1 if self.score < before + TOLERANCE else 0
            if idle == patience:
                break

    def kick(self) -> bool:
        """Displace a few nodes and settle them again. Undo it if the score fell."""
        climb, graph, before = self._climb, self._climb.current.graph, self.score
        saved_order, saved = climb.order.copy(), copy.deepcopy(graph)
        climb.unsettled[:] = False
        moved = self._rng.integers(self._nodes, size=math.ceil(math.log(self._nodes)))
        self._reinsert(moved, self._rng.integers(self._nodes, size=len(moved)))
        climb.unsettled[moved] = False
        for _ in range(_MOST_SWEEPS):
            self._reinsert(self._rng.permutation(np.flatnonzero(climb.unsettled)))
            if not climb.unsettled.any():
                break
        if self.score < before - TOLERANCE:
            differs = (graph.parents != saved.parents).any(axis=1)
            differs |= graph.n_parents != saved.n_parents
            for array, old in zip((climb.order, *graph), (saved_order, *saved), strict=True):
                array[...] = old
            fit_families(self._builder, climb.current, np.flatnonzero(differs))
        return self.score > before + TOLERANCE

    def finish(self) -> Graph:
        """The graph within the model's cap, with times in (0, 1). This ends the search."""
        apply_cap(self._builder, self._climb.current, self._cap)
        graph = self._climb.current.graph
        times = np.sort(self._rng.random(self._nodes))[graph.times.astype(int)]
        return Graph(times, graph.parents[:, : self._cap].copy(), graph.n_parents.copy())

    def _reinsert(self, nodes: Ints, wanted: Ints | None = None) -> None:
        positions = np.full(len(nodes), -1) if wanted is None else wanted
        reinsert_nodes(self._builder, self._climb, nodes, positions, self._rng)


def search_graph(model: Model, rng: Generator) -> Graph:
    """A high-scoring order and DAG, from a random start."""
    search = OrderSearch(model, random_order(model.prior, rng), rng)
    search.climb(patience=2)
    for _ in range(_KICKS):
        search.kick()
    search.climb()
    return search.finish()
