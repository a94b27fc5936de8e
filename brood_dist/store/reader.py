"""Read a run, whether it is finished, being written, interrupted or a copy."""

import json
from typing import Any

import numpy as np
import xarray as xr
from zarr.core.buffer import default_buffer_prototype
from zarr.storage import MemoryStore

from brood_dist.errors import DamageError, StoreError, listed
from brood_dist.options.settings import Settings
from brood_dist.store import layout
from brood_dist.store.commits import Commit, has_job, read_commit
from brood_dist.store.copies import incomplete_arrays
from brood_dist.store.guard import CANNOT_RESUME, GuardedStore
from brood_dist.store.location import Location, StorePath
from brood_dist.store.migrations import run_from_1
from brood_dist.store.records import Record
from brood_dist.store.schema import checked_job

_LOST_JOB = "The run cannot be resumed, but load still reads any draws that it has"
_UNFINISHED = "The run was not finished, so nothing says which draws are whole; sample it again"
_LOST_COPY = "This is a copy without checkpoints, so it can only be copied or sampled again"


def load(store: StorePath) -> xr.DataTree:
    """Open a stored run.

    Parameters
    ----------
    store : path or s3:// address
        What was given to `sample`, or to a run's `to_zarr`.

    Returns
    -------
    xarray.DataTree
        The draws that every chain has committed. They are read from the store, and checked, as
        they are used. `run.load()` brings them all into memory.

    Examples
    --------
    >>> network = bd.simulate(6, 500, degree=2, seed=1)
    >>> run = bd.sample(network.data, seed=1, store="kept.zarr")
    >>> bd.load("kept.zarr").attrs["seed"]
    1
    """
    return read_run(Location(store))


def read_resumable_job(location: Location) -> Record:
    job = _read_job(location)
    layout.require_present_format(int(job["format"]["version"]), location.name)
    return checked_job(job, location.name)


def _read_job(location: Location) -> Record:
    """The job as it was written, in any known format version."""
    try:
        job = location.get_record(layout.JOB_KEY)
    except DamageError as error:
        raise DamageError(location.name, error.key, error.problem, _LOST_JOB) from error
    if job is None and b"brood-dist" in (location.get(layout.ROOT_KEY) or b""):
        raise DamageError(location.name, layout.JOB_KEY, "is missing, as in a copy", _LOST_JOB)
    if job is None:
        raise StoreError(f"there is no brood-dist run at {location.name}")
    layout.require_known_format(int(job["format"]["version"]), location.name)
    return job


def read_run(location: Location) -> xr.DataTree:
    content = location.get(layout.ROOT_KEY)
    root = None if content is None else layout.read_root(content, location.name)
    if root is None:
        return _run_without_arrays(location)
    if not root.is_sealed and not location.keys("checkpoint"):
        return _copied_run(location)
    commits = [_commit_of(location, root, chain) for chain in range(root.chains)]
    try:
        run = _open(GuardedStore(location, root, commits))
    except (ValueError, TypeError, KeyError, RuntimeError) as error:  # version 1 has no checksums
        advice = CANNOT_RESUME * (not has_job(location))
        key = "zarr.json or a coordinate"
        raise DamageError(location.name, key, "is damaged", advice) from error
    run = run.isel(draw=slice(min(commit.draws for commit in commits)))
    run = _with_resamples(run, root.resampled)
    return run if root.version > 1 else run_from_1(run, _read_job(location))


def _with_resamples(run: xr.DataTree, finished: list[int]) -> xr.DataTree:
    if finished:
        return run.isel(resample=slice(len(finished)) if finished[-1] < len(finished) else finished)
    return run.drop_nodes("resamples", errors="ignore")


def _commit_of(location: Location, root: layout.Root, chain: int) -> Commit:
    commit = read_commit(location, chain)
    if commit is None and root.is_sealed and not has_job(location):
        if not root.draws:
            raise DamageError(location.name, "checkpoint/", "is missing", _UNFINISHED)
        return Commit({"draws": np.array(root.draws)}, root.block, {})
    if commit is None and (root.draws or location.get(layout.chunk_key("lp", chain, 1))):
        commit = read_commit(location, chain)  # a live writer may have just got that far
        if commit is None:
            raise DamageError(location.name, layout.chain_key(chain), "is missing")
    if commit and commit.draws < root.draws:
        raise DamageError(location.name, layout.chain_key(chain), "is out of date")
    return commit or Commit({}, 0, {})


def _run_without_arrays(location: Location) -> xr.DataTree:
    if location.get(".zgroup") is not None:
        return _copied_run(location)
    job = _read_job(location)
    attributes: dict[str, Any] = {
        "settings": job["run"]["settings"].item(),
        "format_version": int(job["format"]["version"]),
    }
    settings = Settings.among(json.loads(attributes["settings"]))
    of_the_root = {"model": job["model"]["json"].item()} if "model" in job else {}
    commits = (read_commit(location, chain) for chain in range(settings.chains))
    # A writer may have got this far since the root was looked for.
    if any(c and c.draws for c in commits) and location.get(layout.ROOT_KEY) is None:
        raise DamageError(location.name, layout.ROOT_KEY, "is missing")
    variables = ["parents", "position", "n_edges", "lp"]
    labels = {"node": job["run"]["names"].tolist(), "slot": range(settings.max_parents or 0)}
    contents = layout.Contents(variables, labels, 1, attributes, {}, of_the_root)
    keys: dict[str, bytes] = {}
    keys[layout.ROOT_KEY] = layout.skeleton(settings, contents, keys.update)
    as_buffer = default_buffer_prototype().buffer.from_bytes
    store = MemoryStore({key: as_buffer(content) for key, content in keys.items()})
    return _with_resamples(_open(store).isel(draw=slice(0)), [])


def _copied_run(location: Location) -> xr.DataTree:
    """It has no checksums, so it is read at once and checked against itself."""
    try:
        with location.explaining("read"):
            run = _open(location.store, consolidated=False).load()
        lacking = incomplete_arrays(run)
    except (ValueError, TypeError, KeyError, RuntimeError) as error:
        raise StoreError(f"{location.name} is damaged, or no run: {error}. {_LOST_COPY}") from error
    if lacking or "settings" not in run.attrs:
        names = listed(lacking) or "its attributes"
        raise StoreError(f"{location.name} lacks some of its chunks, of {names}. {_LOST_COPY}")
    return run


def _open(store: Any, consolidated: bool = True) -> xr.DataTree:
    known: dict[str, Any] = {"zarr_format": 3, "decode_cf": False} if consolidated else {}
    tree = xr.open_datatree(store, engine="zarr", consolidated=consolidated, **known)
    tree.attrs.pop(layout.SEAL, None)  # it describes the store, and not the run
    # Zarr's own string type is one that netCDF and some of pandas refuse.
    for group in tree.children.values():
        for name in {"node", "move"} & set(group.coords):
            group.coords[name] = group[name].data.astype(object)
        for array in group.variables.values():
            array.encoding = {}
    return tree
