"""The definition of converged, and the warning of results that rest on a run that is not."""

import hashlib

import pandas as pd
import xarray as xr

from brood_dist.errors import ConvergenceWarning, warn
from brood_dist.results.cells import cell_table, failing_cells
from brood_dist.results.counts import survey
from brood_dist.results.environments.draws import uncertain_targets
from brood_dist.results.fitted.lookup import fitted_of
from brood_dist.results.measures import edge_table, joined, summary_table, uncertain_edges
from brood_dist.spelling import is_command
from brood_dist.tasks import Mapper, map_here

_MOST_REMEMBERED = 1000
_VERDICTS: dict[bytes, bool] = {}  # a verdict takes longer than a prediction does


def cells_that_fail(run: xr.DataTree) -> str:
    if "imputed" not in run["posterior"]:
        return ""
    return failing_cells(cell_table(fitted := fitted_of(run)), fitted.names)


def uncrossed_ladders(run: xr.DataTree) -> int:
    if "round_trips" not in run["sample_stats"]:
        return 0
    return int((run["sample_stats"]["round_trips"].sum("draw") == 0).sum())


def passes_all(run: xr.DataTree, summaries: pd.DataFrame, edges: pd.DataFrame, cells: str) -> bool:
    has_chains = run["posterior"].sizes["chain"] > 1
    is_steady = summaries.passed.all() and edges.passed.all() and not cells
    return bool(has_chains and is_steady and not uncrossed_ladders(run))


def has_converged(run: xr.DataTree, mapper: Mapper = map_here) -> bool:
    lp = run["sample_stats"]["lp"].data
    key = hashlib.sha256(repr((lp.shape, run.attrs["settings"])).encode() + lp.tobytes()).digest()
    if (verdict := _VERDICTS.get(key)) is None:
        edges = edge_table(run, found := survey(run), uncertain_edges(found), mapper)
        edges = joined(edges, uncertain_targets(run, mapper))
        if len(_VERDICTS) >= _MOST_REMEMBERED:
            _VERDICTS.clear()
        verdict = _VERDICTS[key] = passes_all(run, summary_table(run), edges, cells_that_fail(run))
    return verdict


def warn_not_converged(result: str) -> None:
    ask = "brood-dist summary" if is_command() else "diagnose(run)"
    warn(
        f"The run has not converged, so {result} may be wrong. {ask} says how far it falls short, "
        "and what to try.",
        ConvergenceWarning,
    )
