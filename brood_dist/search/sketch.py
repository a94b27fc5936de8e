"""One quickly searched graph, for the work that comes before any draws."""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, Bools, Ints, read_only
from brood_dist.model.equivalence import compelled_edges
from brood_dist.model.graph import padded_parents
from brood_dist.model.posterior import Model
from brood_dist.model.prior import fixed_directions
from brood_dist.search.orders import search_graph
from brood_dist.search.policy import SearchPolicy
from brood_dist.tasks import Mapper

_POLICY = SearchPolicy(kicks=2)


class Sketch(NamedTuple):
    """The matrices are [parent, child]."""

    edges: Bools
    may_turn: Bools  # whether an equivalent graph has the edge the other way
    reaches: Bools  # whether there is a directed path
    position: Ints  # [node]: its place in an order that fits the graph
    score: float  # its log posterior


def sketch_of(model: Model, mapper: Mapper, lifts_cap: bool = True) -> Sketch:
    [found] = mapper(_search, read_only(model), [lifts_cap])
    return _sketch(model, found["parents"], found["position"], float(found["score"]))


def _search(model: Model, lifts_cap: bool) -> Arrays:
    policy = _POLICY if lifts_cap else _POLICY._replace(lifted_cap=0)
    graph, score = search_graph(policy, model, np.random.default_rng(0))
    return {
        "score": np.array(score),
        "parents": padded_parents(graph),
        "position": graph.times.argsort(kind="stable").argsort(),
    }


def _sketch(model: Model, parents: Ints, position: Ints, score: float) -> Sketch:
    fixed = fixed_directions(model.prior.log_edge, model.prior.required, model.score.group)
    is_compelled = compelled_edges(parents[None], position[None], fixed if fixed.any() else None)[0]
    (child, slot), (edges, may_turn) = np.nonzero(parents >= 0), np.zeros((2, *fixed.shape), bool)
    edges[parents[child, slot], child] = True
    may_turn[parents[child, slot], child] = ~is_compelled[child, slot]
    return Sketch(edges, may_turn, paths_of(edges, position), position, score)


def paths_of(edges: Bools, position: Ints) -> Bools:
    reaches = edges.copy()
    for node in np.argsort(-position):
        reaches[node] |= reaches[edges[node]].any(axis=0)
    return reaches
