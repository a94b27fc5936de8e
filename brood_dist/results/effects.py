"""Total causal effects in a linear Gaussian network."""

import numpy as np
import xarray as xr
from numpy.random import Generator

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.data.table.treatment import CATEGORY
from brood_dist.errors import InputError, require_known
from brood_dist.results.coding import Coding
from brood_dist.results.draws import node_names, require_draws, run_settings
from brood_dist.results.regressions import Batch, batches, draw_regressions


def causal_effect(run: xr.DataTree, cause: str, effect: str, *, seed: int = 0) -> xr.DataArray:
    """The posterior of the change in `effect` when `cause` is set one unit higher.

    Each draw takes a graph, draws its coefficients, and sums over its directed paths. It is
    exactly 0 in graphs with no such path. Units are the data's own, after any `log` or `ranks`.
    A cause with two levels goes from the first to the second, as `attrs["contrast"]` says. This
    assumes linear effects, Gaussian noise, no feedback and no common cause missing from the
    data.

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
    coding, rng = Coding(run), np.random.default_rng(seed)
    source, target = names.index(cause), names.index(effect)
    if coding.treatments[target].kind == CATEGORY:
        raise InputError(f"the outcome must be a number, and {effect!r} is a category")
    if (levels := len(coding.design.levels_of(source))) > 2:
        raise InputError(
            f"the cause must be a number or have two levels, and {cause!r} has {levels}"
        )
    ends = coding.start[source], coding.start[target]
    effects = [
        np.concatenate(
            [_effects(coding, batch, *ends, rng) for batch in batches(run, coding, chain)]
        )
        for chain in range(run["posterior"].sizes["chain"])
    ]
    coords = {dim: run["posterior"][dim].data for dim in ("chain", "draw")}
    contrast = (
        {"contrast": "{1} against {0}".format(*coding.treatments[source].levels)} if levels else {}
    )
    scale = coding.step(source) / coding.step(target)
    return xr.DataArray(np.array(effects) * scale, coords, name="effect", attrs=contrast)


def _reached(starts: Ints, ends: Ints, origins: Bools) -> Bools:
    reached = origins.copy()
    while (new := reached[starts] & ~reached[ends]).any():
        reached[ends[new]] = True
    return reached


def _effects(coding: Coding, batch: Batch, source: int, target: int, rng: Generator) -> Floats:
    """Columns of all the draws are numbered draw * p + column, as one graph."""
    parents = batch.parents
    draws, nodes, _ = parents.shape
    draw, child, slot = np.nonzero(parents >= 0)
    tails, heads = draw * nodes + parents[draw, child, slot], draw * nodes + child
    is_source, is_target = (np.arange(draws * nodes) % nodes == end for end in (source, target))
    on_path = _reached(tails, heads, is_source)[tails] & _reached(heads, tails, is_target)[heads]
    regressed, row = np.unique(heads[on_path], return_inverse=True)
    weights = draw_regressions(coding, batch, *np.divmod(regressed, nodes), rng).slopes[
        row, slot[on_path]
    ]
    total, arriving = np.zeros(draws * nodes), is_source.astype(float)
    while arriving.any():  # paths one edge longer each time
        arriving = np.bincount(heads[on_path], weights * arriving[tails[on_path]], draws * nodes)
        total += arriving
    return total[is_target]
