"""Single graphs that sum up the posterior."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.errors import InputError
from brood_dist.results.coefficients import edge_coefficients
from brood_dist.results.convergence import has_converged
from brood_dist.results.counts import count_edges, survey
from brood_dist.results.draws import node_names
from brood_dist.results.support import Arrows, arrows_of
from brood_dist.results.unfinished import require_result
from brood_dist.spelling import spelled


def consensus_graph(run: xr.DataTree, threshold: float = 0.5) -> nx.DiGraph:
    """Link the pairs that are joined, one way or the other, with more than this probability.

    Each takes its more probable direction, the clearest first. One that would close a cycle is
    turned, which cannot close another, so the graph is always acyclic.

    Parameters
    ----------
    run : xarray.DataTree
        What `sample`, `resume` or `load` returns.
    threshold : float
        The probability that a link must exceed.

    Returns
    -------
    networkx.DiGraph
        Edges have `probability`, in which an edge that an equivalent graph would turn counts half
        each way; `link_probability`; and `decided`: whether the direction is
        compelled, given the knowledge and interventions, in 80% of the draws that hold the link.
        One is `supported` if it is decided, the model fits both its ends, and its `resampled`
        probability, where there is one, is above 0.5. `fixed_by` is "knowledge", "time" or
        "interventions" if those leave it no other direction, and "environments" if it is decided
        only because of what they change.
        One whose ends are numbers or have two levels has a `coefficient`, with its central 95% from
        `coefficient_low` to `coefficient_high`, and its `coefficient_unit` in words.
        `graph.graph["converged"]` is the run's verdict.

    Examples
    --------
    >>> run = bd.sample(bd.simulate(6, 500, degree=2, seed=1).data, seed=1)
    >>> graph = bd.consensus_graph(run)
    >>> arrows = [edge for edge in graph.edges if graph.edges[edge]["supported"]]
    """
    if not 0 <= threshold < 1:
        raise InputError(
            f"{spelled('threshold')} must be at least 0 and below 1; got {threshold!r}"
        )
    require_result(run)
    arrows = arrows_of(run, survey(run).mean)
    graph = consensus_of(node_names(run), arrows, threshold)
    graph.graph["converged"] = has_converged(run)
    return weighted(graph, edge_coefficients(run, arrows.linked(threshold)))


def weighted(graph: nx.DiGraph, coefficients: pd.DataFrame) -> nx.DiGraph:
    held = (
        coefficients[coefficients.index.isin(list(graph.edges))]
        if graph.edges
        else coefficients[:0]
    )
    for (parent, child), values in held.to_dict("index").items():
        graph.edges[parent, child].update(values)
    return graph


def _marks(arrows: Arrows, tail: int, head: int) -> dict[str, Any]:
    found = arrows.marks(np.array([tail]), np.array([head]))
    return {name: values.tolist()[0] for name, values in found.items()}


def consensus_of(names: list[str], arrows: Arrows, threshold: float = 0.5) -> nx.DiGraph:
    forward, is_decided = arrows.forward, arrows.decided
    linked, graph = forward + forward.T, nx.DiGraph()
    graph.add_nodes_from(names)
    pairs = (linked > threshold).links()
    clarity = np.abs(arrows.frequency - arrows.frequency.T) + (is_decided | is_decided.T)
    for tail, head in sorted(pairs, key=lambda pair: -clarity[*pair]):
        if not arrows.leads(tail, head):
            tail, head = head, tail
        if nx.has_path(graph, names[head], names[tail]):
            tail, head = head, tail
        graph.add_edge(
            names[tail],
            names[head],
            probability=float(forward[tail, head]),
            link_probability=float(linked[tail, head]),
            **_marks(arrows, tail, head),
        )
    return graph


def weak_links(names: list[str], arrows: Arrows, least: float) -> nx.DiGraph:
    """Those that the consensus lacks, down to this probability. None has a decided direction."""
    forward, graph = arrows.forward, nx.DiGraph()
    linked = forward + forward.T
    for tail, head in ((linked >= least) & (linked <= 0.5)).links():
        if not arrows.leads(tail, head):
            tail, head = head, tail
        shares = {"probability": forward[tail, head], "link_probability": linked[tail, head]}
        graph.add_edge(names[tail], names[head], decided=False, **shares)
    return graph


def best_graph(run: xr.DataTree) -> nx.DiGraph:
    """The sampled DAG with the highest log posterior, `lp`.

    Parameters
    ----------
    run : xarray.DataTree
        What `sample`, `resume` or `load` returns.

    Returns
    -------
    networkx.DiGraph
        Edges are marked as in `consensus_graph`, but have no `link_probability`.

    Examples
    --------
    >>> run = bd.sample(bd.simulate(6, 500, degree=2, seed=1).data, seed=1)
    >>> bd.best_graph(run).graph["lp"] == run["sample_stats"]["lp"].max().item()
    True
    """
    require_result(run)
    arrows, lp = (
        arrows_of(run, survey(run).mean).of_probable_links(),
        run["sample_stats"]["lp"].data,
    )
    parents = run["posterior"]["parents"].variable[np.unravel_index(lp.argmax(), lp.shape)].data
    names, graph = node_names(run), nx.DiGraph(lp=float(lp.max()), converged=has_converged(run))
    graph.add_nodes_from(names)
    for child, slot in np.argwhere(parents >= 0):
        parent = parents[child, slot]
        marks = {"probability": float(arrows.forward[parent, child])} | _marks(
            arrows, parent, child
        )
        graph.add_edge(names[parent], names[child], **marks)
    return weighted(graph, edge_coefficients(run, count_edges(parents[None])))
