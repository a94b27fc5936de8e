"""Total causal effects in a linear Gaussian network."""

import numpy as np
import xarray as xr
from numpy.random import Generator

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.data.graphs import require_known
from brood_dist.errors import InputError
from brood_dist.results.draws import node_names, pieces, require_draws, run_settings


def causal_effect(run: xr.DataTree, cause: str, effect: str, *, seed: int = 0) -> xr.DataArray:
    """The posterior of the change in `effect` when `cause` is set one unit higher.

    Each draw takes a graph, draws its coefficients, and sums over its directed paths. It is
    exactly 0 in graphs with no such path. Units are the data's own, after any `log`. This assumes
    linear effects, Gaussian noise, no feedback and no common cause missing from the data.

    Returns
    -------
    xarray.DataArray
        With the dimensions chain and draw.
    """
    require_draws(run)
    names = node_names(run)
    require_known([cause, effect], names, "causal_effect")
    if cause == effect:
        raise InputError("cause and effect must be two different variables")
    if run_settings(run).score == "bdeu":
        raise InputError("causal effects need Gaussian data, and this run has categories")
    constants, rng = run["constant_data"].to_dataset().compute(), np.random.default_rng(seed)
    source, target = names.index(cause), names.index(effect)
    effects = [
        np.concatenate(
            [_effects(constants, piece, source, target, rng) for piece in pieces(run, chain)]
        )
        for chain in range(run["posterior"].sizes["chain"])
    ]
    unit = constants["unit"].data
    coords = {dim: run["posterior"][dim].data for dim in ("chain", "draw")}
    return xr.DataArray(np.array(effects) * unit[target] / unit[source], coords, name="effect")


def _reached(starts: Ints, ends: Ints, origins: Bools) -> Bools:
    reached = origins.copy()
    while (new := reached[starts] & ~reached[ends]).any():
        reached[ends[new]] = True
    return reached


def _effects(
    constants: xr.Dataset, parents: Ints, source: int, target: int, rng: Generator
) -> Floats:
    """Nodes of all the draws are numbered draw * p + node, as one graph."""
    draws, nodes, _ = parents.shape
    draw, child, slot = np.nonzero(parents >= 0)
    tails, heads = draw * nodes + parents[draw, child, slot], draw * nodes + child
    is_source, is_target = (np.arange(draws * nodes) % nodes == end for end in (source, target))
    on_path = _reached(tails, heads, is_source)[tails] & _reached(heads, tails, is_target)[heads]
    regressed, row = np.unique(heads[on_path], return_inverse=True)
    families = np.column_stack([regressed % nodes, parents.reshape(draws * nodes, -1)[regressed]])
    weights = _draw_coefficients(constants, families, rng)[row, slot[on_path]]
    total, arriving = np.zeros(draws * nodes), is_source.astype(float)
    while arriving.any():  # paths one edge longer each time
        arriving = np.bincount(heads[on_path], weights * arriving[tails[on_path]], draws * nodes)
        total += arriving
    return total[is_target]


def _draw_coefficients(constants: xr.Dataset, families: Ints, rng: Generator) -> Floats:
    """From their normal-inverse-gamma posterior. A row of `families` is a node and its parents."""
    matrices, shapes, groups = (
        constants[name].data for name in ("scale_matrix", "shape", "score_group")
    )
    coefficients = np.zeros((len(families), families.shape[1] - 1))
    sizes = (families[:, 1:] >= 0).sum(axis=1)
    for size in np.unique(sizes):
        members = np.roll(families[sizes == size, : size + 1], -1, axis=1)
        group = groups[members[:, -1]]
        factor = np.linalg.cholesky(
            matrices[group[:, None, None], members[:, :, None], members[:, None]]
        )
        spread = factor[:, -1, -1] / np.sqrt(2 * rng.gamma(shapes[group, size]))
        whitened = factor[:, -1, :-1] + spread[:, None] * rng.standard_normal((len(members), size))
        coefficients[sizes == size, :size] = np.linalg.solve(
            factor[:, :-1, :-1].mT, whitened[..., None]
        )[..., 0]
    return coefficients
