"""Read a run's graphs a piece at a time, so that memory does not grow with the draws."""

import json
import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from brood_dist.arrays import Arrays, Ints
from brood_dist.data.table.table import Source
from brood_dist.errors import InputError
from brood_dist.model.spec import ModelSpec
from brood_dist.options.settings import Settings
from brood_dist.spelling import spelled
from brood_dist.store.migrations import spec_before_9

_CELLS_IN_A_PIECE = 1 << 22


def require_run(run: xr.DataTree) -> None:
    if not isinstance(run, xr.DataTree) or "settings" not in run.attrs:
        raise InputError("expected a run: what sample, resume or load returns")


def require_draws(run: xr.DataTree) -> None:
    require_run(run)
    if run["posterior"].sizes["draw"] == 0:
        raise InputError(
            f"the run has no draws yet, and got as far as {stage_before_draws(run)}; if it has "
            "stopped and has a store, resume it"
        )


def stage_before_draws(run: xr.DataTree) -> str:
    spec = spec_of(run)
    if spec.free or not spec.is_open:
        return "choosing its model" if spec.free else "warm-up"
    return "choosing its curves" if spec.has_curves else "fitting its factors"


def node_names(run: xr.DataTree) -> list[str]:
    return [str(name) for name in run["posterior"]["node"].data]


def run_settings(run: xr.DataTree) -> Settings:
    return Settings.among(json.loads(run.attrs["settings"]))


def spec_of(run: xr.DataTree) -> ModelSpec:
    """The run's `ModelSpec`, without its estimates of curves and factor loadings."""
    if "model" in run.attrs:
        return ModelSpec.from_json(run.attrs["model"])
    return spec_before_9(run.attrs, node_names(run))


def is_from_version_1(run: xr.DataTree) -> bool:
    """Whether the run was begun in store format 1, even if a later release has resumed it."""
    return bool(run.attrs.get("columns", "[]") == "[]")


def stored_source(run: xr.DataTree) -> Source:
    """How the data were read, with defaults for what the store's format did not keep."""
    return Source.from_json(run.attrs.get("source", "{}"))


def source_of(run: xr.DataTree, wanted: str) -> Source:
    if is_from_version_1(run):
        raise InputError(
            f"this run was begun in format version 1, which did not keep the means and levels that "
            f"{wanted} need; sample its data again"
        )
    source = stored_source(run)
    if not source.has_means:
        raise InputError(
            f"this run is of a covariance matrix, which lacks the means that {wanted} need"
        )
    return source


def spread_out(run: xr.DataTree, most: int) -> xr.DataTree:
    """The run thinned to about `most` draws or fewer, evenly spaced along every chain."""
    sizes = run["posterior"].sizes
    return run.isel(draw=slice(None, None, math.ceil(sizes["chain"] * sizes["draw"] / most)))


def constants_of(run: xr.DataTree, prefix: str | tuple[str, ...] = "") -> Arrays:
    held = run["constant_data"].to_dataset() if "constant_data" in run.children else {}
    return {str(name): array.values for name, array in held.items() if str(name).startswith(prefix)}


def as_constants(arrays: Arrays) -> xr.Dataset:
    """The group `constant_data`, for a run that is only held in memory."""
    return xr.Dataset(
        {name: ([f"{name}_{n}" for n in range(own.ndim)], own) for name, own in arrays.items()}
    )


def score_groups(run: xr.DataTree) -> Ints:
    """[node]: the node's group. The nodes of a group are scored on the same rows.

    A copy of a BDeu run of format 1 records no groups, so all its nodes are put in group 0.
    """
    one_group = np.zeros(run["posterior"].sizes["node"], int)
    return constants_of(run, "score_group").get("score_group", one_group)


def pieces(
    run: xr.DataTree, chain: int, variable: str = "parents", most: int = _CELLS_IN_A_PIECE
) -> Iterator[Ints]:
    """Yield one chain's draws of `variable` in pieces. All variables are cut at the same draws."""
    _, draws, nodes, slots = run["posterior"]["parents"].shape
    width = max(nodes * slots, run["posterior"].sizes.get("cell", 0))
    values, step = run["posterior"][variable].variable, max(1, most // width)
    for start in range(0, draws, step):
        yield values[chain, start : start + step].values


def edges_of(piece: Ints) -> tuple[Ints, Ints]:
    """For every edge in a piece, return its draw and its index, parent * p + child."""
    _, nodes, slots = piece.shape
    cells = np.flatnonzero(piece >= 0)
    draw, child = np.divmod(cells // slots, nodes)
    return draw, piece.ravel()[cells].astype(np.int64) * nodes + child


def parent_cap(run: xr.DataTree) -> int:
    return int(run.attrs.get("space_cap", run_settings(run).cap))


def resamples_done(run: xr.DataTree) -> int:
    return int(run["resamples"].sizes["resample"]) if "resamples" in run.children else 0


def resampled_draws(run: xr.DataTree) -> xr.DataTree:
    """The run with its resamples in the place of its chains."""
    if not resamples_done(run):
        raise InputError(
            "no resample has finished yet; if the run has a store, resume it"
            if run_settings(run).resamples
            else f"the run has no resamples; sample with {spelled('resamples', 50)}"
        )
    swapped = run.copy()
    swapped["posterior"] = run["resamples"].to_dataset().rename(resample="chain", kept="draw")
    return swapped


def plus_draws(run: xr.DataTree) -> xr.DataTree:
    """The run with its BROOD+ graphs in the place of the ordinary ones."""
    if "parents_plus" not in run["posterior"]:
        raise InputError("only the kernels 'paper' and 'balanced' make BROOD+ draws")
    swapped = run.copy()
    swapped["posterior/parents"] = run["posterior"]["parents_plus"].variable
    return swapped


def with_graphs(run: xr.DataTree, draws: Ints, parents: Ints) -> xr.DataTree:
    """The run as one chain of these graphs. Their missing cells are those of `draws`."""
    posterior = xr.Dataset({"parents": (("chain", "draw", "node", "slot"), parents[None])})
    if "imputed" in run["posterior"]:
        posterior["imputed"] = ("chain", "draw", "cell"), taken_draws(run, draws, "imputed")[None]
    swapped = run.copy()
    swapped["posterior"] = posterior.assign_coords(node=node_names(run))
    return swapped


def taken_draws(run: xr.DataTree, draws: Ints, variable: str) -> Ints:
    """Those at these ascending positions, counted over all chains."""
    found, done = [], 0
    for chain in range(run["posterior"].sizes["chain"]):
        for piece in pieces(run, chain, variable):
            found.append(piece[draws[(draws >= done) & (draws < done + len(piece))] - done])
            done += len(piece)
    return np.concatenate(found)
