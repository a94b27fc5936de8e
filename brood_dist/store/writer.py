"""Write a run. A block counts once its chain's checkpoint, written after it, says so."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import zarr

from brood_dist.arrays import Arrays
from brood_dist.errors import StoreError
from brood_dist.settings import Settings
from brood_dist.store import layout
from brood_dist.store.location import Location, Record
from brood_dist.store.locks import FolderLock, Lease

_ADVICE = "what was committed is safe, and resume continues from it"


def require_free(location: Location, overwrite: bool) -> None:
    if location.is_empty():
        return
    if layout.JOB_KEY not in location.keys("checkpoint"):
        raise StoreError(
            f"{location.name} holds files that are not a brood-dist run; name another store"
        )
    if not overwrite:
        raise StoreError(
            f"{location.name} already holds a run; resume it, name another store, or use overwrite"
        )


class RunWriter:
    """The store's only writer, from its creation until `close`."""

    def __init__(self, location: Location) -> None:
        self.location = location
        self._arrays: dict[str, Any] = {}
        self._lock: FolderLock | Lease | None = None
        with location.explaining("write to"):
            if location.folder:
                self._lock = FolderLock(location.folder, location.name)
            elif location.bucket is not None:
                self._lock = Lease(location.bucket, location.name)

    def close(self) -> None:
        if self._lock:
            self._lock.release()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self.location.explaining("write to", _ADVICE):
            if self._lock:
                self._lock.confirm()
            yield

    def start(self, job: Record) -> None:
        """Replace whatever run is here. At every step the store holds a run that can be resumed."""
        with self._writing():
            keys = self.location.keys()
            for prefix in (
                "checkpoint/chain-",
                layout.ROOT_KEY,
                layout.WARMUP_KEY,
                "posterior/",
                "sample_stats/",
                "constant_data/",
            ):
                self.location.delete([key for key in keys if key.startswith(prefix)])
        self.commit_job(job)

    def commit_job(self, job: Record) -> None:
        version = {"format": {"version": np.array(layout.FORMAT_VERSION)}}
        with self._writing():
            self.location.put_record(layout.JOB_KEY, job | version)

    def commit_warmup(self, tuning: Arrays, states: Sequence[Arrays]) -> None:
        chains = {f"chain-{chain}": state for chain, state in enumerate(states)}
        with self._writing():
            self.location.put_record(layout.WARMUP_KEY, {"tuning": tuning, **chains})

    def existing_block(self) -> int | None:
        """The draws in a chunk, if the arrays exist. They must keep it."""
        if self.location.get(layout.ROOT_KEY) is None:
            return None
        described = json.loads(self.location.get("sample_stats/lp/zarr.json") or b"")
        return int(described["chunk_grid"]["configuration"]["chunk_shape"][1])

    def lay_out(self, settings: Settings, contents: layout.Contents) -> None:
        """Create the arrays, or give them a new length. Draws that they hold stay."""
        with self._writing():
            for key, content in layout.skeleton(settings, contents).items():
                self.location.put(key, content)
            root = zarr.open_group(self.location.store, mode="r+", zarr_format=3)
        self._arrays = {
            name: root[f"{layout.variable(name).group}/{name}"] for name in contents.variables
        }

    def commit_block(self, chain: int, end: int, block: Arrays, state: Arrays) -> None:
        with self._writing():
            for name, array in self._arrays.items():
                array[chain, end - len(block[name]) : end] = block[name]
        with self._writing():
            self.location.put_record(layout.chain_key(chain), {"state": state})
