"""Write a run. A block counts once its chain's checkpoint, written after it, says so."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import zarr

from brood_dist.arrays import Arrays
from brood_dist.errors import StoreError
from brood_dist.settings import Settings
from brood_dist.store import layout
from brood_dist.store.location import Location, Record


class RunWriter:
    def __init__(self, location: Location) -> None:
        self.location = location
        self._arrays: dict[str, Any] = {}

    def require_free(self, overwrite: bool) -> None:
        name = self.location.name
        if self.location.is_empty():
            return
        if self.location.get(layout.JOB_KEY) is None:
            raise StoreError(
                f"{name} holds files that are not a brood-dist run; name another store"
            )
        if not overwrite:
            raise StoreError(f"{name} already holds a run; name another store, or use overwrite")

    def start(self, job: Record) -> None:
        """Replace whatever run is here. At every step the store holds a run that can be resumed."""
        keys = self.location.keys()
        checkpoints = [key for key in keys if key.startswith("checkpoint/chain-")]
        arrays = [key for key in keys if key.startswith(("posterior/", "sample_stats/"))]
        for key in [*checkpoints, layout.ROOT_KEY, layout.WARMUP_KEY, *arrays] if keys else []:
            self.location.delete(key)
        self.commit_job(job)

    def commit_job(self, job: Record) -> None:
        version = {"format": {"version": np.array(layout.FORMAT_VERSION)}}
        self.location.put_record(layout.JOB_KEY, job | version)

    def commit_warmup(self, tuning: Arrays, states: Sequence[Arrays]) -> None:
        chains = {f"chain-{chain}": state for chain, state in enumerate(states)}
        self.location.put_record(layout.WARMUP_KEY, {"tuning": tuning, **chains})

    def lay_out(self, settings: Settings, contents: layout.Contents) -> None:
        """Create the arrays, or give them a new length. Draws that they hold stay."""
        for key, content in layout.skeleton(settings, contents).items():
            self.location.put(key, content)
        root = zarr.open_group(self.location.store, mode="r+")
        self._arrays = {
            name: root[f"{layout.variable(name).group}/{name}"] for name in contents.variables
        }

    def commit_block(self, chain: int, end: int, block: Arrays, state: Arrays) -> None:
        for name, array in self._arrays.items():
            array[chain, end - len(block[name]) : end] = block[name]
        self.location.put_record(layout.chain_key(chain), {"state": state})
