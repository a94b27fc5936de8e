"""A few hundred of many variables, on which to look for factors and for overfitting.

A patch has all the ancestors of its members, since leaving out a common cause would look like a
hidden factor. It grows from the most linked variables, which are those that a factor would reach.
"""

import math
from dataclasses import replace

import numpy as np

from brood_dist.arrays import Ints, packed
from brood_dist.model.gaussian.moments import Moments
from brood_dist.model.graph import graph_of
from brood_dist.model.observations import Observations
from brood_dist.model.pairs import PairMatrix
from brood_dist.model.prior import EdgeRules, Prior
from brood_dist.model.spec import ModelSpec

MANY_NODES, _PATCH = 500, 250


class Patch:
    def __init__(self, spec: ModelSpec, edges: PairMatrix) -> None:
        """`edges` are [parent, child]. A patch of few nodes is all of them."""
        self._edges, self.is_whole = edges, edges.nodes <= MANY_NODES
        self._nodes, window = np.arange(edges.nodes), spec.window
        if not self.is_whole:
            chosen = window.variable[_grown(edges, _PATCH // (window.lags + 1))]
            self._nodes = np.flatnonzero(np.isin(window.variable, chosen))

    def data(self, rows: Observations, spec: ModelSpec) -> tuple[Observations, ModelSpec]:
        """The spec must be plain."""
        if self.is_whole:
            return rows, spec
        nodes, (count, means, scatter) = self._nodes, rows.summary
        names = tuple(spec.names[node] for node in nodes)
        rows = rows._replace(
            values=rows.values[:, nodes],
            weights=rows.weights._replace(group=rows.group[nodes]),
            summary=Moments(count, means[nodes], scatter[np.ix_(nodes, nodes)])
            if count
            else rows.summary,
        )
        excess = spec.options.alpha_w and spec.options.alpha_w - len(spec.names) + len(nodes)
        return rows, replace(
            spec,
            names=names,
            treatments=tuple(spec.treatments[node] for node in nodes),
            static=tuple(name for name in spec.static if name in names),
            options=replace(spec.options, alpha_w=excess),
        )

    def prior(self, whole: Prior) -> Prior:
        """Edges are cheaper, so that a node has as many chance parents as among all the nodes."""
        nodes, place = self._nodes, np.full(self._edges.nodes + 1, -1, np.int32)
        place[nodes] = np.arange(len(nodes))
        required = packed(place[whole.required[nodes]], whole.cap)
        edges = EdgeRules(whole.edges.log_edge.take(nodes, axis=1), whole.edges.kind[nodes])
        return Prior(
            whole.log_size[nodes],
            edges.plus(math.log(self._edges.nodes / len(nodes))),
            required,
            (required >= 0).sum(axis=1, dtype=np.int32),
            int((nodes >= self._edges.nodes - whole.n_given).sum()),
        )

    def edges(self) -> PairMatrix:
        return PairMatrix.marking(
            len(self._nodes), *self._edges[self._nodes][:, self._nodes].nonzero()
        )


def _grown(edges: PairMatrix, size: int) -> Ints:
    graph, chosen = graph_of(edges, max(1, edges.column_counts().max())), dict[int, None]()
    for centre in np.argsort(-(edges | edges.T).column_counts(), kind="stable").tolist():
        found, waiting = {centre}, [centre]
        while waiting:
            node = waiting.pop()
            new = set(graph.parents[node, : graph.n_parents[node]].tolist()) - found - chosen.keys()
            found, waiting = found | new, [*waiting, *new]
        chosen |= dict.fromkeys(sorted(found, key=lambda node: (graph.times[node], node)))
        if len(chosen) >= size:
            break
    return np.array(list(chosen)[:size])
