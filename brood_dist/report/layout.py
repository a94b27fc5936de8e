"""Where the nodes of a graph are drawn, in pictures and in the report alike."""

import math

import networkx as nx
import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from brood_dist.arrays import Floats

MOST_ON_A_CIRCLE = 16
_MOST_FOR_STRESS_LAYOUT, _MOST_FOR_SPRINGS = 400, 1500
_BAND = 8  # rows
_CELLS_PER_NODE = 2.2


def linked_part(graph: nx.DiGraph) -> nx.DiGraph:
    return graph.subgraph([node for node in graph if graph.degree(node)])


def _in_bands(graph: nx.Graph) -> Floats:
    """Nodes follow a depth-first walk, in bands of a few rows. It needs no matrix of distances."""
    turn = {node: at for at, node in enumerate(nx.dfs_preorder_nodes(graph))}
    side = math.ceil(math.sqrt(len(graph)))
    band, rest = np.divmod([turn[node] for node in graph], side * _BAND)
    column, row = np.divmod(rest, _BAND)
    column = np.where(band % 2, side - 1 - column, column)
    return 1.5 * np.column_stack([column + row % 2 / 2, band * _BAND + row]) - 0.75 * side


def places_of(graph: nx.Graph) -> Floats:
    """[node, x or y], at least about 1 apart, so that no two labels overlap."""
    count = len(graph)
    if count > _MOST_FOR_SPRINGS:
        return _in_bands(graph)
    if count > _MOST_FOR_STRESS_LAYOUT:
        layout = nx.spring_layout(graph, seed=0, weight=None)
    else:
        distances = nx.floyd_warshall_numpy(graph, weight=None)
        distances[np.isinf(distances)] = distances[np.isfinite(distances)].max() + 1
        table = {
            a: dict(zip(graph, row, strict=True)) for a, row in zip(graph, distances, strict=True)
        }
        layout = nx.kamada_kawai_layout(graph, dist=table)
    wanted = np.array([layout[node] for node in graph])
    if count <= MOST_ON_A_CIRCLE:  # no edge can pass through a third node
        angles = 2 * np.pi * np.arange(count) / count
        cells = max(1.5, count / 3.2) * np.column_stack([np.cos(angles), np.sin(angles)])
    else:
        side = math.ceil(math.sqrt(_CELLS_PER_NODE * count))
        row, column = np.divmod(np.arange(side * side), side)
        cells = np.column_stack([column + row % 2 / 2, row]) - side / 2
    wanted *= np.abs(cells).max() / max(np.abs(wanted).max(), 1e-9)
    return cells[linear_sum_assignment(cdist(wanted, cells, "sqeuclidean"))[1]]
