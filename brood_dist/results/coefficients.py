"""The sign and the size of each edge whose ends are numbers or have two levels."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.model.pairs import PairMatrix
from brood_dist.model.treatment import CATEGORY, Treatment
from brood_dist.results.draws import node_names
from brood_dist.results.fitted.base import Fitted
from brood_dist.results.fitted.lookup import reported_fit

COLUMNS = ["coefficient", "coefficient_low", "coefficient_high"]
UNIT = "coefficient_unit"


def edge_coefficients(run: xr.DataTree, is_wanted: PairMatrix) -> pd.DataFrame:
    """Each wanted edge's mean and central 95%, over the draws that hold it, by (parent, child).

    A coefficient is the child's change for one unit of the parent, given its other parents. Two
    levels count as 0 and 1, in their usual order.
    """
    if (found := (fitted := reported_fit(run)).coefficients()) is None:
        return pd.DataFrame(index=pd.MultiIndex.from_arrays([[], []], names=["parent", "child"]))
    names, (parent, child, slope) = np.array(node_names(run), object), found
    is_kept = np.isin(edges := parent * len(names) + child, is_wanted.numbers())
    by_edge = pd.Series(slope[is_kept]).groupby(edges[is_kept])
    table = pd.concat(
        [by_edge.mean(), by_edge.quantile(0.025), by_edge.quantile(0.975)], axis=1, keys=COLUMNS
    )
    ends = np.divmod(table.index.to_numpy(int), len(names))
    table[UNIT] = [edge_unit(fitted, *edge) for edge in zip(*ends, strict=True)]
    index = pd.MultiIndex.from_arrays([names[end] for end in ends], names=["parent", "child"])
    return table.set_axis(index)


def edge_unit(
    fitted: Fitted, parent: int, child: int, code: int | None = None, raised_to: int | None = None
) -> str:
    """`code` and `raised_to` are the child's level and the parent's, by default the second."""
    of_parent, of_child = fitted.treatments[parent], fitted.treatments[child]
    codes = fitted.usual_order(parent) * of_parent.is_binary
    codes = codes if raised_to is None else [fitted.usual_order(parent)[0], raised_to]
    contrast = [of_parent.levels[own] for own in codes]
    level = None
    if of_child.kind == CATEGORY:
        level = of_child.levels[fitted.usual_order(child)[1] if code is None else code]
    names = fitted.names
    unit = unit_of((names[parent], of_parent, contrast), (names[child], of_child, level))
    return unit + ", on average over a curve" * bool(of_parent.curves)


def unit_of(
    cause: tuple[str, Treatment, Sequence[str]], outcome: tuple[str, Treatment, str | None]
) -> str:
    """In words. The cause comes with any two levels or values, and the outcome with any level."""
    (name, own, contrast), (other, of_other, level) = cause, outcome
    change = of_other.scale_of(other) if level is None else f"P({other} = {level})"
    if contrast:
        return f"{change} for {name} = {contrast[1]} against {contrast[0]}"
    return f"{change} per unit of {own.scale_of(name)}"


def with_coefficients(edges: pd.DataFrame, coefficients: pd.DataFrame) -> pd.DataFrame:
    found = coefficients.reindex(pd.MultiIndex.from_frame(edges[["parent", "child"]]))
    return edges.assign(**{name: column.to_numpy() for name, column in found.items()})
