"""A place that holds keys: a folder, a bucket or memory. Every write of one key is atomic."""

import io
import os
import zipfile
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from zarr.abc.store import Store
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import LocalStore, MemoryStore, ObjectStore

from brood_dist.arrays import Arrays
from brood_dist.errors import StoreError
from brood_dist.store.locks import LOCK_KEY

Record = dict[str, Arrays]
StorePath = str | os.PathLike[str]


_RETRY_FOR = timedelta(seconds=60)


async def _listed(lister: Callable[[str], AsyncIterator[str]], prefix: str) -> list[str]:
    return [key async for key in lister(prefix)]


class Location:
    def __init__(self, path: StorePath | None) -> None:
        self.name = "memory" if path is None else os.fspath(path)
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
            self.store = LocalStore(self.folder)

    def _open_bucket(self) -> None:
        import obstore

        if not self.name.startswith("s3://"):
            raise StoreError(f"a store is a folder or an s3:// address; got {self.name}")
        self._failures = (OSError, obstore.exceptions.BaseError)
        with self.explaining("open"):
            retries: Any = {"retry_timeout": _RETRY_FOR}
            self.bucket = obstore.store.S3Store.from_url(
                self.name.rstrip("/"), retry_config=retries
            )
        self.store = ObjectStore(self.bucket)

    @contextmanager
    def explaining(self, action: str, advice: str = "") -> Iterator[None]:
        try:
            yield
        except self._failures as error:
            cause = str(error).partition("\n")[0]
            raise StoreError(
                f"cannot {action} {self.name}: {cause}{advice and '; '}{advice}"
            ) from error

    def keys(self, prefix: str = "") -> list[str]:
        with self.explaining("read"):
            return sorted(sync(_listed(self.store.list_prefix, prefix)))

    def is_empty(self) -> bool:
        """Whether it holds nothing but what a writer leaves before its first commit."""
        with self.explaining("read"):
            if set(sync(_listed(self.store.list_dir, ""))) - {"checkpoint"}:
                return False
        return all(key == LOCK_KEY or key.endswith(".partial") for key in self.keys("checkpoint"))

    def get(self, key: str) -> bytes | None:
        if self.folder and not self.folder.exists():
            return None  # opening a LocalStore would create the folder
        with self.explaining("read"):
            found = sync(self.store.get(key, default_buffer_prototype()))
        return None if found is None else found.to_bytes()

    def put(self, key: str, content: bytes) -> None:
        sync(self.store.set(key, default_buffer_prototype().buffer.from_bytes(content)))

    def delete(self, keys: list[str]) -> None:
        for key in keys:
            sync(self.store.delete(key))

    def put_record(self, key: str, record: Record) -> None:
        """Write groups of arrays as one .npz file, so that they change together or not at all."""
        flat = {f"{group}/{name}": a for group, part in record.items() for name, a in part.items()}
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **flat)
        self.put(key, content.getvalue())

    def get_record(self, key: str) -> Record | None:
        content = self.get(key)
        if content is None:
            return None
        record: Record = {}
        try:
            with np.load(io.BytesIO(content), allow_pickle=False) as archive:
                for path in archive.files:
                    group, name = path.split("/")
                    record.setdefault(group, {})[name] = archive[path]
        except (ValueError, EOFError, zipfile.BadZipFile) as error:
            raise StoreError(f"{key} in {self.name} is damaged: {error}") from error
        return record
