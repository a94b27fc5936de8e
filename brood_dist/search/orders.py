"""The order search that starts a chain: iterated hill climbing from a random order."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints, read_only
from brood_dist.compiled.ahead import compile_ahead
from brood_dist.compiled.jit import repeated
from brood_dist.model.children import new_children, new_walk
from brood_dist.model.graph import Graph, new_graph, padded_parents
from brood_dist.model.posterior import Model
from brood_dist.model.prior import Prior, lift_cap
from brood_dist.model.tables.node_table import new_builder
from brood_dist.search.families import TOLERANCE, Families, new_pool
from brood_dist.search.policy import SearchPolicy
from brood_dist.search.reinsertion import BEST, STAY, Climb, climb_nodes, list_gains
from brood_dist.tasks import stop_if_abandoned

_MORE_WITH_KNOWLEDGE = 10
_SLIGHT = 0.002  # nats for each node
_ROWS_OF_A_PARENT = 8  # among many nodes, larger families would fill with chance parents


def random_order(prior: Prior, rng: Generator) -> Ints:
    """A random order in which required parents precede their children."""
    times = rng.random(len(prior.required))
    times[len(times) - prior.n_given :] = -1.0
    children, slots = np.nonzero(prior.required >= 0)
    parents = prior.required[children, slots]
    while (late := times[parents] >= times[children]).any():
        np.maximum.at(times, children[late], times[parents[late]] + rng.random() / len(times))
    return np.argsort(times)


class Snapshot(NamedTuple):
    graph: Graph
    weights: Floats  # [node]


class Difference(NamedTuple):
    """How two graphs differ: some nodes, with their parents in each graph."""

    nodes: Ints
    parents: Ints  # [node, graph, slot], padded with -1
    gains: Floats  # [node]: its family's log weight in the second graph minus that in the first


def _looks_at_all(policy: SearchPolicy, model: Model) -> bool:
    """A node that may not take a neighbour's parents needs stand-ins, which no pool holds."""
    is_restricted = (model.prior.edges.counts()[: model.free] < model.nodes - 1).any()
    return model.nodes <= policy.few_nodes * (_MORE_WITH_KNOWLEDGE if is_restricted else 1)


def _new_climb(policy: SearchPolicy, nodes: int, cap: int, is_whole: bool) -> Climb:
    graph = new_graph(nodes, cap)
    current = Families(graph, np.zeros(nodes))
    trial = Families(new_graph(nodes, cap)._replace(times=graph.times), np.zeros(nodes))
    changed, unsettled, touched = np.zeros((3, nodes), bool)
    return Climb(
        np.arange(nodes),
        current,
        trial,
        new_pool(nodes, is_whole),
        new_pool(nodes, is_whole=True),
        changed,
        unsettled,
        touched,
        np.arange(nodes, dtype=np.int32)[:, None].copy(),
        np.zeros(cap + 1, np.int32),
        new_children(nodes, cap),
        new_walk(nodes),
        policy.sinking,
        policy.upwards,
        math.inf if is_whole else policy.most_loss,
    )


def compile_search_ahead(policy: SearchPolicy, model: Model) -> None:
    climb, nodes = _new_climb(policy, model.nodes, model.prior.cap, True), np.arange(model.nodes)
    rng = np.random.default_rng(0)
    compile_ahead(climb_nodes, new_builder(model, 0), climb, nodes, nodes, 0, rng)


