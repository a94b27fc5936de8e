"""Judge convergence link by link, whether or not the whole run has converged."""

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.model.pairs import PairMatrix
from brood_dist.results.counts import Survey, edge_series
from brood_dist.results.draws import node_names
from brood_dist.results.measures import UNCERTAIN, edge_table, uncertain_edges
from brood_dist.results.mixing import measure, passes

SETTLED, DIRECTION_IN_DOUBT, UNSETTLED = "settled", "direction in doubt", "unsettled"


def marked_edges(
    run: xr.DataTree, found: Survey, is_wanted: PairMatrix | None = None
) -> pd.DataFrame:
    """The uncertain edges and any others that are wanted, with diagnostics and status.

    A link is settled if both its directions pass the diagnostics. If they do not, but the
    undirected link passes, only its direction is in doubt.
    """
    edges, nodes = uncertain_edges(found), found.mean.nodes
    edges = edges if is_wanted is None else np.union1d(edges, is_wanted.numbers())
    table = edge_table(run, found, edges)
    parent, child = np.divmod(edges, nodes)
    links = np.minimum(parent, child) * nodes + np.maximum(parent, child)
    failed, status = np.unique(links[~table.passed.to_numpy()]), {}
    for link, series in zip(
        failed.tolist(), edge_series(run, failed, either_way=True), strict=True
    ):
        by_chain = series.mean(axis=1)
        is_certain = by_chain.max() <= UNCERTAIN or by_chain.min() >= 1 - UNCERTAIN
        is_steady = is_certain or passes(*measure(series, "split", "mean")[:2])
        status[link] = DIRECTION_IN_DOUBT if is_steady else UNSETTLED
    is_judged = run["posterior"].sizes["chain"] > 1
    marks = [status.get(link, SETTLED) if is_judged else UNSETTLED for link in links.tolist()]
    return table.assign(status=pd.Series(marks, dtype=object))


def link_statuses(edges: pd.DataFrame) -> dict[frozenset[str], str]:
    return {frozenset((e.parent, e.child)): e.status for e in edges.itertuples()}


def what_is_settled(run: xr.DataTree, found: Survey, edges: pd.DataFrame) -> str:
    names, statuses = node_names(run), link_statuses(edges)
    for ends in (found.mean + found.mean.T > 0.5).links():
        statuses.setdefault(frozenset(names[end] for end in ends), SETTLED)
    counts = [list(statuses.values()).count(s) for s in (SETTLED, DIRECTION_IN_DOUBT, UNSETTLED)]
    return (
        "Among the links that are probable or uncertain, the chains agree on {}, differ only on "
        "the direction of {}, and differ on the presence of {}. The list of edges and the report "
        "mark each link."
    ).format(*counts)
