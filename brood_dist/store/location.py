"""A place that holds keys: a folder, a bucket or memory. Every write of one key is atomic."""

import asyncio
import functools
import io
import os
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from zarr.abc.store import Store
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import MemoryStore, ObjectStore

from brood_dist.errors import DamageError, InputError, StoreError
from brood_dist.store.buckets import cause_of, open_bucket
from brood_dist.store.disk import PARTIAL, DurableStore
from brood_dist.store.locks import LOCK_KEY
from brood_dist.store.records import Record, decode_record, write_record

StorePath = str | os.PathLike[str]


async def _listed(lister: Callable[[str], AsyncIterator[str]], prefix: str) -> list[str]:
    return [key async for key in lister(prefix)]


class Location:
    def __init__(self, path: StorePath | None) -> None:
        if not isinstance(path, str | os.PathLike | None):
            raise InputError(
                f"a store is a path or an s3:// address, and this is a {type(path).__name__}"
            )
        self.name = "memory" if path is None else os.fspath(path)
        self.is_lasting = path is not None
        self.folder: Path | None = None
        self.bucket: Any = None
        self._failures: tuple[type[Exception], ...] = (OSError,)
        self.store: Store = MemoryStore()
        if "://" in self.name:
            self._open_bucket()
        elif path is not None:
            self.folder = Path(path).expanduser().absolute()
            if self.folder.is_file():
                raise StoreError(f"{self.name} is a file, and a store is a folder")
            self.store = DurableStore(self.folder)

    def _open_bucket(self) -> None:
        import obstore

        self._failures = (OSError, obstore.exceptions.BaseError)
        with self.explaining("open"):
            self.bucket = open_bucket(self.name)
        self.store = ObjectStore(self.bucket)

    @contextmanager
    def explaining(self, action: str, advice: str = "") -> Iterator[None]:
        try:
            yield
        except self._failures as error:
            raise StoreError(
                f"cannot {action} {self.name}: {cause_of(error)}{advice and '; '}{advice}"
            ) from error

    @property
    def _is_absent(self) -> bool:
        """Opening a LocalStore would create its folder."""
        return self.folder is not None and not self.folder.exists()

    def keys(self, prefix: str = "") -> list[str]:
        with self.explaining("read"):
            return sorted(sync(_listed(self.store.list_prefix, prefix)))

    def is_empty(self) -> bool:
        """Whether it holds nothing but what a writer leaves before its first commit."""
        with self.explaining("read"):
            if set(sync(_listed(self.store.list_dir, ""))) - {"checkpoint"}:
                return False
        return all(key == LOCK_KEY or key.endswith(PARTIAL) for key in self.keys("checkpoint"))

    async def fetch(self, key: str) -> bytes | None:
        if self._is_absent:
            return None
        with self.explaining(f"read {key} in"):
            found = await self.store.get(key, default_buffer_prototype())
        return None if found is None else found.to_bytes()

    def get(self, key: str) -> bytes | None:
        return sync(self.fetch(key))

    def put(self, contents: Mapping[str, Any]) -> None:
        """Write keys in no order. They are on the disk when this returns."""
        as_buffer = default_buffer_prototype().buffer.from_bytes
        self.complete([self.store.set(key, as_buffer(value)) for key, value in contents.items()])

    def delete(self, keys: list[str]) -> None:
        self.complete([self.store.delete(key) for key in keys])

    def complete(self, writes: list[Any]) -> None:
        """Run writes side by side. None is still under way when this returns or raises."""

        async def run() -> None:
            for result in await asyncio.gather(*writes, return_exceptions=True):
                if isinstance(result, BaseException):
                    raise result
            if isinstance(self.store, DurableStore):
                await self.store.settle()

        sync(run())

    def put_record(self, key: str, record: Record) -> None:
        if isinstance(self.store, DurableStore):
            self.complete([self.store.set_by(key, functools.partial(write_record, record))])
        else:
            write_record(record, file := io.BytesIO())
            self.put({key: file.getbuffer()})

    def get_record(self, key: str) -> Record | None:
        content = self.get(key)
        try:
            return None if content is None else decode_record(content)
        except Exception as error:  # zipfile has many ways to fail
            raise DamageError(self.name, key, f"is damaged ({error})") from error
