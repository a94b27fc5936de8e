"""A place that holds keys: a folder or memory. Every write of one key is atomic."""

import io
import os
import zipfile
from pathlib import Path

import numpy as np
from zarr.abc.store import Store
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import collect_aiterator, sync
from zarr.storage import LocalStore, MemoryStore

from brood_dist.arrays import Arrays
from brood_dist.errors import StoreError

Record = dict[str, Arrays]
StorePath = str | os.PathLike[str]


class Location:
    def __init__(self, path: StorePath | None) -> None:
        self.name = "memory" if path is None else os.fspath(path)
        self.folder = None if path is None else Path(path).expanduser().absolute()
        if self.folder and self.folder.is_file():
            raise StoreError(f"{self.name} is a file, and a store is a folder")
        self.store: Store = LocalStore(self.folder) if self.folder else MemoryStore()

    def keys(self, prefix: str = "") -> list[str]:
        return sorted(collect_aiterator(self.store.list_prefix(prefix)))

    def is_empty(self) -> bool:
        return not collect_aiterator(self.store.list_dir(""))

    def get(self, key: str) -> bytes | None:
        if self.folder and not self.folder.exists():
            return None  # opening a LocalStore would create the folder
        found = sync(self.store.get(key, default_buffer_prototype()))
        return None if found is None else found.to_bytes()

    def put(self, key: str, content: bytes) -> None:
        sync(self.store.set(key, default_buffer_prototype().buffer.from_bytes(content)))

    def delete(self, key: str) -> None:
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
