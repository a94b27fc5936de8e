"""A run as its results see it: with the constants of the model that is in the data's units."""

import numpy as np
import xarray as xr

from brood_dist.model.views import EFFECTS, FIXED_CELLS

_SHARED = ("fixed_direction", "known_direction", "score_group")


def view_of(run: xr.DataTree, purpose: str) -> xr.DataTree:
    """The run itself, unless its graphs come from another model.

    A view's `imputed` then numbers the completions in its own constants.
    """
    prefix = next((f"{own}_" for own in (purpose, EFFECTS) if f"{own}_model" in run.attrs), None)
    if prefix is None:
        return run
    held, view = run["constant_data"].to_dataset(), run.copy()
    own = {
        str(n).removeprefix(prefix): a.variable
        for n, a in held.items()
        if str(n).startswith(prefix)
    }
    view["constant_data"] = xr.Dataset(own | {n: held[n].variable for n in _SHARED if n in held})
    view.attrs = {n: a for n, a in run.attrs.items() if not str(n).endswith("_model")}
    view.attrs["model"] = run.attrs[f"{prefix}model"]
    if FIXED_CELLS in own:
        posterior = run["posterior"].to_dataset().drop_dims("cell", errors="ignore")
        chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
        numbers = np.arange(chains * draws) * len(own[FIXED_CELLS]) // (chains * draws)
        view["posterior"] = posterior.assign(
            imputed=(("chain", "draw", "cell"), numbers.reshape(chains, draws, 1))
        )
    return view
