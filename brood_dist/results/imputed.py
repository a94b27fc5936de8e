"""The posterior of the missing cells."""

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.errors import ConvergenceWarning, InputError, warn
from brood_dist.model.missing.completion import POOLED
from brood_dist.model.treatment import CATEGORY
from brood_dist.results.cells import (
    cell_pieces,
    cell_table,
    coded_cells,
    failing_cells,
    leading_cells,
)
from brood_dist.results.draws import spec_of
from brood_dist.results.fitted.base import Fitted
from brood_dist.results.fitted.lookup import reported_fit, trusted_fit
from brood_dist.results.unfinished import require_result
from brood_dist.spelling import spelled

_COLUMNS = ["row", "column", "mean", "sd", "level", "probability", "r_hat", "ess"]


def imputed(run: xr.DataTree) -> pd.DataFrame:
    """The posterior of each missing cell, in the data's own units.

    Parameters
    ----------
    run : xarray.DataTree
        Of data with missing cells.

    Returns
    -------
    pandas.DataFrame
        `row` is a position in the data, counted from 0, and `column` a name. A number has one line,
        with its `mean` and `sd`. A category has one for each `level`, with its `probability`. An
        ordered category is a number: the rank of its level, counted from 0. `r_hat` and `ess` say
        how well the cell has mixed.

    Warns
    -----
    ConvergenceWarning
        If some have not.

    Examples
    --------
    >>> data = bd.simulate(6, 500, degree=2, seed=1).data
    >>> data.loc[7, "x2"] = None
    >>> bd.imputed(bd.sample(data, seed=1))[["row", "column"]]
       row column
    0    7     x2
    """
    require_result(run)
    if spec_of(run).choices.get("filled"):
        cause = spelled("lags" if spec_of(run).lags else "environments")
        raise InputError(
            f"a run with {cause} fills in its missing cells once, and does not keep them"
        )
    if "imputed" not in run["posterior"]:
        raise InputError(
            "the run has no missing cells: its data were complete, or rows were dropped"
        )
    cells = cell_table(fitted := trusted_fit(run, None))
    if failure := failing_cells(cells, fitted.names):
        warn(f"{failure} Try more draws.", ConvergenceWarning)
    node, is_code = cells.node.to_numpy(), coded_cells(fitted)
    is_number = np.array([own.kind != CATEGORY for own in fitted.treatments])[node]
    is_number &= leading_cells(fitted)
    mean, sd, shares = _summaries(fitted, node, is_number, is_code)
    lines = [cells[is_number].assign(mean=mean, sd=sd)]
    for own, (found, chances) in _levels(fitted, cells, is_code, shares).items():
        levels = fitted.treatments[own].levels
        each = found.iloc[np.arange(len(found)).repeat(len(levels))]
        lines.append(each.assign(level=levels * len(found), probability=chances.ravel()))
    table = pd.concat([part for part in lines if len(part)]).sort_values(
        ["row", "node"], kind="stable"
    )
    table = table.assign(column=np.array(fitted.names, object)[table.node]).reindex(
        columns=_COLUMNS
    )
    table["level"] = table.level.astype(object).where(table.level.notna(), None)
    return table.reset_index(drop=True)


def _levels(
    fitted: Fitted, cells: pd.DataFrame, is_code: Bools, shares: Floats
) -> dict[int, tuple[pd.DataFrame, Floats]]:
    """Each category's cells, and [cell, level] chances."""
    found = {}
    if fitted.draws_codes():
        for node, own in cells[is_code].reset_index(drop=True).groupby("node"):
            found[node] = own, shares[own.index, : len(fitted.treatments[node].levels)]
        return found
    for node, (rows, chances) in reported_fit(fitted.run).missing_levels().items():
        # A cell has mixed as well as the worst of its indicators, or of those pooled with it.
        worst = cells[cells.node == node].groupby("row").agg({"r_hat": "max", "ess": "min"})
        own = worst.loc[np.where(np.isin(rows, worst.index), rows, POOLED)]
        found[node] = own.reset_index(drop=True).assign(row=rows, node=node), chances
    return found


def _summaries(
    fitted: Fitted, node: Ints, is_number: Bools, is_code: Bools
) -> tuple[Floats, Floats, Floats]:
    """The numbers' means and sds, and [coded cell, level] shares."""
    members = {own: node[is_number] == own for own in np.unique(node[is_number]).tolist()}
    most = max(len(own.levels) for own in fitted.treatments)
    sums, counts, centre = np.zeros((2, is_number.sum())), np.zeros(is_code.sum() * most), None
    draws, spreads, rng = 0, fitted.cell_spreads(), np.random.default_rng(0)
    for *_, piece in cell_pieces(fitted.run):
        drawn = np.arange(is_code.sum()) * most + piece[:, is_code].astype(int)
        counts += np.bincount(drawn.ravel(), minlength=len(counts))
        if spreads is not None:
            piece += spreads * rng.standard_normal(piece.shape)
        values, draws = piece[:, is_number], draws + len(piece)
        for own, is_own in members.items():
            values[:, is_own] = fitted.cells_in_data_units(own, values[:, is_own])
        centre = values[0].copy() if centre is None else centre  # keeps huge offsets exact
        sums += [(values - centre).sum(axis=0), ((values - centre) ** 2).sum(axis=0)]
    shift, square = sums / draws
    shares = counts.reshape(is_code.sum(), most) / draws
    return centre + shift, np.sqrt(np.maximum(square - shift**2, 0)), shares
