"""One writer at a time. A writer that has died does not keep others out."""

import json
import os
import secrets
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
from filelock import FileLock, Timeout

from brood_dist.errors import StoreError

LOCK_KEY = "checkpoint/writer.lock"
LEASE_SECONDS = 20.0

_BEATS_IN_A_LEASE = 10


def _refusal(name: str) -> StoreError:
    return StoreError(f"another process is writing to {name}; wait for it to end, or stop it")


class FolderLock:
    """The operating system frees this lock when its process ends."""

    def __init__(self, folder: Path, name: str) -> None:
        (folder / LOCK_KEY).parent.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(folder / LOCK_KEY, blocking=False)
        try:
            self._lock.acquire()
        except Timeout:
            raise _refusal(name) from None

    def confirm(self) -> None:
        """It cannot be lost."""

    def release(self) -> None:
        self._lock.release()


class Lease:
    """On object storage, a key that its holder keeps rewriting with conditional writes."""

    def __init__(self, bucket: Any, name: str) -> None:
        from obstore import exceptions

        self._bucket, self._name = bucket, name
        self._outbid = (
            exceptions.PreconditionError,
            exceptions.AlreadyExistsError,
            FileNotFoundError,
        )
        self._unreachable = exceptions.BaseError
        self._guard, self._released = threading.Lock(), threading.Event()
        self._version = self._wait_for_silence()
        self._renew()
        threading.Thread(target=self._beat, daemon=True).start()

    def confirm(self) -> None:
        """Raise if the lease has passed to another writer, as after a long pause of this one."""
        if time.time() - self._renewed > LEASE_SECONDS / 2:
            self._renew()

    def release(self) -> None:
        self._released.set()
        with suppress(StoreError, self._unreachable):
            self._renew()  # only its holder may delete it
            self._bucket.delete(LOCK_KEY)

    def _read(self) -> tuple[str | None, dict[str, Any]]:
        try:
            found = self._bucket.get(LOCK_KEY)
        except FileNotFoundError:
            return None, {}
        return found.meta["e_tag"], json.loads(bytes(found.bytes()))

    def _wait_for_silence(self) -> str | None:
        """The version of a lease that may be taken over. No two machines' clocks are compared."""
        version, holder = self._read()
        has_died = holder.get("host") == socket.gethostname() and not psutil.pid_exists(
            holder["pid"]
        )
        for _ in range(0 if version is None or has_died else _BEATS_IN_A_LEASE):
            time.sleep(LEASE_SECONDS / _BEATS_IN_A_LEASE)
            latest = self._read()[0]
            if latest is None:
                return None
            if latest != version:
                raise _refusal(self._name)
        return version

    def _renew(self) -> None:
        holder = {"host": socket.gethostname(), "pid": os.getpid(), "beat": secrets.token_hex(8)}
        with self._guard:
            began, mode = time.time(), {"e_tag": self._version} if self._version else "create"
            try:
                written = self._bucket.put(LOCK_KEY, json.dumps(holder).encode(), mode=mode)
            except self._outbid:
                raise _refusal(self._name) from None
            self._version, self._renewed = written["e_tag"], began

    def _beat(self) -> None:
        while not self._released.wait(LEASE_SECONDS / _BEATS_IN_A_LEASE):
            with suppress(StoreError, self._unreachable):  # the writer learns of it in `confirm`
                self._renew()
