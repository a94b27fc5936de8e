"""Edge probabilities."""

import functools

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.arrays import Array
from brood_dist.results.draws import chain_frequencies, node_names, plus_draws, require_draws


def named_matrix(matrix: Array, names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(matrix, pd.Index(names, name="parent"), pd.Index(names, name="child"))


def edge_probabilities(run: xr.DataTree, *, plus: bool = False) -> pd.DataFrame:
    """The posterior probability of every edge, with all chains pooled.

    Parameters
    ----------
    run : xarray.DataTree
    plus : bool
        Use the BROOD+ draws of the kernels "paper" and "balanced".

    Returns
    -------
    pandas.DataFrame
        Row = parent, column = child.
    """
    require_draws(run)
    total = functools.reduce(np.add, chain_frequencies(plus_draws(run) if plus else run))
    return named_matrix(total / run["posterior"].sizes["chain"], node_names(run))
