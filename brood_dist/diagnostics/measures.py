"""R-hat, ESS and MCSE from ArviZ, for the summaries and the uncertain edges."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base.array import array_stats

from brood_dist.arrays import Array, Floats, Ints
from brood_dist.results.draws import edges_of, node_names, parent_cap, pieces, require_draws

UNCERTAIN = 0.05
FEWEST_DRAWS = 4  # ArviZ computes nothing from fewer

_BITS_IN_A_BATCH = 1 << 25


class Survey(NamedTuple):
    """One pass over the graphs. Edge matrices are [parent, child]."""

    mean: Floats
    lowest: Floats  # of the chains' frequencies
    highest: Floats
    at_cap: Floats  # [node]: the share of draws in which it has `max_parents` parents


def survey(run: xr.DataTree) -> Survey:
    require_draws(run)
    chains, draws, nodes, _ = run["posterior"]["parents"].shape
    total, highest = np.zeros((2, nodes * nodes))
    lowest, at_cap = np.ones(nodes * nodes), np.zeros(nodes)
    for chain in range(chains):
        counts = np.zeros(nodes * nodes)
        for piece in pieces(run, chain):
            counts += np.bincount(edges_of(piece)[1], minlength=nodes * nodes)
            at_cap += (piece[:, :, parent_cap(run) - 1] >= 0).sum(axis=0)
        total += counts
        lowest, highest = np.minimum(lowest, counts / draws), np.maximum(highest, counts / draws)
    square = (
        matrix.reshape(nodes, nodes) for matrix in (total / (chains * draws), lowest, highest)
    )
    return Survey(*square, at_cap / (chains * draws))  # type: ignore[call-arg]


def measure(series: Array, rhat_method: str, ess_method: str) -> tuple[float, float, float]:
    """(R-hat, ESS, MCSE) of one [chain, draw] series."""
    chains, draws = series.shape
    if draws < FEWEST_DRAWS:
        return np.nan, np.nan, np.nan
    series = series.astype(float)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        ess = float(array_stats.ess(series, method=ess_method))
        rhat = float(array_stats.rhat(series, method=rhat_method)) if chains > 1 else np.nan
        if ess_method == "mean":  # what ArviZ would compute, without a second ESS
            return rhat, ess, float(series.std(ddof=1) / np.sqrt(ess))
        if np.isnan(rhat) and chains > 1:  # ranks of a two-valued series can fold to a constant
            rhat = float(array_stats.rhat(series, method="z_scale"))
        return rhat, ess, float(array_stats.mcse(series))


def summary_table(run: xr.DataTree) -> pd.DataFrame:
    """Rank R-hat and bulk ESS. A quantity that never varies has no R-hat."""
    traces = {"lp": run["sample_stats"]["lp"].data, "n_edges": run["posterior"]["n_edges"].data}
    # Equivalent graphs have one lp but for rounding, which ranks would take for a difference.
    traces["lp"] = (traces["lp"] - traces["lp"].max()).round(6) + traces["lp"].max()
    rows = {
        name: (trace.mean(), (trace - trace[0, 0]).std(), *measure(trace, "rank", "bulk"))
        for name, trace in traces.items()
    }
    return pd.DataFrame.from_dict(rows, "index", columns=["mean", "sd", "r_hat", "ess", "mcse"])


def _edge_series(run: xr.DataTree, edges: Ints) -> Iterator[Array]:
    """Each edge's 0/1 series as [chain, draw]. A bounded batch is held at a time, as bits."""
    chains, draws, nodes, _ = run["posterior"]["parents"].shape
    step = max(8, _BITS_IN_A_BATCH // (chains * draws))
    for start in range(0, len(edges), step):
        batch = edges[start : start + step]
        columns = np.full(nodes * nodes, len(batch), np.int32)
        columns[batch] = np.arange(len(batch))
        bits = np.empty((len(batch) // 8 + 1, chains, draws), np.uint8)
        for chain in range(chains):
            done = 0
            for piece in pieces(run, chain):
                present = np.zeros((len(piece), len(batch) + 1), bool)
                draw, edge = edges_of(piece)
                present[draw, columns[edge]] = True
                bits[:, chain, done : done + len(piece)] = np.packbits(present, axis=1).T
                done += len(piece)
        for column in range(len(batch)):
            yield bits[column // 8] >> (7 - column % 8) & 1


def edge_table(run: xr.DataTree, found: Survey, edges: Ints) -> pd.DataFrame:
    """Split R-hat, which is infinite for chains stuck at 0 and 1, where rank R-hat can be NaN."""
    names = np.array(node_names(run), object)
    measures = np.array([measure(series, "split", "mean") for series in _edge_series(run, edges)])
    rhat, ess, mcse = measures.reshape(len(edges), 3).T
    parent, child = np.divmod(edges, len(names))
    return pd.DataFrame(
        {
            "parent": names[parent],
            "child": names[child],
            "probability": found.mean.flat[edges],
            "mcse": mcse,
            "r_hat": rhat,
            "ess": ess,
            "lowest": found.lowest.flat[edges],
            "highest": found.highest.flat[edges],
        }
    )


def uncertain_edges(found: Survey) -> Ints:
    return np.flatnonzero((found.highest > UNCERTAIN) & (found.lowest < 1 - UNCERTAIN))


def probable_edge_table(
    run: xr.DataTree, least: float, also_uncertain: bool = False
) -> pd.DataFrame:
    """Every edge that was drawn and has at least this probability, most probable first."""
    found = survey(run)
    edges = np.flatnonzero((found.mean >= least) & (found.mean > 0))
    table = edge_table(
        run, found, np.union1d(edges, uncertain_edges(found)) if also_uncertain else edges
    )
    return table.sort_values("probability", ascending=False, kind="stable", ignore_index=True)
