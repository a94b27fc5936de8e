"""One quickly searched graph, for the work that comes before any draws."""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, Ints, from_arrays, read_only, to_arrays
from brood_dist.model.environments.changes import Changes
from brood_dist.model.environments.orientation import compelled_given
from brood_dist.model.graph import Graph, padded_parents
from brood_dist.model.pairs import PairMatrix, Paths
from brood_dist.model.posterior import Model
from brood_dist.model.prior import fixed_directions
from brood_dist.search.orders import improved, search_graph
from brood_dist.search.policy import SearchPolicy
from brood_dist.tasks import Mapper

_POLICY = SearchPolicy(kicks=2)


class Sketch(NamedTuple):
    """The matrices are [parent, child]."""

    edges: PairMatrix
    may_turn: PairMatrix  # whether an equivalent graph has the edge the other way
    reaches: Paths
    graph: Graph
    score: float  # its log posterior
    changes: Ints | None  # [variable, slot], if there are environments. `graph` has their nodes


def sketch_of(
    model: Model,
    kinds: Changes,
    mapper: Mapper,
    lifts_cap: bool = True,
    earlier: Sketch | None = None,
) -> Sketch:
    """Among many nodes, the search starts from any `earlier` sketch. Its cap must be no higher."""
    start = earlier.graph if earlier and model.nodes > _POLICY.few_nodes else None
    [found] = mapper(_search, read_only(model), [(lifts_cap, start)])
    return _sketch(model, kinds, from_arrays(Graph, found), float(found["score"]))


def _search(model: Model, item: tuple[bool, Graph | None]) -> Arrays:
    (lifts_cap, start), rng = item, np.random.default_rng(0)
    policy = _POLICY if lifts_cap else _POLICY._replace(lifted_cap=0)
    graph, score = (
        improved(policy, model, start, 0, None, rng) if start else search_graph(policy, model, rng)
    )
    return to_arrays(graph) | {"score": np.array(score)}


def _sketch(model: Model, kinds: Changes, graph: Graph, score: float) -> Sketch:
    parents, changes, nodes = padded_parents(graph), None, model.nodes - kinds.nodes
    position = graph.times[:nodes].argsort(kind="stable").argsort()
    fixed = fixed_directions(model.prior.edges, model.prior.required, model.score.group)
    if kinds.nodes:
        assert fixed is not None
        (parents, changes), fixed = kinds.split(parents), fixed[:nodes, :nodes]
    drawn = None if changes is None else changes[None]
    is_compelled = compelled_given(kinds, drawn, parents[None], position[None], fixed)[0]
    edges, may_turn = (
        PairMatrix.marking(nodes, parents[own], np.nonzero(own)[0])
        for own in (parents >= 0, (parents >= 0) & ~is_compelled)
    )
    return Sketch(edges, may_turn, Paths(edges, position), graph, score, changes)
