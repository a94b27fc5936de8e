"""Probabilities of edges, of links and of ancestors."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.arrays import Array, Ints
from brood_dist.errors import require_choice
from brood_dist.results.draws import edges_of, node_names, pieces, plus_draws, require_draws


def named_matrix(matrix: Array, names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(matrix, pd.Index(names, name="parent"), pd.Index(names, name="child"))


def _count_edges(parents: Ints, position: Ints) -> Ints:
    nodes = parents.shape[1]
    return np.bincount(edges_of(parents)[1], minlength=nodes * nodes).reshape(nodes, nodes)


def _count_links(parents: Ints, position: Ints) -> Ints:
    counts = _count_edges(parents, position)
    return counts + counts.T


def _count_cpdag_edges(parents: Ints, position: Ints) -> Ints:
    from brood_dist.kernels.equivalence import compelled_edges

    reversible = np.where(compelled_edges(parents, position), -1, parents)
    return _count_edges(parents, position) + _count_edges(reversible, position).T


def _count_ancestors(parents: Ints, position: Ints) -> Ints:
    """Each node's set of ancestors is kept as bits, for all draws at once."""
    draws, nodes, _ = parents.shape
    own = np.packbits(np.eye(nodes, dtype=bool), axis=1)
    reach = np.zeros((draws, nodes + 1, own.shape[1]), np.uint8)  # the padding, -1, finds no bits
    each = np.arange(draws)
    for node in position.argsort(axis=1).T:
        inherited = np.bitwise_or.reduce(reach[each[:, None], parents[each, node]], axis=1)
        reach[each, node] = inherited | own[node]
    counts = [
        np.unpackbits(reach[:, node], axis=1, count=nodes).sum(axis=0, dtype=int)
        for node in range(nodes)
    ]
    return np.array(counts).T - draws * np.eye(nodes, dtype=int)


KINDS: dict[str, Callable[[Ints, Ints], Ints]] = {
    "directed": _count_edges,
    "skeleton": _count_links,
    "cpdag": _count_cpdag_edges,
    "ancestor": _count_ancestors,
}


def edge_probabilities(
    run: xr.DataTree, *, kind: str = "directed", plus: bool = False
) -> pd.DataFrame:
    """Posterior probabilities for every pair of variables, with all chains pooled.

    Parameters
    ----------
    run : xarray.DataTree
    kind : {"directed", "skeleton", "cpdag", "ancestor"}
        That the row is a parent of the column; that the two are linked either way; that the
        equivalence class has that edge or an undirected one, which so counts both ways; or that
        a directed path leads from the row to the column.
    plus : bool
        Use the BROOD+ draws of the kernels "paper" and "balanced".

    Returns
    -------
    pandas.DataFrame
        Row = parent, column = child.
    """
    require_choice("kind", kind, KINDS)
    require_draws(run)
    run = plus_draws(run) if plus else run
    chains, draws, nodes, _ = run["posterior"]["parents"].shape
    counts = np.zeros((nodes, nodes))
    for chain in range(chains):
        for piece in zip(pieces(run, chain), pieces(run, chain, "position"), strict=True):
            counts += KINDS[kind](*piece)
    return named_matrix(counts / (chains * draws), node_names(run))


def edge_list(run: xr.DataTree, kind: str, least: float) -> pd.DataFrame:
    """The pairs with at least this probability, most probable first. A link is listed once."""
    matrix, names = edge_probabilities(run, kind=kind).to_numpy(), np.array(node_names(run), object)
    matrix = np.triu(matrix) if kind == "skeleton" else matrix
    parent, child = np.nonzero((matrix >= least) & (matrix > 0))
    table = pd.DataFrame(
        {"parent": names[parent], "child": names[child], "probability": matrix[parent, child]}
    )
    return table.sort_values("probability", ascending=False, kind="stable")
