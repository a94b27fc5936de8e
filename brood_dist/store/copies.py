"""Check a copy that xarray wrote. It has no checksums, and a missing chunk reads as NaN or 0."""

import json
import zlib

import numpy as np
import xarray as xr

from brood_dist.arrays import Arrays

CONSTANTS_CRC = "constants_crc32"  # an attribute of the root, which goes along with a copy

_MAY_HOLD_NAN = ("open_values",)
_NEVER_ALL_ZERO = ("column_start", "code_counts", "codes", "fixed_direction")


def checksums(constants: Arrays) -> str:
    return json.dumps(
        {name: zlib.crc32(np.asarray(a, order="C").data) for name, a in constants.items()}
    )


def incomplete_arrays(run: xr.DataTree) -> list[str]:
    posterior = run["posterior"]
    edges = (posterior["parents"] >= 0).sum(["node", "slot"])
    is_whole = {
        "parents or n_edges": (edges == posterior["n_edges"]).all(),
        "position": (posterior["position"].max("node") > 0).all(),
        "lp": run["sample_stats"]["lp"].notnull().all(),
        "imputed": "imputed" not in posterior or posterior["imputed"].notnull().all(),
        **{str(name): index.is_unique for name, index in posterior.indexes.items()},
    }
    if "resamples" in run.children:  # a lost chunk would make the first node its own parent
        parents, position = (run["resamples"][name] for name in ("parents", "position"))
        is_whole["resamples"] = (parents.isel(node=0) != 0).all() & (position.max("node") > 0).all()
    return [name for name, holds in is_whole.items() if not holds] + _changed_constants(run)


def _changed_constants(run: xr.DataTree) -> list[str]:
    group = run["constant_data"].data_vars if "constant_data" in run.children else {}
    found = {str(name): array.to_numpy() for name, array in group.items()}
    if CONSTANTS_CRC in run.attrs:
        now, written = json.loads(checksums(found)), json.loads(run.attrs[CONSTANTS_CRC])
        return [name for name in written if now.get(name) != written[name]]
    # Before format version 4, only what no run can hold tells of a loss.
    return [
        name
        for name, values in found.items()
        if (name not in _MAY_HOLD_NAN and np.isnan(values).any())
        or (name in _NEVER_ALL_ZERO and not values.any())
    ]
