"""The store's format: its keys, variables and attributes. docs/store.md describes it."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import zarr
from zarr.codecs import BloscCodec
from zarr.storage import MemoryStore

from brood_dist.errors import StoreError
from brood_dist.settings import Settings
from brood_dist.version import __version__

FORMAT_VERSION = 1
ROOT_KEY = "zarr.json"
JOB_KEY = "checkpoint/job.npz"
WARMUP_KEY = "checkpoint/warmup.npz"

_COORDINATE_CHUNK = 1 << 16  # fixed, so that extending a run leaves old readers a valid array


def chain_key(chain: int) -> str:
    return f"checkpoint/chain-{chain}.npz"


class Variable(NamedTuple):
    group: str
    dims: tuple[str, ...]  # after chain and draw
    dtype: str
    fill: float  # stands where nothing is written yet, and is a value that no draw can have


_FAMILIES = Variable("posterior", ("node", "slot"), "int16", -2)
_VARIABLES = {
    "parents": _FAMILIES,
    "space": _FAMILIES,
    "position": Variable("posterior", ("node",), "int16", -2),
    "n_edges": Variable("posterior", (), "int32", -2),
}
_STATISTIC = Variable("sample_stats", (), "float64", np.nan)


def variable(name: str) -> Variable:
    return _VARIABLES.get(name, _STATISTIC)


def attributes(settings: Settings) -> dict[str, Any]:
    return {
        "inference_library": "brood-dist",
        "inference_library_version": __version__,
        "format_version": FORMAT_VERSION,
        "kernel": settings.kernel,
        "seed": settings.seed,
        "settings": settings.to_json(),
    }


def require_known_format(version: int, name: str) -> None:
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{name} has format version {version}, and this brood-dist reads up to "
            f"{FORMAT_VERSION}; upgrade brood-dist"
        )


def skeleton(
    names: Sequence[str],
    settings: Settings,
    variables: Sequence[str],
    block: int,
    tuned: dict[str, Any],
) -> dict[str, bytes]:
    """Every key of a store that has no draws yet. The root, which lists the rest, comes last."""
    contents: dict[str, Any] = {}
    described = attributes(settings) | tuned
    root = zarr.open_group(MemoryStore(contents), mode="w", attributes=described)
    sizes = {"chain": settings.chains, "draw": settings.draws, "node": len(names)}
    sizes |= {"slot": settings.max_parents or 0, "plus_slot": (settings.max_parents or 0) + 1}
    for group_name in ("posterior", "sample_stats"):
        group = root.create_group(group_name, attributes=described)
        members = {name: variable(name) for name in variables if variable(name).group == group_name}
        for name, (_, dims, dtype, fill) in members.items():
            shape = tuple(sizes[dim] for dim in dims)
            group.create_array(
                name,
                shape=(settings.chains, settings.draws, *shape),
                chunks=(1, block, *shape),
                dtype=dtype,
                fill_value=fill,
                dimension_names=("chain", "draw", *dims),
                compressors=BloscCodec(cname="zstd", clevel=1, shuffle="noshuffle"),
            )
        for dim in {"chain", "draw"}.union(*(member.dims for member in members.values())):
            labels = np.array(names, object) if dim == "node" else np.arange(sizes[dim])
            group.create_array(
                dim,
                shape=labels.shape,
                chunks=(_COORDINATE_CHUNK if dim == "draw" else len(labels),),
                dtype=str if dim == "node" else "int64",
                dimension_names=(dim,),
            )[:] = labels
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(root.store)
    in_order = sorted(contents, key=lambda key: (key == ROOT_KEY, key))
    return {key: contents[key].to_bytes() for key in in_order}
