"""The store's format: its keys, variables and attributes. docs/store.md describes it."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import zarr
from zarr.codecs import BloscCodec
from zarr.storage import MemoryStore

from brood_dist.arrays import Arrays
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
    "parents_plus": _FAMILIES,
    "space": _FAMILIES,
    "space_size": Variable("posterior", (), "int32", -2),
    **dict.fromkeys(
        ("births_proposed", "births_accepted", "deaths_proposed", "deaths_accepted", "round_trips"),
        Variable("sample_stats", (), "int32", -2),
    ),
    "position": Variable("posterior", ("node",), "int16", -2),
    "n_edges": Variable("posterior", (), "int32", -2),
    "swap_rate": Variable("sample_stats", ("rung",), "float32", np.nan),
    "acceptance": Variable("sample_stats", ("move",), "float32", np.nan),
}
_CONSTANT_DIMS = {
    "scale_matrix": ("group", "row", "column"),
    "shape": ("group", "n_parents"),
    "score_group": ("node",),
    "unit": ("node",),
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


class Contents(NamedTuple):
    variables: Sequence[str]
    labels: Mapping[str, Sequence[Any]]  # of every dimension but chain and draw
    block: int
    tuned: Mapping[str, Any]  # further attributes
    constants: Arrays


def skeleton(settings: Settings, contents: Contents) -> dict[str, bytes]:
    """Every key of a store that has no draws yet. The root, which lists the rest, comes last."""
    keys: dict[str, Any] = {}
    variables, block, described = contents.variables, contents.block, attributes(settings)
    described.update(contents.tuned)
    root = zarr.open_group(MemoryStore(keys), mode="w", attributes=described)
    labels = {"chain": range(settings.chains), "draw": range(settings.draws), **contents.labels}
    for group_name in ("posterior", "sample_stats"):
        group = root.create_group(group_name, attributes=described)
        members = {name: variable(name) for name in variables if variable(name).group == group_name}
        for name, (_, dims, dtype, fill) in members.items():
            shape = tuple(len(labels[dim]) for dim in dims)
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
            is_text = isinstance(labels[dim][0], str)
            group.create_array(
                dim,
                shape=(len(labels[dim]),),
                chunks=(_COORDINATE_CHUNK if dim == "draw" else len(labels[dim]),),
                dtype=str if is_text else "int64",
                dimension_names=(dim,),
            )[:] = np.array(labels[dim], object if is_text else int)
    if contents.constants:
        group = root.create_group("constant_data")
        for name, values in contents.constants.items():
            group.create_array(
                name, data=values, chunks=values.shape, dimension_names=_CONSTANT_DIMS[name]
            )
    return _consolidated({key: keys[key].to_bytes() for key in sorted(keys)})


def _consolidated(keys: dict[str, bytes]) -> dict[str, bytes]:
    """Zarr's own function for this warns, and a warning cannot be silenced safely among threads."""
    root, ending = json.loads(keys.pop(ROOT_KEY)), f"/{ROOT_KEY}"
    members = {k.removesuffix(ending): json.loads(keys[k]) for k in keys if k.endswith(ending)}
    listing = {"kind": "inline", "must_understand": False, "metadata": members}
    return keys | {ROOT_KEY: json.dumps(root | {"consolidated_metadata": listing}).encode()}
