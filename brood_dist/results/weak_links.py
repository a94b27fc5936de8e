"""Choose parents again for prediction. The weak links that a discount hides still predict."""

import functools

import networkx as nx
import numpy as np
import xarray as xr

from brood_dist.arrays import Bools, Ints
from brood_dist.model.family import family_of
from brood_dist.model.selection import predictors
from brood_dist.results.draws import score_groups, spec_of, stored_source, taken_draws, with_graphs
from brood_dist.results.effects.permitted import permitted_edges
from brood_dist.results.fitted.base import Fitted
from brood_dist.results.fitted.lookup import fitted_of
from brood_dist.results.reach import Graphs

_SLIGHT = 0.9  # a discount that leaves this share of the rows hides next to nothing
_FAMILIES, _ORDERS, _DRAWS = 1500, (4, 40), 400


def with_weak_links(fitted: Fitted, run: xr.DataTree) -> Fitted:
    """A few draws supply an order each, and forward selection on all the rows adds parents."""
    spec, sizes = spec_of(run), run["posterior"].sizes
    is_discounted = (spec.effective_rows or np.inf) < _SLIGHT * (stored_source(run).rows_used or 0)
    is_changed = is_discounted or any(map(spec.choices.get, ("log", "adjust")))
    if not is_changed or family_of(spec.score).is_counted:
        return fitted
    total, count = (
        sizes["chain"] * sizes["draw"],
        int(np.clip(_FAMILIES // len(spec.names), *_ORDERS)),
    )
    draws = np.unique(np.linspace(0, total - 1, count).astype(int))
    graphs, position = (
        Graphs.of(taken_draws(run, draws, "parents")),
        taken_draws(run, draws, "position"),
    )
    scatters, is_edge = fitted.scatters(), permitted_edges(run)
    position = np.array([_known_first(graphs, at, own, is_edge) for at, own in enumerate(position)])
    (start, *_, rows), typical = scatters, functools.cache(scatters.typical)
    edges = [np.column_stack(graphs[2:])]
    for node, group in enumerate(score_groups(fitted.run)[: spec.window.present].tolist()):
        for draw, is_parent in enumerate(graphs.parents_of(node)):
            is_earlier = is_edge[:, node] & (
                (position[draw] < position[draw, node]) | (spec.window.lag > 0)
            )
            given = np.flatnonzero(is_parent).tolist()
            added = predictors(
                typical(group), rows[group], start, node, given, is_earlier, is_strict=True
            )
            edges.append(np.array([(draw, parent, node) for parent in added], int).reshape(-1, 3))
    parents = Graphs(graphs.size, graphs.nodes, *np.vstack(edges).T).parents()
    cells = np.linspace(0, total - 1, _DRAWS).astype(int)
    return fitted_of(
        with_graphs(fitted.run, cells, parents[np.arange(_DRAWS) * len(draws) // _DRAWS])
    )


def _known_first(graphs: Graphs, draw: int, position: Ints, is_edge: Bools) -> Ints:
    """[node]: its place in an order of the graph. A drawn order may ignore unlinked tiers."""
    depth, is_own = (is_edge & ~is_edge.T).sum(axis=0), graphs.draw == draw
    graph = nx.DiGraph(zip(graphs.tail[is_own].tolist(), graphs.head[is_own].tolist(), strict=True))
    graph.add_nodes_from(range(graphs.nodes))
    order = nx.lexicographical_topological_sort(graph, lambda node: (depth[node], position[node]))
    return np.argsort(list(order))
