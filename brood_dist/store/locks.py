"""One writer at a time. A writer that has died does not keep other writers out."""

import json
import os
import secrets
import socket
import threading
import time
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

import psutil
from filelock import FileLock, Timeout

from brood_dist.errors import StoreError

LOCK_KEY = "checkpoint/writer.lock"
LEASE_SECONDS = 20.0

_BEATS_IN_A_LEASE = 10
_SHARE_FOR_A_RELEASE = 0.15


def _refusal(name: str) -> StoreError:
    return StoreError(f"another process is writing to {name}; wait for it to end, or stop it")


class FolderLock(FileLock):
    def confirm(self) -> None:
        """Do nothing: the operating system holds the lock until its process ends."""


class _Marker(Protocol):
    """Where a lease is written. A version identifies the content. None means no marker."""

    failures: tuple[type[Exception], ...]

    def read(self) -> tuple[str | None, bytes]: ...

    def replace(self, version: str | None, content: bytes) -> str | None:
        """The new version, or None if the marker did not have the given version."""

    def delete(self) -> None: ...


class _BucketMarker:
    def __init__(self, bucket: Any) -> None:
        from obstore import exceptions

        self._bucket = bucket
        self._outbid = (exceptions.PreconditionError, exceptions.AlreadyExistsError)
        self.failures: tuple[type[Exception], ...] = (OSError, exceptions.BaseError)

    def read(self) -> tuple[str | None, bytes]:
        try:
            found = self._bucket.get(LOCK_KEY)
        except FileNotFoundError:
            return None, b""
        return found.meta["e_tag"], bytes(found.bytes())

    def replace(self, version: str | None, content: bytes) -> str | None:
        mode = {"e_tag": version} if version else "create"
        try:
            return str(self._bucket.put(LOCK_KEY, content, mode=mode)["e_tag"])
        except (*self._outbid, FileNotFoundError):
            return None

    def delete(self) -> None:
        self._bucket.delete(LOCK_KEY)


class _FileMarker:
    """Creating a file is atomic on network file systems, so each version can be claimed once."""

    failures: tuple[type[Exception], ...] = (OSError,)

    def __init__(self, path: Path, seconds: float) -> None:
        self._path, self._seconds = path, seconds

    def read(self) -> tuple[str | None, bytes]:
        try:
            content = self._path.read_bytes()
        except FileNotFoundError:
            return None, b""
        return f"{zlib.crc32(content):08x}", content

    def replace(self, version: str | None, content: bytes) -> str | None:
        claim = self._path.with_name(f"{self._path.name}.{version}.partial")
        try:
            with claim.open("xb") as file:
                file.write(content)
        except FileExistsError:
            time.sleep(self._seconds / _BEATS_IN_A_LEASE)
            if self.read()[0] != version:
                return None
            claim.write_bytes(content)  # the claim's writer died before renaming it
        if self.read()[0] != version:
            claim.unlink(missing_ok=True)
            return None
        claim.replace(self._path)
        return f"{zlib.crc32(content):08x}"

    def delete(self) -> None:
        self._path.unlink()


def _holder(content: bytes) -> dict[str, Any]:
    with suppress(ValueError, TypeError):
        return dict(json.loads(content))
    return {}


class Lease:
    """A marker that its holder keeps rewriting, for places where nothing else can lock."""

    def __init__(self, marker: _Marker, name: str, seconds: float) -> None:
        self._seconds = seconds
        self._marker, self._name, self._token = marker, name, secrets.token_hex(8)
        self._guard, self._released = threading.Lock(), threading.Event()
        self._failure: Exception | None = None  # of the last renewal that failed
        self._version = self._wait_for_silence()
        self._renew()
        threading.Thread(target=self._beat, daemon=True).start()

    def confirm(self) -> None:
        """Raise if the lease has passed to another writer, as it may after a long pause."""
        if time.time() - self._renewed > self._seconds / 2:
            self._renew()

    def release(self) -> None:
        """Wait only briefly for the marker to be deleted, since a lease expires by itself."""
        self._released.set()
        ending = threading.Thread(target=self._give_up, daemon=True)
        ending.start()
        ending.join(self._seconds * _SHARE_FOR_A_RELEASE)

    def _give_up(self) -> None:
        with suppress(StoreError, *self._marker.failures):
            self._renew()  # only the lease's holder may delete the marker
            self._marker.delete()

    def _wait_for_silence(self) -> str | None:
        """The version of a lease that may be taken over. No two machines' clocks are compared."""
        version, content = self._marker.read()
        holder = _holder(content)
        is_local = holder.get("host") == socket.gethostname()
        is_free = not content or (is_local and not psutil.pid_exists(holder["pid"]))
        for _ in range(0 if is_free else _BEATS_IN_A_LEASE):
            time.sleep(self._seconds / _BEATS_IN_A_LEASE)
            latest = self._marker.read()[0]
            if latest is None:
                return None
            if latest != version:
                raise _refusal(self._name)
        return version

    def _renew(self) -> None:
        earlier = self._failure
        with self._guard:
            # Another thread's renewal failed while this thread waited, so do not retry again.
            if self._failure and self._failure is not earlier:
                raise self._failure
            try:
                self._rewrite()
            except self._marker.failures as error:
                self._failure = error
                raise

    def _rewrite(self) -> None:
        holder = {"host": socket.gethostname(), "pid": os.getpid(), "token": self._token}
        content, began = json.dumps(holder | {"beat": secrets.token_hex(8)}).encode(), time.time()
        while (version := self._marker.replace(self._version, content)) is None:
            # A write of our own may have been applied, though its answer was an error.
            version, found = self._marker.read()
            if _holder(found).get("token") != self._token or version == self._version:
                raise _refusal(self._name)
            if found == content:
                break
            self._version = version
        self._version, self._renewed = version, began

    def _beat(self) -> None:
        while not self._released.wait(self._seconds / _BEATS_IN_A_LEASE):
            with suppress(StoreError, *self._marker.failures):  # `confirm` tells the writer
                self._renew()


def lock_folder(folder: Path, name: str, seconds: float) -> FolderLock | Lease:
    # filelock's fallback is a marker that a writer killed on another machine would leave for good.
    lock = FolderLock(folder / LOCK_KEY, thread_local=False, fallback_to_soft=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise _refusal(name) from None
    except PermissionError:  # another user's lock file, which a lease must not replace
        raise
    except OSError:  # file systems that cannot lock say so with many different codes
        return Lease(_FileMarker(folder / LOCK_KEY, seconds), name, seconds)
    return lock


def lock_bucket(bucket: Any, name: str, seconds: float) -> Lease:
    return Lease(_BucketMarker(bucket), name, seconds)
