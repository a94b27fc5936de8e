"""The store's format: its keys, variables and attributes. docs/store.md describes it."""

import json
import math
import zlib
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import google_crc32c
import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec, ZstdCodec
from zarr.storage import MemoryStore

from brood_dist.arrays import Arrays
from brood_dist.errors import DamageError, StoreError
from brood_dist.options.settings import Settings
from brood_dist.store.copies import CONSTANTS_CRC, checksums
from brood_dist.version import __version__

FORMAT_VERSION = 9
RESUMES_OLD_FORMATS = "brood-dist 0.2.0"  # the release that resumes formats 1 to 8
ROOT_KEY = "zarr.json"
JOB_KEY = "checkpoint/job.npz"
WARMUP_KEY = "checkpoint/warmup.npz"
TASKS_KEY = "checkpoint/tasks/"  # a folder, with the results of a stage that has not ended
SEAL = "store"  # the root's attribute that holds the run's identity and the root's checksum
TIMINGS = "timings"  # the root's attribute that says where the time went
MAY_BE_ALL_FILL = ("acceptance",)
RESAMPLE_DRAWS = 50
RESAMPLED = ("parents", "position", "changes")  # those that the group `resamples` may have

_CELLS_IN_A_CHUNK = 1 << 22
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
    "changes": Variable("posterior", ("node", "change"), "int16", -2),
    "space_size": Variable("posterior", (), "int32", -2),
    **dict.fromkeys(
        ("births_proposed", "births_accepted", "deaths_proposed", "deaths_accepted", "round_trips"),
        Variable("sample_stats", (), "int32", -2),
    ),
    "position": Variable("posterior", ("node",), "int16", -2),
    "imputed": Variable("posterior", ("cell",), "float32", np.nan),
    "n_edges": Variable("posterior", (), "int32", -2),
    **dict.fromkeys(
        ("lp", "log_waiting_time", "exchange_rate"), Variable("sample_stats", (), "float64", np.nan)
    ),
    "swap_rate": Variable("sample_stats", ("rung",), "float32", np.nan),
    "acceptance": Variable("sample_stats", ("move",), "float32", np.nan),
}
_CONSTANT_DIMS = {
    "scale_matrix": ("group", "row", "column"),
    "shape": ("group", "n_parents"),
    "score_group": ("node",),
    "unit": ("node",),
    "fixed_direction": ("parent", "child"),
    "known_direction": ("parent", "child"),
    "cell_row": ("cell",),
    "cell_node": ("cell",),
    "cell_spread": ("cell",),
    "loadings": ("node", "factor"),
}


def variable(name: str) -> Variable:
    return _VARIABLES[name]


def chunk_key(name: str, chain: int, chunk: int) -> str:
    group, dims, *_ = variable(name)
    return f"{group}/{name}/c/{chain}/{chunk}" + "/0" * len(dims)


def resample_key(name: str, index: int) -> str:
    return f"resamples/{name}/c/{index}/0" + "/0" * len(variable(name).dims)


def has_valid_checksum(chunk: bytes) -> bool:
    return bool(google_crc32c.value(chunk[:-4]).to_bytes(4, "little") == chunk[-4:])


def attributes(settings: Settings) -> dict[str, Any]:
    return {
        "inference_library": "brood-dist",
        "inference_library_version": __version__,
        "format_version": FORMAT_VERSION,
        "kernel": settings.kernel,
        "seed": settings.seed,
    }


def require_present_format(version: int, name: str) -> None:
    if version < FORMAT_VERSION:
        raise StoreError(
            f"{name} has format version {version}, and this brood-dist resumes only version "
            f"{FORMAT_VERSION}. Resume it with {RESUMES_OLD_FORMATS}, or sample its data again. "
            "Its results can still be read, and nothing in it was changed"
        )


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
    attributes: Mapping[str, Any]  # of every group, beyond those that the settings give
    constants: Arrays
    of_the_root: Mapping[str, Any] = {}  # attributes that are too long to repeat in each group


def skeleton(
    settings: Settings, contents: Contents, put: Callable[[dict[str, bytes]], None]
) -> bytes:
    """Hand `put` every key of a store that has no draws yet, except the root, which is returned."""
    constant: Any = {
        "compressors": [ZstdCodec(), Crc32cCodec()],
        "config": {"write_empty_chunks": True},
    }
    keys: dict[str, Any] = {}
    variables, block, described = contents.variables, contents.block, attributes(settings)
    described.update(contents.attributes)
    own = {**contents.of_the_root, CONSTANTS_CRC: checksums(contents.constants)}
    root = zarr.open_group(MemoryStore(keys), mode="w", attributes=described | own)
    labels = {"chain": range(settings.chains), "draw": range(settings.draws), **contents.labels}
    labels |= {"resample": range(settings.resamples), "kept": range(RESAMPLE_DRAWS)}
    groups = [
        (own, ("chain", "draw"), block, [name for name in variables if variable(name).group == own])
        for own in ("posterior", "sample_stats")
    ]
    if settings.resamples:
        kept = [name for name in RESAMPLED if name in variables]
        groups.append(("resamples", ("resample", "kept"), RESAMPLE_DRAWS, kept))
    for group_name, first_dims, length, names in groups:
        group = root.create_group(group_name, attributes=described)
        members = {name: variable(name) for name in names}
        for name, (_, dims, dtype, fill) in members.items():
            shape = tuple(len(labels[dim]) for dim in dims)
            group.create_array(
                name,
                shape=(*(len(labels[dim]) for dim in first_dims), *shape),
                chunks=(1, length, *shape),
                dtype=dtype,
                fill_value=fill,
                dimension_names=(*first_dims, *dims),
                compressors=[
                    BloscCodec(cname="zstd", clevel=1, shuffle="noshuffle"),
                    Crc32cCodec(),
                ],
            )
        for dim in set(first_dims).union(*(member.dims for member in members.values())):
            _add_coordinate(group, dim, labels[dim], constant)
    if contents.constants:
        group = root.create_group("constant_data")
        for name, values in contents.constants.items():
            axes = _CONSTANT_DIMS.get(name) or [f"{name}_{n}" for n in range(values.ndim)]
            shape, chunks = values.shape, _chunks_of(values.shape)
            array = group.create_array(
                name,
                shape=shape,
                dtype=values.dtype,
                chunks=chunks,
                dimension_names=axes,
                **constant,
            )
            if chunks == shape:
                array[...] = values
            for first in range(0, shape[-2], chunks[-2]) if chunks != shape else ():
                rows = np.s_[..., first : first + chunks[-2], :]
                array[rows] = values[rows]
                put({key: keys.pop(key).to_bytes() for key in list(keys) if f"/{name}/c/" in key})
        if "loadings" in contents.constants:  # which users read
            _add_coordinate(group, "node", labels["node"], constant)
    rest = _consolidated({key: keys.pop(key).to_bytes() for key in sorted(keys)})
    root_content = rest.pop(ROOT_KEY)
    put(rest)
    return root_content