class OrderSearch:
    """Hill climbing from a graph's order, with each family first refitted to a local optimum.

    `toll` is an extra penalty on each edge, in nats.
    """

    def __init__(
        self, policy: SearchPolicy, model: Model, graph: Graph, rng: Generator, toll: float = 0.0
    ) -> None:
        nodes, self._cap, self._rng = model.nodes, model.prior.cap, rng
        self._given = model.prior.n_given
        self._nodes, lifted = model.free, max(self._cap, min(nodes - 1, policy.lifted_cap))
        if not (is_whole := _looks_at_all(policy, model)):
            lifted = max(self._cap, min(lifted, model.score.rows // _ROWS_OF_A_PARENT))
        self.reinsertions, self._list_gains = 0, repeated(list_gains)
        prior = lift_cap(model.prior, lifted).with_toll(toll)
        self._builder = new_builder(Model(model.score, read_only(prior)), 0)
        self._climb = _new_climb(policy, model.nodes, lifted, is_whole)
        self.graph, self.weights = self._climb.current
        self._climb.order[:] = graph.times.argsort()
        self.graph.times[self._climb.order] = np.arange(len(graph.times))
        self.graph.parents[:, : graph.parents.shape[1]] = graph.parents
        self.graph.n_parents[:] = graph.n_parents
        self.refit(np.arange(self._nodes))

    @property
    def score(self) -> float:
        return float(self.weights.sum())

    def climb(self, patience: int = 1) -> None:
        """Sweep over all nodes until `patience` sweeps in a row gain nothing.

        Among many nodes, the families that changed then look at all their predecessors, and if that
        gains little, all do. A chance parent can always be found, so a slight gain counts as none.
        """
        idle, is_whole = 0, self._climb.pool.is_whole
        least = TOLERANCE if is_whole else _SLIGHT * self._nodes
        while idle < patience:
            before = self.weights.copy()
            self._reinsert(self._rng.permutation(self._nodes))
            if not is_whole:
                self.refit(np.flatnonzero(np.abs(self.weights - before) > TOLERANCE))
                if self.score < before.sum() + least:
                    self.refit(np.arange(self._nodes))
            idle = idle + 1 if self.score < before.sum() + least else 0

    def kick(self, among: Ints | None, is_scattered: bool) -> Difference:
        """Displace a few nodes and climb again. Return the change, and undo it if it is worse."""
        before, unsettled = self.snapshot(), self._climb.unsettled[: self._nodes]
        unsettled[:] = self._climb.touched[:] = False
        moved = self._scattered(among) if is_scattered else self._around(among)
        self._reinsert(moved, self._given + self._rng.integers(self._nodes, size=len(moved)))
        unsettled[moved] = False
        score = -math.inf
        while unsettled.any() and self.score > score + TOLERANCE:
            score = self.score
            self._reinsert(self._rng.permutation(np.flatnonzero(unsettled)))
        found = self._difference_from(before, np.flatnonzero(self._climb.touched))
        if found.gains.sum() < -TOLERANCE:
            self._restore(before, found.nodes)
        return found

    def snapshot(self) -> Snapshot:
        return Snapshot(Graph._make(part.copy() for part in self.graph), self.weights.copy())

    def _difference_from(self, before: Snapshot, nodes: Ints) -> Difference:
        graphs = (Graph._make(part[nodes] for part in own) for own in (before.graph, self.graph))
        parents = np.stack(list(map(padded_parents, graphs)), axis=1)
        differs = (parents[:, 0] != parents[:, 1]).any(axis=1)
        gains = self.weights[nodes] - before.weights[nodes]
        return Difference(nodes[differs], parents[differs], gains[differs])

    def _restore(self, before: Snapshot, changed: Ints) -> None:
        for array, old in zip(self.graph, before.graph, strict=True):
            array[...] = old
        self._climb.order[self.graph.times.astype(int)] = np.arange(len(self.weights))
        self.refit(changed)

    def gains(self, nodes: Ints) -> Floats:
        """[one of the nodes, other]: the gain from a parent, unless it has that as a descendant."""
        found = np.empty((len(nodes), len(self.weights)))
        self._list_gains(self._builder, self._climb, nodes, found)
        return found

    def _scattered(self, among: Ints | None) -> Ints:
        return self._rng.choice(
            self._nodes if among is None else among, math.ceil(math.log(self._nodes))
        )

    def _around(self, among: Ints | None) -> Ints:
        """A random node and some of its neighbours, since a local optimum ties them together."""
        centre, (members, start, size) = self._scattered(among)[0], self._climb.children
        parents = self.graph.parents[centre, : self.graph.n_parents[centre]]
        near = np.union1d(parents, members[start[centre] :][: size[centre]]).astype(int)
        near = self._rng.permutation(near[near < self._nodes])
        return np.append(near[: self._rng.integers(len(near) + 1)], centre)

    def finish(self) -> Graph:
        """End the search. Return the graph within the model's cap, with times in (0, 1) or -1."""
        self.refit(np.arange(self._nodes), self._cap)
        graph = self.graph
        times = np.append(np.full(self._given, -1.0), np.sort(self._rng.random(self._nodes)))
        times = times[graph.times.astype(int)]
        return Graph(times, graph.parents[:, : self._cap].copy(), graph.n_parents.copy())

    def refit(self, nodes: Ints, cap: int | None = None) -> None:
        """Bring these nodes' parent sets to a local optimum, given the order."""
        stay, most = np.full(len(nodes), STAY), cap or self._builder.prior.cap
        climb_nodes(self._builder, self._climb, nodes, stay, most, self._rng)

    def _reinsert(self, nodes: Ints, wanted: Ints | None = None) -> None:
        stop_if_abandoned()
        positions = np.full(len(nodes), BEST) if wanted is None else wanted
        self.reinsertions += len(nodes)
        climb_nodes(self._builder, self._climb, nodes, positions, 0, self._rng)


def improved(
    policy: SearchPolicy, model: Model, graph: Graph, kicks: int, among: Ints | None, rng: Generator
) -> tuple[Graph, float]:
    """Climb from a graph, with `kicks` perturbations. Return the result and its log posterior.

    If many nodes reach the cap, lifting it only misleads, so the search goes on under the cap.
    """
    search = OrderSearch(policy, model, graph, rng)
    search.climb(patience=2)
    if is_crowded(policy, model, search.graph):
        search = OrderSearch(policy._replace(lifted_cap=0), model, search.finish(), rng)
        search.climb(patience=2)
    for _ in range(kicks):
        search.kick(among, is_scattered=True)
    search.climb()
    return search.finish(), search.score


def is_crowded(policy: SearchPolicy, model: Model, graph: Graph) -> bool:
    return bool((graph.n_parents >= model.prior.cap).mean() > policy.crowded)


def search_graph(policy: SearchPolicy, model: Model, rng: Generator) -> tuple[Graph, float]:
    """A high-scoring order and DAG from a random start, with its log posterior."""
    times = random_order(model.prior, rng).argsort().astype(float)
    start = Graph(times, model.prior.required, model.prior.n_required)
    return improved(policy, model, start, policy.kicks, None, rng)
