"""The posterior of the missing cells."""

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.data.table.treatment import CATEGORY
from brood_dist.draws import constants_of, node_names, pieces, require_draws
from brood_dist.errors import InputError
from brood_dist.families.family import fitted_of
from brood_dist.families.fitted import Fitted


def imputed(run: xr.DataTree) -> pd.DataFrame:
    """The posterior of each missing cell, in the data's own units.

    Returns
    -------
    pandas.DataFrame
        `row` is a position in the data, counted from 0, and `column` a name. A number has one line,
        with its `mean` and `sd`. A category has one for each `level`, with its `probability`. An
        ordered category is a number: the rank of its level, counted from 0.
    """
    require_draws(run)
    if "imputed" not in run["posterior"]:
        raise InputError(
            "the run has no missing cells: its data were complete, or rows were dropped"
        )
    constants, fitted = constants_of(run, "cell_"), fitted_of(run)
    node = constants["cell_node"]
    levels = [t.levels if t.kind == CATEGORY else () for t in fitted.treatments]
    n_levels = np.array(list(map(len, levels)))[node]
    first = np.cumsum([0, *np.maximum(n_levels, 1)])
    mean, sd, probability = _summaries(fitted, node, n_levels > 0, first)
    cell = np.arange(len(node)).repeat(np.diff(first))
    is_level = n_levels[cell] > 0
    names = np.array(node_names(run), object)
    return pd.DataFrame({"row": constants["cell_row"][cell], "column": names[node[cell]]}).assign(
        mean=np.where(is_level, np.nan, mean[cell]),
        sd=np.where(is_level, np.nan, sd[cell]),
        level=pd.Series([level for own in node for level in levels[own] or [None]], dtype=object),
        probability=np.where(is_level, probability, np.nan),
    )


def _summaries(
    fitted: Fitted, node: Ints, is_category: Bools, first: Ints
) -> tuple[Floats, Floats, Floats]:
    numbers = {own: np.flatnonzero(node == own) for own in np.unique(node[~is_category]).tolist()}
    chains, draws, cells = fitted.run["posterior"]["imputed"].shape
    sums, counts, centre = np.zeros((2, cells)), np.zeros(first[-1]), None
    for chain in range(chains):
        for piece in pieces(fitted.run, chain, "imputed"):
            values = piece.astype(float)
            drawn = first[:-1][is_category] + values[:, is_category].astype(int)
            counts += np.bincount(drawn.ravel(), minlength=first[-1])
            for own, members in numbers.items():
                values[:, members] = fitted.cells_in_data_units(own, values[:, members])
            centre = values[0].copy() if centre is None else centre  # keeps huge offsets exact
            sums += [(values - centre).sum(axis=0), ((values - centre) ** 2).sum(axis=0)]
    shift, square = sums / (chains * draws)
    return centre + shift, np.sqrt(np.maximum(square - shift**2, 0)), counts / (chains * draws)
