"""Stand between Zarr and a store. Zarr alone reads a missing chunk as if it held fill values."""

import asyncio
from collections.abc import Sequence
from typing import Any

from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import WrapperStore

from brood_dist.errors import DamageError, StoreError
from brood_dist.store import layout
from brood_dist.store.commits import Commit, committed_part
from brood_dist.store.location import Location

CANNOT_RESUME = "The store has no checkpoints to mend it from, so copy it or sample it again"


class GuardedStore(WrapperStore[Any]):
    """The run as it was when it was opened: its metadata, and chunks that must still fit them."""

    # Zarr's fused pipeline would call these, and pass by the methods below.
    get_sync = set_sync = delete_sync = None  # type: ignore[assignment]

    def __init__(self, location: Location, root: layout.Root, commits: Sequence[Commit]) -> None:
        super().__init__(location.store)
        self._location, self._root, self._commits = location, root, commits

    @property
    def read_only(self) -> bool:
        return True

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: Any = None
    ) -> Buffer | None:
        if key == layout.ROOT_KEY:
            return prototype.buffer.from_bytes(self._root.content)
        content = await self._location.fetch(key)
        try:
            await asyncio.to_thread(self._check, key, content)
        except ValueError as error:
            await self._require_same_run()
            advice = CANNOT_RESUME * (await self._location.fetch(layout.JOB_KEY) is None)
            raise DamageError(self._location.name, key, str(error), advice) from error
        if not self._has_digest(key):
            await self._require_same_run()
        return None if content is None else prototype.buffer.from_bytes(content)

    def _has_digest(self, key: str) -> bool:
        """Any other chunk could be a later run's."""
        path, is_chunk, _ = key.partition("/c/")
        is_of_draws = bool(is_chunk) and self._root.holds_draws(path)
        return is_of_draws and all(commit.digests for commit in self._commits)

    def _check(self, key: str, content: bytes | None) -> None:
        path, is_chunk, index = key.partition("/c/")
        name = path.rpartition("/")[2]
        if not is_chunk:
            return
        if not self._root.holds_draws(path):
            self._root.check_constant(key, content)
        elif content is not None or self._root.version > 1 or name not in layout.MAY_BE_ALL_FILL:
            chain, chunk = map(int, index.split("/")[:2])
            committed_part(name, content, self._root.block, chunk, self._commits[chain])

    async def _require_same_run(self) -> None:
        name, content = self._location.name, await self._location.fetch(layout.ROOT_KEY)
        advice = "A run reads its draws from its store as they are used; run.load() keeps them"
        if content is None:
            raise StoreError(
                f"{name} has been deleted or moved since this run was opened. {advice}"
            )
        now = self._root if content == self._root.content else layout.read_root(content, name)
        if now is None or now.identity != self._root.identity:
            raise StoreError(f"{name} has been overwritten since this run was opened. {advice}")
