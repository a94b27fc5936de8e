"""Write a run. A block counts once its chain's checkpoint, written after it, says so."""

import json
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import zarr

from brood_dist.arrays import Array, Arrays
from brood_dist.errors import DamageError, StoreError
from brood_dist.options.settings import Settings
from brood_dist.spelling import spelled
from brood_dist.store import layout
from brood_dist.store.commits import Commit, has_job
from brood_dist.store.location import Location
from brood_dist.store.locks import LEASE_SECONDS, FolderLock, Lease, lock_bucket, lock_folder
from brood_dist.store.records import Record
from brood_dist.store.repair import Progress, recover
from brood_dist.store.schema import checked_chains, checked_job
from brood_dist.store.status import STATUS_KEY

_ADVICE = "what was committed is safe, and resume continues from it"
_EVERY_CHUNK: Any = {"write_empty_chunks": True}  # so that a missing one is always damage


def require_free(location: Location, overwrite: bool) -> None:
    if location.is_empty():
        return
    can_resume = has_job(location)
    if not (can_resume or layout.is_of_a_run(location.get(layout.ROOT_KEY))):
        raise StoreError(
            f"{location.name} holds files that are not a brood-dist run; name another store"
        )
    if not overwrite:
        raise StoreError(
            f"{location.name} already holds a run; {'resume it, ' * can_resume}name another store, "
            f"or use {spelled('overwrite', True)}"
        )


class RunWriter:
    """The store's only writer, from its creation until `close`."""

    def __init__(self, location: Location, lease_seconds: float = LEASE_SECONDS) -> None:
        self.location = location
        self._arrays: dict[str, Any] = {}
        self._commits: list[Commit | None] = []
        self._identity, self.resampled = "", set[int]()
        self._lock: FolderLock | Lease | None = None
        with location.explaining("write to"):
            if location.folder:
                self._lock = lock_folder(location.folder, location.name, lease_seconds)
            elif location.bucket is not None:
                self._lock = lock_bucket(location.bucket, location.name, lease_seconds)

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
            groups = "posterior/", "sample_stats/", "constant_data/", "resamples/"
            for prefix in (
                layout.ROOT_KEY,
                "checkpoint/chain-",
                layout.WARMUP_KEY,
                layout.TASKS_KEY,
                STATUS_KEY,
                *groups,
            ):
                self.location.delete([key for key in keys if key.startswith(prefix)])
        self._identity = secrets.token_hex(16)
        self.commit_job(job)

    def forget_warmup(self) -> None:
        """Another kernel is taking the run over, before it has any draws."""
        with self._writing():
            self.location.delete([layout.WARMUP_KEY])

    def adopt(self, job: Record) -> None:
        """Go on with the run that is here."""
        self._identity = str(job["format"]["identity"])

    def recover(self, settings: Settings, has_warmup: bool, resampled: Sequence[str]) -> Progress:
        with self._writing():
            progress = recover(self.location, settings, has_warmup, resampled)
        self._commits, self.resampled = progress.commits, progress.resampled
        return progress

    def commit_job(self, job: Record) -> None:
        marks = {"version": np.array(layout.FORMAT_VERSION), "identity": np.array(self._identity)}
        with self._writing():
            record = checked_job(job | {"format": marks}, self.location.name)
            if not self.location.is_lasting:  # it cannot be resumed, and a score may be large
                record = {name: record[name] for name in ("format", "run", "model")}
            self.location.put_record(layout.JOB_KEY, record)

    def commit_warmup(self, tuning: Arrays, states: Sequence[Arrays]) -> None:
        chains = {f"chain-{chain}": state for chain, state in enumerate(states)}
        record = checked_chains({"tuning": tuning, **chains}, self.location.name)
        with self._writing():
            self.location.put_record(layout.WARMUP_KEY, record)

    def commit_tasks(self, number: int, results: Record) -> None:
        with self._writing():
            self.location.put_record(f"{layout.TASKS_KEY}{number:06}.npz", results)

    def committed_tasks(self) -> list[Record]:
        """In the order of their numbers, up to the first that is missing or damaged."""
        records = list[Record]()
        with suppress(DamageError):
            while record := self.location.get_record(f"{layout.TASKS_KEY}{len(records):06}.npz"):
                records.append(record)
        return records

    def forget_tasks(self) -> None:
        with self._writing():
            self.location.delete(self.location.keys(layout.TASKS_KEY))

    def committed_draws(self, name: str, chain: int, draws: slice) -> Array:
        with self.location.explaining("read"):
            return np.asarray(self._arrays[name][chain, draws])

    def existing_block(self) -> int | None:
        """The draws in a chunk, if the arrays exist. They must keep it."""
        return next((commit.block for commit in self._commits if commit), None)

    def lay_out(self, settings: Settings, contents: layout.Contents) -> None:
        """Create the arrays, or give them a new length. Draws that they hold stay."""
        self._root, self._block = layout.skeleton(settings, contents, self._put), contents.block
        self.commit_root()
        with self._writing():
            root = zarr.open_group(self.location.store, mode="r+", zarr_format=3)
        self._arrays = {
            name: root[f"{layout.variable(name).group}/{name}"].with_config(_EVERY_CHUNK)  # type: ignore[union-attr]
            for name in contents.variables
        }
        self._resamples = {
            name: root[f"resamples/{name}"].with_config(_EVERY_CHUNK)  # type: ignore[union-attr]
            for name in layout.RESAMPLED
            if settings.resamples and name in contents.variables
        }

    def _put(self, keys: dict[str, bytes]) -> None:
        with self._writing():
            self.location.put(keys)

    @property
    def is_laid_out(self) -> bool:
        return bool(self._arrays)

    def annotation(self, name: str) -> Any:
        """As an earlier sitting left it, or None."""
        with suppress(ValueError, KeyError, TypeError):
            return json.loads(self.location.get(layout.ROOT_KEY) or b"")["attributes"][name]
        return None

    def annotate(self, attributes: dict[str, Any]) -> None:
        self._root = layout.annotated(self._root, attributes)
        self.commit_root()

    def commit_root(self) -> None:
        """It notes how far all chains have got, so that the loss of a checkpoint shows."""
        draws = min(commit.draws if commit else 0 for commit in self._commits)
        root = layout.sealed(self._root, self._identity, draws, self.resampled)
        self._put({layout.ROOT_KEY: root})

    def commit_resample(self, index: int, draws: Arrays) -> None:
        with self._writing():
            arrays = self._resamples.items()
            self.location.complete([_write_draws(a, index, 0, draws[n]) for n, a in arrays])
        self.resampled.add(index)
        self.commit_root()

    def commit_block(self, chain: int, end: int, block: Arrays, state: Arrays) -> None:
        checked_chains({"state": state}, self.location.name)
        last = self._commits[chain] or Commit({}, self._block, {})
        commit = last.extended(state, {name: block[name] for name in self._arrays})
        with self._writing():
            arrays = self._arrays.items()
            self.location.complete(
                [_write_draws(a, chain, last.draws, block[n]) for n, a in arrays]
            )
        with self._writing():
            self.location.put_record(layout.chain_key(chain), commit.to_record())
        self._commits[chain] = commit


async def _write_draws(array: Any, chain: int, start: int, draws: Array) -> None:
    """A chunk that is begun is written whole, so that nothing already in its place is read."""
    if start % array.chunks[1] == 0:
        whole = np.full(
            (min(array.chunks[1], array.shape[1] - start), *draws.shape[1:]), array.fill_value
        )
        whole[: len(draws)] = draws
        draws = whole
    await array.async_array.setitem((chain, slice(start, start + len(draws))), draws)
