"""Probabilities of edges, of links and of ancestors."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.arrays import Array, Ints
from brood_dist.data.time.window import Window
from brood_dist.errors import require_choice
from brood_dist.model.pairs import PairMatrix
from brood_dist.results.counts import over_chains, summed, survey, tallied
from brood_dist.results.draws import (
    constants_of,
    node_names,
    pieces,
    plus_draws,
    resampled_draws,
    resamples_done,
    spec_of,
)
from brood_dist.results.environments.draws import change_pieces
from brood_dist.results.unfinished import require_result
from brood_dist.system.memory import require_squares_fit


def named_matrix(matrix: Array, names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(matrix, pd.Index(names, name="parent"), pd.Index(names, name="child"))


def _count_ancestors(window: Window, parents: Ints, position: Ints) -> Ints:
    """Each node's set of ancestors is kept as bits, for all draws at once."""
    if window.lags:
        parents, position = _unrolled(window, parents, position)
    draws, nodes, _ = parents.shape
    own = np.packbits(np.eye(nodes, dtype=bool), axis=1)
    reach = np.zeros((draws, nodes + 1, own.shape[1]), np.uint8)  # the padding, -1, finds no bits
    each, static = np.arange(draws), np.packbits(window.is_static)
    while True:
        for node in position.argsort(axis=1).T:
            inherited = np.bitwise_or.reduce(reach[each[:, None], parents[each, node]], axis=1)
            reach[each, node] |= inherited | own[node]
        # What a static variable reaches now it also reached at every step before the window.
        lacking = reach[:, window.variable] & static & ~reach[:, :-1]
        if not lacking.any():
            break
        reach[:, :-1] |= lacking
    counts = [
        np.unpackbits(reach[:, node], axis=1, count=nodes).sum(axis=0, dtype=int)
        for node in range(nodes)
    ]
    return np.array(counts).T - draws * np.eye(nodes, dtype=int)


def _unrolled(window: Window, parents: Ints, position: Ints) -> tuple[Ints, Ints]:
    """With the present's graph repeated at each step of the past."""
    moved = np.array([[*window.moved(lag), -1] for lag in range(window.lags + 1)], np.int16)
    age = np.where(window.is_static, window.lags + 1, window.lag)
    repeated = moved[window.lag[:, None], parents[:, window.variable]]
    return repeated, position[:, window.variable] - age * len(age)


def _ancestor_shares(run: xr.DataTree) -> PairMatrix:
    chains, draws, nodes, _ = run["posterior"]["parents"].shape
    require_squares_fit(f"the ancestors of {nodes:,} variables", nodes, None)
    counts = np.zeros((nodes, nodes))
    for chain in range(chains):
        for piece in zip(pieces(run, chain), pieces(run, chain, "position"), strict=True):
            counts += _count_ancestors(spec_of(run).window, *piece)
    return PairMatrix.of(counts / (chains * draws))


class Directions(NamedTuple):
    """[parent, child]. An edge that an equivalent graph would turn counts half each way."""

    probability: PairMatrix
    lowest: PairMatrix  # among the chains
    highest: PairMatrix
    compelled: PairMatrix  # the share of draws that hold the edge, and no equivalent that turns it


def directions_of(run: xr.DataTree, with_environments: bool = True) -> Directions:
    from brood_dist.model.environments.orientation import compelled_given

    fixed = constants_of(run, "fixed_direction").get("fixed_direction")
    (chains, draws, nodes, _), kinds = run["posterior"]["parents"].shape, spec_of(run).changes
    counts = []
    for chain in range(chains):
        sure, every = [], []
        graphs = pieces(run, chain), pieces(run, chain, "position"), change_pieces(run, chain)
        for parents, position, changes in zip(*graphs, strict=False):
            given = changes if with_environments else None
            is_compelled = compelled_given(kinds, given, parents, position, fixed)
            sure.append(tallied(np.where(is_compelled, parents, np.int16(-1))))
            every.append(tallied(parents))
        counts += [summed(nodes, sure), summed(nodes, every)]
    counts = list(PairMatrix.aligned(counts))
    loose = (every - sure for sure, every in zip(counts[::2], counts[1::2], strict=True))
    total, lowest, highest = over_chains(
        [sure + (own + own.T) / 2 for sure, own in zip(counts[::2], loose, strict=True)]
    )
    count, compelled = chains * draws, sum(counts[2::2], counts[0])
    return Directions(total / count, lowest / draws, highest / draws, compelled / count)


def _link_shares(run: xr.DataTree) -> PairMatrix:
    forward = survey(run).mean
    return np.minimum(forward + forward.T, 1.0)


KINDS: dict[str, Callable[[xr.DataTree], PairMatrix]] = {
    "directed": lambda run: survey(run).mean,
    "skeleton": _link_shares,
    "cpdag": lambda run: np.maximum(_link_shares(run) - directions_of(run).compelled.T, 0),
    "ancestor": _ancestor_shares,
}


def edge_probabilities(
    run: xr.DataTree, *, kind: str = "directed", plus: bool = False, resampled: bool = False
) -> pd.DataFrame:
    """Posterior probabilities for every pair of variables, with all chains pooled.

    Parameters
    ----------
    run : xarray.DataTree
        What `sample`, `resume` or `load` returns.
    kind : {"directed", "skeleton", "cpdag", "ancestor"}
        That the row is a parent of the column; that the two are linked either way; that the
        equivalence class, given the knowledge and interventions, has that edge or an undirected
        one, which so counts both ways; or that a directed path leads from the row to the
        column, with `lags` through any steps between them. "directed" is the frequency in the
        draws, so the prior may favour a direction that the data cannot tell. `edges` does not.
    plus : bool
        Use the BROOD+ draws of the kernels "paper" and "balanced".
    resampled : bool
        Give the average over the run's `resamples`, which says what would hold on other rows.

    Returns
    -------
    pandas.DataFrame
        Row = parent, column = child.

    Examples
    --------
    >>> run = bd.sample(bd.simulate(6, 500, degree=2, seed=1).data, seed=1)
    >>> bd.edge_probabilities(run, kind="skeleton").shape
    (6, 6)
    """
    require_choice("kind", kind, KINDS)
    require_result(run)
    run = plus_draws(run) if plus else run
    return named_matrix(
        KINDS[kind](resampled_draws(run) if resampled else run).dense(), node_names(run)
    )


def edge_list(run: xr.DataTree, kind: str, least: float) -> pd.DataFrame:
    """The pairs with at least this probability, most probable first. A link is listed once."""
    matrix, names = KINDS[kind](run), np.array(node_names(run), object)
    ends = np.array(((matrix >= least) & (matrix > 0)).nonzero())
    parent, child = ends[:, (ends[0] < ends[1]) | (kind != "skeleton")]
    table = pd.DataFrame(
        {"parent": names[parent], "child": names[child], "probability": matrix[parent, child]}
    )
    if resamples_done(run):
        table["resampled"] = KINDS[kind](resampled_draws(run))[parent, child]
    return table.sort_values("probability", ascending=False, kind="stable")
