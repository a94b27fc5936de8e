"""Cautions that apply even to a converged run, such as a parent cap that may hide edges."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from brood_dist.errors import listed
from brood_dist.results.counts import Survey
from brood_dist.results.draws import node_names, parent_cap, spec_of, spread_out
from brood_dist.results.fitted.lookup import fitted_of
from brood_dist.results.unfinished import is_unfinished, unfinished
from brood_dist.spelling import spelled

_PRESSING = 0.05
_FEW_SPACE_MOVES = 0.01


def cautions(run: xr.DataTree, found: Survey) -> Iterator[str]:
    if is_unfinished(run):
        yield unfinished(run)
    if "ladder" in run.attrs:
        yield (
            "Some edges hardly ever changed in warm-up, and tempering did not help, so the "
            "chains may all have missed a mode. Compare the result with that of another seed."
        )
    yield from fitted_of(run).cautions()
    yield from _frozen_spaces(run)
    yield from _families_at_the_cap(run, found)
    yield from _changes_at_the_cap(run)


def _changes_at_the_cap(run: xr.DataTree) -> Iterator[str]:
    if (kinds := spec_of(run).changes).others > kinds.room:
        is_full = spread_out(run, 200)["posterior"]["changes"].data[..., -1] >= 0
        if len(full := np.array(node_names(run), object)[is_full.mean(axis=(0, 1)) > 0.5]):
            yield (
                f"Some variables are changed by {kinds.room} environments, which is the most that "
                f"the model lists: {listed(full)}. Their smaller changes may be missed."
            )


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
            f"start. Try {spelled('start', 'search')} or {spelled('kernel', 'collapsed')}."
        )


def _families_at_the_cap(run: xr.DataTree, found: Survey) -> Iterator[str]:
    names, cap = node_names(run), parent_cap(run)
    pressing = [node for node in np.argsort(-found.at_cap) if found.at_cap[node] > _PRESSING]
    if pressing and cap < len(names) - 1:
        nodes = listed(f"{names[node]} ({found.at_cap[node]:.0%} of draws)" for node in pressing)
        yield (
            f"Some variables often have as many parents as {spelled('max_parents', cap)} allows: "
            f"{nodes}. That limit is part of the model, and may be hiding edges. Try a larger "
            f"{spelled('max_parents')}."
        )
