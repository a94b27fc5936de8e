"""Edge probabilities."""

import functools

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.arrays import Array
from brood_dist.results.draws import chain_frequencies, node_names


def named_matrix(matrix: Array, names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(matrix, pd.Index(names, name="parent"), pd.Index(names, name="child"))


def edge_probabilities(run: xr.DataTree) -> pd.DataFrame:
    """The posterior probability of every edge, with all chains pooled.

    Returns
    -------
    pandas.DataFrame
        Row = parent, column = child.
    """
    total = functools.reduce(np.add, chain_frequencies(run))
    return named_matrix(total / run["posterior"].sizes["chain"], node_names(run))
