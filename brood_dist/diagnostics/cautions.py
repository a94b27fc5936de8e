"""Reasons for care that convergence does not settle."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from brood_dist.draws import node_names, parent_cap, resamples_done, run_settings
from brood_dist.errors import listed
from brood_dist.families.family import fitted_of
from brood_dist.results.counts import Survey

_PRESSING = 0.05
_FEW_SPACE_MOVES = 0.01


def cautions(run: xr.DataTree, found: Survey) -> Iterator[str]:
    settings = run_settings(run)
    if run["posterior"].sizes["draw"] < settings.draws or resamples_done(run) < settings.resamples:
        yield unfinished(run)
    if "ladder" in run.attrs:
        yield (
            "Some edges stuck in warm-up, and tempering could not help this target, so the chains "
            "may all have missed a mode. Compare with another seed."
        )
    yield from fitted_of(run).cautions()
    yield from _frozen_spaces(run)
    yield from _pressure_on_cap(run, found)


def unfinished(run: xr.DataTree) -> str:
    settings = run_settings(run)
    has = f"{run['posterior'].sizes['draw']} of its {settings.draws} draws"
    has += f" and {resamples_done(run)} of its {settings.resamples} resamples" * (
        settings.resamples > 0
    )
    return f"The run has {has}. If it has a store, resume continues it."


def out_of_time(run: xr.DataTree) -> str:
    limit = run_settings(run).max_seconds
    return f"The run ended at its limit max_seconds={limit:g}, in warm-up. {unfinished(run)}"


def _frozen_spaces(run: xr.DataTree) -> Iterator[str]:
    stats = run["sample_stats"].to_dataset()
    if "births_proposed" not in stats:
        return
    proposed = (stats.births_proposed + stats.deaths_proposed).sum("draw").data
    accepted = (stats.births_accepted + stats.deaths_accepted).sum("draw").data
    if frozen := np.flatnonzero(accepted < _FEW_SPACE_MOVES * proposed).tolist():
        chains = listed(f"chain {c} ({accepted[c]} of {proposed[c]})" for c in frozen)
        yield (
            f"Almost no space moves were accepted by {chains}, so the space has hardly left its "
            "start. Try start='search' or kernel='collapsed'."
        )


def _pressure_on_cap(run: xr.DataTree, found: Survey) -> Iterator[str]:
    names, cap = node_names(run), parent_cap(run)
    pressing = [node for node in np.argsort(-found.at_cap) if found.at_cap[node] > _PRESSING]
    if pressing and cap < len(names) - 1:
        nodes = listed(f"{names[node]} ({found.at_cap[node]:.0%} of draws)" for node in pressing)
        yield (
            f"The draws press on max_parents={cap}: that many parents are held by {nodes}. "
            "The cap is part of the model, and may be hiding edges. Try a larger max_parents."
        )
