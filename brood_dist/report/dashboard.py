"""Serve the report on loopback, following a run by reading its store."""

import hashlib
import threading
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

from brood_dist.errors import BroodError
from brood_dist.report.page import render_page
from brood_dist.results.draws import resamples_done
from brood_dist.store.reader import load


class Dashboard(ThreadingHTTPServer):
    def __init__(self, store: str, port: int) -> None:
        self._store, self._lock = store, threading.Lock()
        self._version, self._page = "", ""
        load(store)  # so that a wrong name is an error here, and not in the browser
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
            run = load(self._store)
            version = hashlib.sha256(
                repr((run["posterior"].sizes["draw"], resamples_done(run), run.attrs)).encode()
            ).hexdigest()
            if version != self._version:
                self._page, self._version = render_page(run, self._store, version), version
            return self._version, self._page

    def last_drawn(self) -> str:
        """Drawing can take longer than a block, so a reload must not wait for a newer page."""
        return self._page or self.latest()[1]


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
