"""What a run's writer is doing, or how it stopped. A run that has ended whole has no status."""

import json
import secrets
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from brood_dist.errors import StoreError
from brood_dist.store.location import Location

STATUS_KEY = "checkpoint/status.json"
INTERRUPTED, OUT_OF_TIME, FAILED = "interrupted", "out of time", "failed"
BEAT_SECONDS = 2.0

_LAST_WORD_SECONDS = 3.0  # a store that has stopped answering must not hold up the error


class Status(NamedTuple):
    stage: str
    ending: str = ""  # empty while the writer goes on, and if it was killed
    beat: str = ""  # new at each writing, so that a reader can tell a killed writer by its silence


def read_status(location: Location) -> Status | None:
    with suppress(ValueError, TypeError):
        return Status(**json.loads(location.get(STATUS_KEY) or b""))
    return None


class StatusWriter:
    """Rewrites the status until `end`. No result needs it, so a failure to write is ignored."""

    def __init__(self, location: Location, stage: Callable[[], str]) -> None:
        # A handle of its own, or its flushes would be taken for those of the run's writer.
        self._location = Location(location.name if location.is_lasting else None)
        self._stage, self._ended, self._ending = stage, threading.Event(), ""
        self._before, self._first_stage = read_status(self._location), stage()
        self._write(self._now())
        self._thread = threading.Thread(target=self._beat, daemon=True)
        self._thread.start()

    def end(self, ending: str) -> None:
        """An empty `ending` says that the run is whole."""
        self._ending = ending
        self._ended.set()
        self._thread.join(_LAST_WORD_SECONDS)

    def _beat(self) -> None:
        while not self._ended.wait(BEAT_SECONDS):
            self._write(self._now())
        if self._ending == FAILED and self._stage() == self._first_stage:
            return self._write(self._before)  # a store that is refused stays as it was
        self._write(self._now() if self._ending else None)

    def _now(self) -> Status:
        return Status(self._stage(), self._ending, secrets.token_hex(4))

    def _write(self, status: Status | None) -> None:
        with suppress(StoreError), self._location.explaining("write to"):
            if status:
                self._location.put({STATUS_KEY: json.dumps(status._asdict()).encode()})
            else:
                self._location.delete([STATUS_KEY])
