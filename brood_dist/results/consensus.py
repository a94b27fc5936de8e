"""One acyclic graph that sums up the posterior."""

import networkx as nx
import numpy as np
import pandas as pd

from brood_dist.errors import InputError

DECIDED_SHARE = 0.8


def consensus_of(probabilities: pd.DataFrame, threshold: float = 0.5) -> nx.DiGraph:
    """Link the pairs that are joined, one way or the other, with more than this probability.

    Each takes its more probable direction, the clearest first. One that would close a cycle is
    turned, which cannot close another.
    """
    if not 0 <= threshold < 1:
        raise InputError(f"threshold must be at least 0 and below 1; got {threshold!r}")
    names, forward = list(probabilities.columns), probabilities.to_numpy()
    linked, graph = forward + forward.T, nx.DiGraph()
    graph.add_nodes_from(names)
    pairs = np.argwhere(np.triu(linked > threshold, 1)).tolist()
    for tail, head in sorted(pairs, key=lambda pair: -abs(forward[*pair] - forward.T[*pair])):
        if forward[tail, head] < forward[head, tail]:
            tail, head = head, tail
        if nx.has_path(graph, names[head], names[tail]):
            tail, head = head, tail
        graph.add_edge(
            names[tail],
            names[head],
            probability=float(forward[tail, head]),
            link_probability=float(linked[tail, head]),
            decided=bool(forward[tail, head] >= DECIDED_SHARE * linked[tail, head]),
        )
    return graph