def _chunks_of(shape: tuple[int, ...]) -> tuple[int, ...]:
    """A large matrix is cut between its rows, so that it is never held twice."""
    if len(shape) < 2:
        return shape
    rows = max(1, _CELLS_IN_A_CHUNK * shape[-2] // math.prod(shape))
    return (*shape[:-2], min(rows, shape[-2]), shape[-1])


def _add_coordinate(group: zarr.Group, dim: str, labels: Sequence[Any], codecs: Any) -> None:
    is_text = isinstance(labels[0], str)
    group.create_array(
        dim,
        shape=(len(labels),),
        chunks=(_COORDINATE_CHUNK if dim in ("draw", "resample") else len(labels),),
        dtype=str if is_text else "int64",
        dimension_names=(dim,),
        **codecs,
    )[:] = np.array(labels, object if is_text else int)


def _consolidated(keys: dict[str, bytes]) -> dict[str, bytes]:
    """Zarr's own function for this warns, and a warning cannot be silenced safely among threads."""
    root, ending = json.loads(keys.pop(ROOT_KEY)), f"/{ROOT_KEY}"
    members = {k.removesuffix(ending): json.loads(keys[k]) for k in keys if k.endswith(ending)}
    listing = {"kind": "inline", "must_understand": False, "metadata": members}
    return keys | {ROOT_KEY: json.dumps(root | {"consolidated_metadata": listing}).encode()}


def annotated(content: bytes, attributes: Mapping[str, Any]) -> bytes:
    root = json.loads(content)
    root["attributes"] |= attributes
    return json.dumps(root).encode()


def sealed(content: bytes, identity: str, draws: int, resampled: Collection[int]) -> bytes:
    root = json.loads(content)
    root["attributes"][SEAL] = {
        "identity": identity,
        "draws": draws,
        "resampled": sorted(resampled),
    }
    root["attributes"][SEAL]["crc32"] = _checksum(root)
    return json.dumps(root).encode()


def _checksum(root: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(root, sort_keys=True).encode())


class Root(NamedTuple):
    """A store's consolidated metadata."""

    content: bytes
    version: int
    is_sealed: bool  # which one of format version 1, or a copy made by xarray, is not
    identity: tuple[str, int]  # with the seed, which tells most runs of version 1 apart
    chains: int
    draws: int  # that every chain had committed when it was written
    resampled: list[int]  # the resamples that were
    arrays: dict[str, Any]

    def holds_draws(self, path: str) -> bool:
        return bool(self.arrays[path]["dimension_names"][:2] == ["chain", "draw"])

    def chunk_shape(self, path: str) -> list[int]:
        return list(self.arrays[path]["chunk_grid"]["configuration"]["chunk_shape"])

    @property
    def block(self) -> int:
        return self.chunk_shape("sample_stats/lp")[1]

    def check_constant(self, key: str, content: bytes | None) -> None:
        """Of a coordinate or a constant. Version 1 left out a chunk that held only zeros."""
        path = key.partition("/c/")[0]
        may_be_zeros = self.arrays[path]["shape"] == [1] or path.endswith("score_group")
        if content is None and (self.is_sealed or not may_be_zeros):
            raise ValueError("is missing")
        if content is not None and self.identity[0] and not has_valid_checksum(content):
            raise ValueError("fails its checksum")


def is_of_a_run(root: bytes | None) -> bool:
    try:
        return bool(json.loads(root or b"")["attributes"]["inference_library"] == "brood-dist")
    except (ValueError, TypeError, KeyError):
        return False


def read_root(content: bytes, name: str) -> Root | None:
    """None if it is the root of something other than a run."""
    try:
        root = json.loads(content)
        described = root.get("attributes", {})
        if b"brood-dist" not in content:
            return None
        version, seal = described["format_version"], described.get(SEAL)
        require_known_format(version, name)
        members = (root.get("consolidated_metadata") or {}).get("metadata", {})
        is_misspelled = seal is None and b'"crc32": ' in content
        if is_misspelled or (seal is not None and seal.pop("crc32") != _checksum(root)):
            raise ValueError("its checksum is wrong")
        return Root(
            content,
            version,
            seal is not None,
            (seal["identity"] if seal else "", described["seed"]),
            json.loads(described["settings"])["chains"],
            seal["draws"] if seal else 0,
            seal.get("resampled", []) if seal else [],
            {path: member for path, member in members.items() if member["node_type"] == "array"},
        )
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise DamageError(name, ROOT_KEY, f"is damaged ({error})") from error
