"""The sign and the size of each edge between two numbers."""

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.data.table.treatment import CATEGORY
from brood_dist.results.coding import Coding
from brood_dist.results.draws import node_names, run_settings, spread_out
from brood_dist.results.regressions import batches, draw_regressions

COLUMNS = ["coefficient", "coefficient_low", "coefficient_high"]

_FAMILIES_IN_ALL_DRAWS, _FEWEST_DRAWS = 120_000, 400


def edge_coefficients(run: xr.DataTree) -> pd.DataFrame:
    """Each edge's mean and central 95%, over the draws that hold it. The index is (parent, child).

    A coefficient is the child's change for one unit of the parent, given its other parents.
    """
    if run_settings(run).score == "bdeu":
        return pd.DataFrame(index=pd.MultiIndex.from_arrays([[], []], names=["parent", "child"]))
    coding, names, rng, found = (
        Coding(run),
        np.array(node_names(run), object),
        np.random.default_rng(0),
        [],
    )
    node_of = np.arange(len(names)).repeat(np.diff(coding.start))
    is_number = np.array([treatment.kind != CATEGORY for treatment in coding.treatments])[node_of]
    run = spread_out(run, max(_FEWEST_DRAWS, _FAMILIES_IN_ALL_DRAWS // len(names)))
    for chain in range(run["posterior"].sizes["chain"]):
        for batch in batches(run, coding, chain):
            draw, column = np.nonzero((batch.parents[:, :, 0] >= 0) & is_number)
            slopes, parents = (
                draw_regressions(coding, batch, draw, column, rng).slopes,
                batch.parents[draw, column],
            )
            family, slot = np.nonzero((parents >= 0) & is_number[parents])
            found.append(
                (node_of[parents[family, slot]], node_of[column[family]], slopes[family, slot])
            )
    parent, child, slope = map(np.concatenate, zip(*found, strict=True))
    unit = coding.constants["unit"]
    by_edge = pd.Series(slope * unit[child] / unit[parent]).groupby(parent * len(names) + child)
    table = pd.concat(
        [by_edge.mean(), by_edge.quantile(0.025), by_edge.quantile(0.975)], axis=1, keys=COLUMNS
    )
    ends = [names[end] for end in np.divmod(table.index.to_numpy(int), len(names))]
    return table.set_axis(pd.MultiIndex.from_arrays(ends, names=["parent", "child"]))


def with_coefficients(edges: pd.DataFrame, coefficients: pd.DataFrame) -> pd.DataFrame:
    found = coefficients.reindex(pd.MultiIndex.from_frame(edges[["parent", "child"]]))
    return edges.assign(**{name: column.to_numpy() for name, column in found.items()})
