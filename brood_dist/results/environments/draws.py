"""What the draws say that each environment changes, and how well the chains agree on it."""

from collections.abc import Iterator
from itertools import repeat

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.arrays import Floats, Ints
from brood_dist.model.environments.changes import Shares
from brood_dist.results.draws import pieces, spec_of
from brood_dist.results.measures import is_uncertain, measured_table
from brood_dist.tasks import Mapper, map_here

SEPARATE = 0.2  # the probability of an equation of its own, from which rows are not pooled


def change_pieces(run: xr.DataTree, chain: int) -> Iterator[Ints | None]:
    """Beside `pieces`. A run without environments has none."""
    return pieces(run, chain, "changes") if "changes" in run["posterior"] else repeat(None)


def shares_by_chain(run: xr.DataTree) -> Floats:
    """[chain, field of `Shares`, variable, environment]."""
    kinds, (chains, draws) = spec_of(run).changes, run["posterior"]["changes"].shape[:2]
    each = (
        sum(len(own) * np.array(kinds.shares(own)) for own in pieces(run, chain, "changes"))
        for chain in range(chains)
    )
    return np.array(list(each)) / draws


def shares_of(run: xr.DataTree) -> Shares:
    return Shares(*shares_by_chain(run).mean(axis=0))


def uncertain_targets(run: xr.DataTree, mapper: Mapper = map_here) -> pd.DataFrame | None:
    """As `edge_table`, with the environment as the parent. None without environments."""
    if not (spec := spec_of(run)).environments:
        return None
    changed, draws = shares_by_chain(run)[:, 0], run["posterior"].sizes["draw"]
    ranges = pd.DataFrame(
        {"lowest": changed.min(axis=0).ravel(), "highest": changed.max(axis=0).ravel()}
    )
    ranges = ranges[is_uncertain(ranges)]
    node, environment = np.divmod(ranges.index.to_numpy(), changed.shape[2])
    series = np.zeros((len(node), len(changed), draws), bool)
    for chain in range(len(changed) if len(node) else 0):
        parts = (
            spec.changes.is_changed(piece[:, node], environment[:, None])
            for piece in pieces(run, chain, "changes")
        )
        series[:, chain] = np.concatenate(list(parts)).T
    table = pd.DataFrame(
        {
            "parent": np.array(spec.environment_labels, object)[environment],
            "child": np.array(spec.names, object)[node],
            "probability": changed.mean(axis=0)[node, environment],
        }
    )
    return measured_table(table, [np.packbits(series, axis=2)], draws, ranges.to_numpy().T, mapper)
