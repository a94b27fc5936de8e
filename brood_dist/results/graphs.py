"""Single graphs that sum up the posterior."""

import networkx as nx
import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.arrays import Floats
from brood_dist.errors import InputError
from brood_dist.results.coefficients import edge_coefficients
from brood_dist.results.edges import compelled_shares, edge_probabilities

DECIDED_SHARE = 0.8


def consensus_graph(run: xr.DataTree, threshold: float = 0.5) -> nx.DiGraph:
    """Link the pairs that are joined, one way or the other, with more than this probability.

    Each takes its more probable direction, the clearest first. One that would close a cycle is
    turned, which cannot close another, so the graph is always acyclic.

    Returns
    -------
    networkx.DiGraph
        Edges have `probability`, `link_probability`, and `decided`: whether the direction is
        compelled, given the knowledge and interventions, in 80% of the draws that hold the link.
        One between numbers has its `coefficient`, from `coefficient_low` to `coefficient_high`.
    """
    if not 0 <= threshold < 1:
        raise InputError(f"threshold must be at least 0 and below 1; got {threshold!r}")
    graph = consensus_of(edge_probabilities(run), compelled_shares(run), threshold)
    return weighted(graph, edge_coefficients(run))


def weighted(graph: nx.DiGraph, coefficients: pd.DataFrame) -> nx.DiGraph:
    for (parent, child), values in coefficients.to_dict("index").items():
        if graph.has_edge(parent, child):
            graph.edges[parent, child].update(values)
    return graph


def consensus_of(
    probabilities: pd.DataFrame, compelled: Floats, threshold: float = 0.5
) -> nx.DiGraph:
    names, forward = list(probabilities.columns), probabilities.to_numpy()
    linked, graph = forward + forward.T, nx.DiGraph()
    graph.add_nodes_from(names)
    pairs = np.argwhere(np.triu(linked > threshold, 1)).tolist()
    is_decided = compelled >= DECIDED_SHARE * linked - 1e-12
    clarity = np.abs(forward - forward.T) + (is_decided | is_decided.T)
    for tail, head in sorted(pairs, key=lambda pair: -clarity[*pair]):
        if forward[tail, head] < forward[head, tail]:
            tail, head = head, tail
        if nx.has_path(graph, names[head], names[tail]):
            tail, head = head, tail
        graph.add_edge(
            names[tail],
            names[head],
            probability=float(forward[tail, head]),
            link_probability=float(linked[tail, head]),
            decided=bool(is_decided[tail, head]),
        )
    return graph


def best_graph(run: xr.DataTree) -> nx.DiGraph:
    """The sampled DAG with the highest `lp`. Edges have a `probability`, and coefficients."""
    probabilities, lp = edge_probabilities(run), run["sample_stats"]["lp"].data
    parents = run["posterior"]["parents"].variable[np.unravel_index(lp.argmax(), lp.shape)].data
    names, graph = list(probabilities.columns), nx.DiGraph(lp=float(lp.max()))
    graph.add_nodes_from(names)
    for child, slot in np.argwhere(parents >= 0):
        parent = parents[child, slot]
        graph.add_edge(
            names[parent], names[child], probability=float(probabilities.iloc[parent, child])
        )
    return weighted(graph, edge_coefficients(run))
