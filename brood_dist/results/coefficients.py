"""The sign and the size of each edge between two numbers."""

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.draws import node_names
from brood_dist.families.family import fitted_of

COLUMNS = ["coefficient", "coefficient_low", "coefficient_high"]


def edge_coefficients(run: xr.DataTree) -> pd.DataFrame:
    """Each edge's mean and central 95%, over the draws that hold it. The index is (parent, child).

    A coefficient is the child's change for one unit of the parent, given its other parents.
    """
    if (found := fitted_of(run).coefficients()) is None:
        return pd.DataFrame(index=pd.MultiIndex.from_arrays([[], []], names=["parent", "child"]))
    names, (parent, child, slope) = np.array(node_names(run), object), found
    by_edge = pd.Series(slope).groupby(parent * len(names) + child)
    table = pd.concat(
        [by_edge.mean(), by_edge.quantile(0.025), by_edge.quantile(0.975)], axis=1, keys=COLUMNS
    )
    ends = [names[end] for end in np.divmod(table.index.to_numpy(int), len(names))]
    return table.set_axis(pd.MultiIndex.from_arrays(ends, names=["parent", "child"]))


def with_coefficients(edges: pd.DataFrame, coefficients: pd.DataFrame) -> pd.DataFrame:
    found = coefficients.reindex(pd.MultiIndex.from_frame(edges[["parent", "child"]]))
    return edges.assign(**{name: column.to_numpy() for name, column in found.items()})
