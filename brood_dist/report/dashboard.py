"""Serve the report on loopback, following a run by reading its store."""

import hashlib
import threading
import time
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import xarray as xr

from brood_dist.errors import BroodError
from brood_dist.report.notices import SILENT, Notice, notice_of, waiting
from brood_dist.report.page import render_page
from brood_dist.results.draws import resamples_done
from brood_dist.results.unfinished import is_unfinished
from brood_dist.store.location import Location
from brood_dist.store.reader import read_run
from brood_dist.store.status import BEAT_SECONDS, Status, read_status

_SILENT_SECONDS = 15 * BEAT_SECONDS


class Dashboard(ThreadingHTTPServer):
    def __init__(self, store: str, port: int) -> None:
        self._store, self._location, self._lock = store, Location(store), threading.Lock()
        self._version, self._page = "", ""
        self._heard: tuple[Status | None, float] = None, 0.0  # the last status, and since when
        # Anything but a run or an empty place is an error here, and not in the browser.
        self.is_waiting = self._look()[0] is None
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise BroodError(
                f"cannot listen on port {port}: {error.strerror}; try another --port"
            ) from error
        self.url = f"http://127.0.0.1:{self.server_port}/"

    def latest(self) -> tuple[str, str]:
        """The version and the page. It is drawn again only when the store has moved on."""
        with self._lock:  # matplotlib is not safe across threads
            run, notice = self._look()
            held = run and (run["posterior"].sizes["draw"], resamples_done(run), run.attrs)
            version = hashlib.sha256(repr((held, notice)).encode()).hexdigest()
            if version != self._version:
                self._page, self._version = render_page(run, self._store, version, notice), version
            return self._version, self._page

    def last_drawn(self) -> str:
        """Drawing can take longer than a block, so a reload must not wait for a newer page."""
        return self._page or self.latest()[1]

    def _look(self) -> tuple[xr.DataTree | None, Notice | None]:
        if self._location.is_empty():
            return None, waiting(self._store)
        status, run = self._status(), read_run(self._location)
        has_news = is_unfinished(run) or (status and not status.ending)
        return run, notice_of(run, status, self._store) if has_news else None

    def _status(self) -> Status | None:
        """Silence is timed by this machine's clock, since the writer's may differ."""
        if (status := read_status(self._location)) != self._heard[0]:
            self._heard = status, time.monotonic()
        is_silent = time.monotonic() - self._heard[1] > _SILENT_SECONDS
        return status and status._replace(ending=status.ending or SILENT * is_silent)


class _Handler(BaseHTTPRequestHandler):
    server: Dashboard

    def do_GET(self) -> None:
        # A web page elsewhere could otherwise read this one, by pointing its own name at loopback.
        if self.headers.get("Host", "").partition(":")[0] not in ("127.0.0.1", "localhost"):
            return self._send(HTTPStatus.FORBIDDEN, "use 127.0.0.1 or localhost")
        try:
            match urlsplit(self.path).path:
                case "/":
                    self._send(HTTPStatus.OK, self.server.last_drawn(), "text/html")
                case "/version":
                    self._send(HTTPStatus.OK, self.server.latest()[0])
                case _:
                    self._send(HTTPStatus.NOT_FOUND, "not found")
        except BroodError as error:
            self._send(HTTPStatus.SERVICE_UNAVAILABLE, str(error))

    def _send(self, status: HTTPStatus, text: str, kind: str = "text/plain") -> None:
        content = text.encode()
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(content)))
        self.send_header("Cache-Control", "no-store")
        with suppress(ConnectionError):  # the reader has left
            self.end_headers()
            self.wfile.write(content)

    def log_message(self, *_: object) -> None:
        """A poll every two seconds is not news."""
