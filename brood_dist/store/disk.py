"""A folder whose writes survive a power cut, in the order in which they were made."""

import asyncio
import errno
import os
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from zarr.core.buffer import Buffer, default_buffer_prototype
from zarr.storage import LocalStore

PARTIAL = ".partial"


def flush(path: Path) -> None:
    """Some file systems cannot flush, and Windows cannot open a folder to do so."""
    if path.is_dir() and os.name == "nt":
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):
            raise
    finally:
        os.close(descriptor)


class DurableStore(LocalStore):
    """A file is on the disk before it takes its name, and its name is once `settle` returns."""

    # Zarr's fused pipeline would call these, and pass by the methods below.
    get_sync = set_sync = delete_sync = None  # type: ignore[assignment]

    def __init__(self, root: Path, *, read_only: bool = False) -> None:
        super().__init__(root, read_only=read_only)
        self._changed: set[Path] = {self.root.parent}

    async def set(self, key: str, value: Buffer) -> None:
        await super().set(key + PARTIAL, value)
        await self._complete(key)

    async def set_by(self, key: str, write: Callable[[BinaryIO], None]) -> None:
        """Write straight to the file, since its content may take gigabytes."""
        await super().set(key + PARTIAL, default_buffer_prototype().buffer.create_zero_length())
        with (self.root / (key + PARTIAL)).open("r+b") as file:
            await asyncio.to_thread(write, file)
        await self._complete(key)

    async def _complete(self, key: str) -> None:
        await asyncio.to_thread(flush, self.root / (key + PARTIAL))
        (self.root / (key + PARTIAL)).replace(self.root / key)
        self._changed.update(self.root / folder for folder in Path(key).parents)

    async def delete(self, key: str) -> None:
        await super().delete(key)
        self._changed.add((self.root / key).parent)

    async def settle(self) -> None:
        folders = [folder for folder in self._changed if os.access(folder, os.R_OK)]
        self._changed.clear()
        await asyncio.gather(*(asyncio.to_thread(flush, folder) for folder in folders))
