"""Read a run, whether it is finished, being written or interrupted."""

import json

import xarray as xr
from zarr.core.buffer import default_buffer_prototype
from zarr.storage import MemoryStore

from brood_dist.arrays import Arrays
from brood_dist.errors import StoreError
from brood_dist.settings import Settings
from brood_dist.store import layout
from brood_dist.store.location import Location, Record, StorePath


def load(store: StorePath) -> xr.DataTree:
    """Open a stored run.

    Parameters
    ----------
    store : path or s3:// address
        What was given to `sample`.

    Returns
    -------
    xarray.DataTree
        The draws that every chain has committed. They are read from the store as they are used.
    """
    return read_run(Location(store))


def read_job(location: Location) -> Record:
    job = location.get_record(layout.JOB_KEY)
    if job is None:
        raise StoreError(f"there is no brood-dist run at {location.name}")
    layout.require_known_format(int(job["format"]["version"]), location.name)
    return job


def committed_draws(location: Location, chains: int) -> list[int]:
    records = [location.get_record(layout.chain_key(chain)) for chain in range(chains)]
    return [0 if record is None else int(record["state"]["draws"]) for record in records]


def read_checkpoints(location: Location, chains: int) -> tuple[Arrays, list[Arrays]]:
    """The latest tuning, and each chain's latest state. Those not yet committed are empty."""
    warmup = location.get_record(layout.WARMUP_KEY) or {}
    records = [location.get_record(layout.chain_key(chain)) or {} for chain in range(chains)]
    states = [
        record.get("state") or warmup.get(f"chain-{chain}", {})
        for chain, record in enumerate(records)
    ]
    return warmup.get("tuning", {}), states


def read_run(location: Location) -> xr.DataTree:
    root = location.get(layout.ROOT_KEY)
    described = json.loads(root).get("attributes", {}) if root else {}
    if described.get("inference_library") != "brood-dist":
        return _run_in_warmup(read_job(location))
    layout.require_known_format(described["format_version"], location.name)
    # Counted first: whatever is committed by now is in the arrays that are opened next.
    draws = min(committed_draws(location, json.loads(described["settings"])["chains"]))
    return _open(location.store).isel(draw=slice(draws))


def _run_in_warmup(job: Record) -> xr.DataTree:
    settings = Settings.from_json(job["run"]["settings"].item())
    variables = ["parents", "position", "n_edges", "lp"]
    labels = {"node": job["run"]["names"].tolist(), "slot": range(settings.max_parents or 0)}
    keys = layout.skeleton(settings, layout.Contents(variables, labels, 1, {}, {}))
    as_buffer = default_buffer_prototype().buffer.from_bytes
    store = MemoryStore({key: as_buffer(content) for key, content in keys.items()})
    return _open(store).isel(draw=slice(0))


def _open(store: object) -> xr.DataTree:
    tree = xr.open_datatree(store, engine="zarr", consolidated=True, zarr_format=3, decode_cf=False)  # type: ignore[arg-type]
    # Zarr's own string type is one that netCDF and some of pandas refuse.
    for group in tree.children.values():
        for name in {"node", "move"} & set(group.coords):
            group.coords[name] = group[name].data.astype(object)
        for array in group.variables.values():
            array.encoding = {}
    return tree
