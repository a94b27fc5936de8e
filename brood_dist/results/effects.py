"""Total causal effects."""

import numpy as np
import xarray as xr

from brood_dist.draws import node_names, require_draws
from brood_dist.errors import InputError, require_known
from brood_dist.families.family import fitted_of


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
    rng = np.random.default_rng(seed)
    coords = {d: run["posterior"][d].data for d in ("chain", "draw")}
    effects, said = fitted_of(run).effects(names.index(cause), names.index(effect), rng)
    return xr.DataArray(
        effects.reshape(len(coords["chain"]), -1), coords, name="effect", attrs=said
    )
