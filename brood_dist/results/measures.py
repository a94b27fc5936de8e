"""R-hat, ESS and MCSE from ArviZ, for the summaries and the uncertain edges."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.arrays import Array, Arrays, Floats, Ints
from brood_dist.results.counts import Survey, edge_batches
from brood_dist.results.draws import node_names
from brood_dist.results.mixing import measure, passes
from brood_dist.tasks import Mapper, map_here

UNCERTAIN = 0.05
SUMMARY_RHAT, SUMMARY_ESS = 1.01, 400

_SERIES_IN_A_TASK, _MOST_REMEMBERED = 256, 200_000
_MEASURES: dict[bytes, Floats] = {}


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


def edge_table(
    run: xr.DataTree, found: Survey, edges: Ints, mapper: Mapper = map_here
) -> pd.DataFrame:
    names, draws = np.array(node_names(run), object), run["posterior"].sizes["draw"]
    parent, child = np.divmod(edges, len(names))
    table = pd.DataFrame({"parent": names[parent], "child": names[child]})
    table["probability"], ranges = (
        found.mean.at(edges),
        [found.lowest.at(edges), found.highest.at(edges)],
    )
    return measured_table(table, edge_batches(run, edges), draws, ranges, mapper)


def measured_table(
    table: pd.DataFrame, batches: Iterable[Array], draws: int, ranges: Any, mapper: Mapper
) -> pd.DataFrame:
    """Add the diagnostics of each row's 0/1 series, and its lowest and highest mean in a chain.

    Split R-hat is infinite for chains stuck at 0 and 1, where rank R-hat can be NaN.
    """
    measures = np.array([own for bits in batches for own in _measured(bits, draws, mapper)])
    rhat, ess, mcse = measures.reshape(len(table), 3).T
    table = table.assign(mcse=mcse, r_hat=rhat, ess=ess, lowest=ranges[0], highest=ranges[1])
    return table.assign(passed=passes(rhat, ess) | ~is_uncertain(table))


def joined(edges: pd.DataFrame, targets: pd.DataFrame | None) -> pd.DataFrame:
    """The uncertain edges and targets, which must pass the same test. The worst come first."""
    if targets is None or targets.empty:
        return edges
    both = targets.assign(parent=[f"environment {label!r}" for label in targets.parent])
    both = pd.concat([edges, both]) if len(edges) else both
    return both.sort_values(["passed", "ess"], kind="stable", ignore_index=True)


def _measured(bits: Array, draws: int, mapper: Mapper) -> list[Floats]:
    """ArviZ takes a millisecond for a series, and a verdict is asked for several times."""
    keys = [
        hashlib.blake2b(own.data, digest_size=16, salt=draws.to_bytes(8)).digest() for own in bits
    ]
    known = {key: own for key in keys if (own := _MEASURES.get(key)) is not None}
    new = [at for at, key in enumerate(keys) if key not in known]
    parts = [new[at : at + _SERIES_IN_A_TASK] for at in range(0, len(new), _SERIES_IN_A_TASK)]
    results = (mapper if len(parts) > 1 else map_here)(
        _measure, draws, [bits[own] for own in parts]
    )
    found = (own for result in results for own in result["measures"])
    known |= dict(zip((keys[at] for at in new), found, strict=True))
    if len(_MEASURES) > _MOST_REMEMBERED:
        _MEASURES.clear()
    _MEASURES.update(known)
    return [known[key] for key in keys]


def _measure(draws: int, bits: Array) -> Arrays:
    series = np.unpackbits(bits, 2, draws)
    return {"measures": np.array([measure(own, "split", "mean") for own in series])}


def is_uncertain(found: Survey | pd.DataFrame) -> Any:
    return (found.highest > UNCERTAIN) & (found.lowest < 1 - UNCERTAIN)


def uncertain_edges(found: Survey) -> Ints:
    return is_uncertain(found).numbers()
