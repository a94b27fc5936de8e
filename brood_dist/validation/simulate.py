"""Linear networks simulated as in the paper."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from brood_dist.arrays import Bools, Floats
from brood_dist.errors import InputError, require_choice

_JOINED_CLUSTERS = 0.05


class Simulation(NamedTuple):
    data: pd.DataFrame
    truth: pd.DataFrame
    weights: pd.DataFrame


def _erdos_renyi(nodes: int, degree: float, rng: Generator) -> Floats:
    return np.full((nodes, nodes), degree / (nodes - 1))


def _blocks(size: int, shares: list[float], links: list[list[float]], rng: Generator) -> Floats:
    block = rng.choice(len(shares), size, p=shares)
    return np.array(links)[np.ix_(block, block)]


def _two_block_links(nodes: int) -> list[list[float]]:
    between = min(0.01, 2 / nodes)
    return [[min(0.15, 6 / nodes), between], [between, min(0.08, 4 / nodes)]]


def _block_model(nodes: int, degree: float, rng: Generator) -> Floats:
    return _blocks(nodes, [0.8, 0.2], _two_block_links(nodes), rng)


def _hierarchical_block_model(nodes: int, degree: float, rng: Generator) -> Floats:
    strong, weak, middle = min(0.2, 8 / nodes), min(0.01, 1 / nodes), min(0.08, 4 / nodes)
    three_blocks = [[strong, weak, strong], [weak, 0.0, middle], [strong, middle, middle]]
    first, second = round(0.1 * nodes), round(0.4 * nodes)
    chances = np.full((nodes, nodes), _JOINED_CLUSTERS)
    chances[:first, :first] = min(0.1, 4 / nodes)
    chances[first:second, first:second] = _blocks(
        second - first, [1 / 3, 2 / 3], _two_block_links(nodes), rng
    )
    chances[second:, second:] = _blocks(nodes - second, [1 / 6, 1 / 3, 1 / 2], three_blocks, rng)
    return chances


GRAPH_MODELS: dict[str, Callable[[int, float, Generator], Floats]] = {
    "er": _erdos_renyi,
    "sbm": _block_model,
    "hsbm": _hierarchical_block_model,
}


def simulate(
    nodes: int,
    rows: int,
    *,
    graph: str = "er",
    noise: str = "gaussian",
    degree: float = 4.0,
    seed: int | None = None,
) -> Simulation:
    """Simulate a linear network with edge weights drawn from U(0.4, 2).

    Parameters
    ----------
    nodes, rows : int
        The numbers of variables and of observations.
    graph : {"er", "sbm", "hsbm"}
        Erdős-Rényi, the paper's two-block model, or its hierarchical block model.
    noise : {"gaussian", "mixture"}
        N(0, 1), or an even mixture of normals with standard deviations 1 and 2.
    degree : float
        The expected number of neighbours of a node, for "er".
    seed : int, optional

    Returns
    -------
    Simulation
        `.data`, the 0/1 matrix `.truth` and the coefficients `.weights`. Row = parent.

    Examples
    --------
    >>> network = bd.simulate(6, 500, degree=2, seed=1)
    >>> network.data.shape, network.truth.shape
    ((500, 6), (6, 6))
    """
    require_choice("graph", graph, GRAPH_MODELS)
    require_choice("noise", noise, ("gaussian", "mixture"))
    if nodes < 2 or rows < 1 or not degree >= 0 or (seed is not None and seed < 0):
        raise InputError(
            "simulate needs at least 2 nodes and 1 row, and no negative degree or seed"
        )
    rng = np.random.default_rng(seed)
    chances = GRAPH_MODELS[graph](nodes, degree, rng)
    position = rng.permutation(nodes)
    edges: Bools = (rng.random((nodes, nodes)) < chances) & (position[:, None] < position)
    weights = edges * rng.uniform(0.4, 2.0, (nodes, nodes))
    values = rng.standard_normal((nodes, rows))
    if noise == "mixture":
        values *= rng.integers(1, 3, (nodes, rows))
    for node in np.argsort(position):
        values[node] += weights[edges[:, node], node] @ values[edges[:, node]]
    names = [f"x{index}" for index in range(nodes)]
    matrices = (pd.DataFrame(matrix, names, names) for matrix in (edges.astype(int), weights))
    return Simulation(pd.DataFrame(values.T, columns=names), *matrices)
