"""R-hat, ESS and MCSE from ArviZ, for the summaries and the uncertain edges."""

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.arrays import Array, Ints
from brood_dist.results.counts import Survey, edge_series
from brood_dist.results.draws import node_names
from brood_dist.results.mixing import measure, passes

UNCERTAIN = 0.05
SUMMARY_RHAT, SUMMARY_ESS = 1.01, 400


def summary_traces(run: xr.DataTree) -> dict[str, Array]:
    lp = run["sample_stats"]["lp"].data
    # Equivalent graphs have one lp but for rounding, which ranks would take for a difference.
    return {"lp": (lp - lp.max()).round(6) + lp.max(), "n_edges": run["posterior"]["n_edges"].data}


def summary_table(run: xr.DataTree) -> pd.DataFrame:
    """Rank R-hat and bulk ESS. A quantity that never varies has no R-hat."""
    rows = {
        name: (trace.mean(), (trace - trace[0, 0]).std(), *measure(trace, "rank", "bulk"))
        for name, trace in summary_traces(run).items()
    }
    table = pd.DataFrame.from_dict(rows, "index", columns=["mean", "sd", "r_hat", "ess", "mcse"])
    is_steady = (table.r_hat <= SUMMARY_RHAT) | (table.sd == 0)
    return table.assign(passed=is_steady & (table.ess >= SUMMARY_ESS))


def edge_table(run: xr.DataTree, found: Survey, edges: Ints) -> pd.DataFrame:
    """Split R-hat, which is infinite for chains stuck at 0 and 1, where rank R-hat can be NaN."""
    names = np.array(node_names(run), object)
    measures = np.array([measure(series, "split", "mean") for series in edge_series(run, edges)])
    rhat, ess, mcse = measures.reshape(len(edges), 3).T
    parent, child = np.divmod(edges, len(names))
    table = pd.DataFrame({"parent": names[parent], "child": names[child]})
    table = table.assign(probability=found.mean.flat[edges], mcse=mcse, r_hat=rhat, ess=ess)
    table = table.assign(lowest=found.lowest.flat[edges], highest=found.highest.flat[edges])
    return table.assign(passed=passes(rhat, ess) | ~is_uncertain(table))


def is_uncertain(found: Survey | pd.DataFrame) -> Array:
    return np.asarray((found.highest > UNCERTAIN) & (found.lowest < 1 - UNCERTAIN))


def uncertain_edges(found: Survey) -> Ints:
    return np.flatnonzero(is_uncertain(found))
