"""Greedy equivalence search with BIC (Chickering 2002).

The graph is a matrix `into[child, parent]`, which holds an undirected edge both ways.
"""

import functools
import heapq
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Bools, Floats, pad_rows
from brood_dist.model.equivalence import compelled_edges
from brood_dist.tasks import stop_if_abandoned

Nodes = tuple[int, ...]


class _Operator(NamedTuple):
    gain: float
    tail: int
    head: int
    clique: Nodes  # the undirected neighbours of the head that count as its parents


class _Search:
    def __init__(self, correlation: Floats, rows: int, most_parents: int) -> None:
        self._correlation, self._rows = correlation, rows
        self._most_parents = min(most_parents, rows - 2)
        self._gains = functools.lru_cache(maxsize=50 * len(correlation))(self._addition_gains)
        self.into: Bools = np.zeros(correlation.shape, bool)
        self._onward = [0] * len(correlation)  # as bits: the nodes one edge on from each

    def _addition_gains(self, head: int, given: Nodes) -> Floats:
        """The change in BIC from adding each node to these parents."""
        members = list(given)
        loadings = np.linalg.solve(
            np.linalg.cholesky(self._correlation[np.ix_(members, members)]),
            self._correlation[members],
        )
        variances = 1 - (loadings**2).sum(axis=0)
        covariances = self._correlation[head] - loadings[:, head] @ loadings
        with np.errstate(all="ignore"):
            unexplained = np.maximum(1 - covariances**2 / (variances * variances[head]), 1e-12)
            gains = -self._rows / 2 * np.log(unexplained) - math.log(self._rows) / 2
        return np.where(np.minimum(variances, variances[head]) > 1e-10, gains, -np.inf)

    def _cliques(self, members: list[int], chosen: Nodes = ()) -> Iterator[Nodes]:
        yield chosen
        for index, member in enumerate(members):
            later = [
                m for m in members[index + 1 :] if self.into[m, member] or self.into[member, m]
            ]
            yield from self._cliques(later, (*chosen, member))

    def _around(self, head: int) -> tuple[list[int], list[int]]:
        """The head's parents and its undirected neighbours."""
        inward, outward = self.into[head], self.into[:, head]
        return np.flatnonzero(inward & ~outward).tolist(), np.flatnonzero(inward & outward).tolist()

    def _touching(self, nodes: list[int]) -> Bools:
        return np.asarray(self.into[nodes].any(axis=0) | self.into[:, nodes].any(axis=1))

    def insertions(self, head: int) -> Iterator[_Operator]:
        parents, neighbours = self._around(head)
        for clique in self._cliques(neighbours):
            if len(parents) + len(clique) < self._most_parents:
                # The clique must hold every neighbour that is adjacent to the tail.
                barred = self._touching([head, *(n for n in neighbours if n not in clique)])
                gains = self._gains(head, tuple(sorted([*parents, *clique])))
                for tail in np.flatnonzero((gains > 0) & ~barred).tolist():
                    if tail != head:
                        yield _Operator(gains[tail], tail, head, clique)

    def deletions(self, head: int) -> Iterator[_Operator]:
        parents, neighbours = self._around(head)
        for tail in parents + neighbours:
            touching = self._touching([tail])
            for clique in self._cliques([n for n in neighbours if touching[n]]):
                gain = -self._gains(head, tuple(sorted({*parents, *clique} - {tail})))[tail]
                if gain > 0:
                    yield _Operator(gain, tail, head, clique)

    def _closes_cycle(self, operator: _Operator) -> bool:
        """Whether a path leads from the head to the tail and avoids the clique."""
        frontier = 1 << operator.head
        reached = frontier + sum(1 << member for member in operator.clique)
        while frontier and not reached >> operator.tail & 1:
            node = frontier.bit_length() - 1
            new = self._onward[node] & ~reached
            frontier, reached = frontier ^ (1 << node) | new, reached | new
        return bool(frontier)

    def insert(self, operator: _Operator) -> bool:
        _, tail, head, clique = operator
        if self._closes_cycle(operator):
            return False
        touching = self._touching([tail])
        self.into[[member for member in clique if not touching[member]], head] = False
        self.into[head, tail] = True
        return True

    def delete(self, operator: _Operator) -> bool:
        _, tail, head, clique = operator
        touching = self._touching([tail])
        for member in self._around(head)[1]:
            if touching[member] and member not in clique:
                self.into[head, member] = False
                self.into[tail, member] &= not self.into[member, tail]
        self.into[head, tail] = self.into[tail, head] = False
        return True

    def run_phase(
        self, find: Callable[[int], Iterator[_Operator]], apply: Callable[[_Operator], bool]
    ) -> None:
        """Apply the best valid operator until none is left, rescoring only changed heads."""
        found: dict[int, list[_Operator]] = {}
        changed = np.ones(len(self.into), bool)
        while True:
            stop_if_abandoned()
            for head in np.flatnonzero(changed).tolist():
                found[head] = sorted(find(head), reverse=True)
            before = self.into.copy()
            if not any(map(apply, heapq.merge(*found.values(), reverse=True))):
                return
            self.into = _completed(self.into)
            rows = np.packbits(self.into.T, axis=1, bitorder="little")
            self._onward = [int.from_bytes(row.tobytes(), "little") for row in rows]
            differs = before != self.into
            changed = differs.any(axis=0) | differs.any(axis=1)
            changed |= (self.into[:, changed] & self.into[changed].T).any(axis=1)


def _completed(into: Bools) -> Bools:
    """The CPDAG of a DAG that extends this graph, by taking off sinks (Dor and Tarsi 1992)."""
    nodes, adjacent = len(into), into | into.T
    undirected, children = into & into.T, (into & ~into.T).sum(axis=0)
    left, position = np.ones(nodes, bool), np.zeros(nodes, int)
    remaining = nodes
    while remaining:
        for node in np.flatnonzero(left & (children == 0)).tolist():
            around = np.flatnonzero(adjacent[node] & left)
            loose = around[undirected[node, around]]
            if len(loose) == 0 or adjacent[np.ix_(loose, around)].sum() == len(loose) * (
                len(around) - 1
            ):
                remaining -= 1
                left[node], position[node] = False, remaining
                children[around] -= ~undirected[node, around]
    dag = adjacent & (position < position[:, None])
    parents = pad_rows([np.flatnonzero(row) for row in dag], max(1, dag.sum(axis=1).max()))
    child, slot = np.nonzero((parents >= 0) & ~compelled_edges(parents[None], position[None])[0])
    dag[parents[child, slot], child] = True
    return np.asarray(dag)


def ges_graph(correlation: Floats, rows: int, most_parents: int) -> Bools:
    """The CPDAG after the forward and the backward phase."""
    search = _Search(correlation, rows, most_parents)
    search.run_phase(search.insertions, search.insert)
    search.run_phase(search.deletions, search.delete)
    return search.into
