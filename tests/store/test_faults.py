"""A server that fails, and a file system that cannot lock."""

import errno
import fcntl
import http.client
import json
import os
import pickle
import subprocess
import sys
import threading
import time
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import boto3
import pytest

import brood_dist as bd
from brood_dist.store import buckets, locks
from brood_dist.store.location import Location
from brood_dist.store.writer import RunWriter
from tests.helpers import assert_same_draws, resume, sample, weak_data

DATA, SHORT = weak_data(4, 30, seed=0), {"chains": 2, "draws": 6}
EXPIRED = b"""<?xml version="1.0" encoding="UTF-8"?>
<Error><Code>ExpiredToken</Code><Message>It has expired.</Message><HostId>x</HostId></Error>"""


@pytest.fixture
def proxy(bucket, monkeypatch):
    """`proxy.fault(method, path)` gives a status to answer with, and whether to act first.

    `proxy.fired` lists the statuses that were so given, and `proxy.signed` how requests were.
    """
    target = os.environ["AWS_ENDPOINT_URL"].removeprefix("http://")

    class Handler(BaseHTTPRequestHandler):
        def forward(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, is_applied = server.fault(self.command, self.path) or (None, True)
            server.fired += [status] * bool(status)
            server.signed.add(self.headers.get("Authorization"))
            content = EXPIRED if status == 400 else b""
            headers = [("Content-Length", str(len(content)))]
            if is_applied:
                connection = http.client.HTTPConnection(target)
                connection.request(self.command, self.path, body, dict(self.headers))
                answer = connection.getresponse()
                if status is None:
                    status, headers, content = answer.status, answer.getheaders(), answer.read()
            self.send_response_only(status)
            for header in headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_PUT = do_POST = do_DELETE = do_HEAD = forward

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.fault, server.fired, server.signed = lambda *_: None, [], set()
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.server_port}")
        yield server
        server.shutdown()


def test_retries_outlast_the_librarys_ten(bucket, proxy):
    failures = iter([(503, False)] * 12)
    proxy.fault = lambda method, path: next(failures, None) if "/parents/c/" in path else None
    assert_same_draws(sample(DATA, store=f"{bucket}/run", **SHORT), sample(DATA, **SHORT))
    assert proxy.fired == [503] * 12


def test_a_heartbeat_that_is_applied_and_answered_with_an_error(bucket, proxy):
    failures = iter([(500, True), None, None, (500, True)])
    proxy.fault = lambda method, path: method == "PUT" and "lock" in path and next(failures, None)
    lease = locks.lock_bucket(Location(f"{bucket}/run").bucket, "run", 20)
    for _ in range(3):
        lease._renew()
    lease.release()
    assert proxy.fired == [500, 500] and Location(f"{bucket}/run").keys() == []


def test_a_refused_read_is_named(bucket, proxy):
    run = sample(DATA, store=f"{bucket}/run", **SHORT)
    proxy.fault = lambda method, path: "/parents/c/" in path and (403, False)
    with pytest.raises(bd.BroodError, match=r"cannot read posterior/parents/c/0/0/0/0 in s3://"):
        bd.edge_probabilities(run)
    assert set(proxy.fired) == {403}


def test_the_servers_own_words_are_given(bucket, proxy):
    proxy.fault = lambda *_: (400, False)
    for call in (bd.load, lambda store: sample(DATA, store=store)):
        with pytest.raises(
            bd.BroodError, match=r"400 Bad Request: ExpiredToken: It has expired\.$"
        ):
            call(f"{bucket}/run")


def test_a_server_that_is_gone_is_named(bucket, proxy, monkeypatch):
    monkeypatch.setitem(buckets.RETRIES, "retry_timeout", timedelta(seconds=0.1))
    proxy.shutdown()
    proxy.server_close()
    with pytest.raises(bd.BroodError, match="Connection refused"):
        bd.load(f"{bucket}/run")


@pytest.mark.thorough
def test_an_outage_is_waited_out_once():
    began, ended = threading.Semaphore(0), threading.Semaphore(0)

    class Marker:
        failures, is_down, tries = (OSError,), False, 0

        def read(self):
            return None, b""

        def replace(self, version, content):
            if not self.is_down:
                return "written"
            self.tries += 1
            began.release()
            ended.acquire(timeout=30)
            raise OSError("unreachable")

    lease = locks.Lease(marker := Marker(), "run", 2)
    marker.is_down = True
    began.acquire()
    time.sleep(1)  # until the lease is due
    threading.Timer(0.5, ended.release).start()
    with pytest.raises(OSError, match="unreachable"):
        lease.confirm()
    assert marker.tries == 1  # the heartbeat's
    lease.release()
    began.acquire()  # the release has returned, while its request has not
    ended.release(2)


def test_credentials_come_from_the_profile(bucket, proxy, monkeypatch, tmp_path):
    (tmp_path / ".aws").mkdir()
    (tmp_path / ".aws/credentials").write_text(
        "[lab]\naws_access_key_id=OURS\naws_secret_access_key=s"
    )
    (tmp_path / ".aws/config").write_text("[profile lab]\nregion=eu-west-3")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv(
        "AWS_METADATA_ENDPOINT", os.environ["AWS_ENDPOINT_URL"]
    )  # never the real one
    monkeypatch.setenv("AWS_PROFILE", "lab")
    for name in ("ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "REGION"):
        monkeypatch.delenv(f"AWS_{name}")
    run = pickle.loads(pickle.dumps(sample(DATA, store=f"{bucket}/run", **SHORT)))
    assert_same_draws(run, sample(DATA, **SHORT))
    assert proxy.signed and all("=OURS/" in s and "/eu-west-3/" in s for s in proxy.signed)
    monkeypatch.setenv("AWS_PROFILE", "other")
    with pytest.raises(bd.BroodError, match=r"AWS profile.*other"):
        bd.load(f"{bucket}/run")


def test_an_address_is_taken_as_it_is_written(bucket):
    names = ["exp#1", "exp#2", "exp?a=1", "exp%41 b"]
    for seed, name in enumerate(names):
        sample(DATA, store=f"{bucket}/{name}", **SHORT | {"seed": seed})
    assert [bd.load(f"{bucket}/{name}").attrs["seed"] for name in names] == [0, 1, 2, 3]
    listing = boto3.client("s3").list_objects_v2(Bucket=bucket[5:], Delimiter="/")
    assert {folder["Prefix"] for folder in listing["CommonPrefixes"]} == {f"{n}/" for n in names}


FORKING_WRITER = """
import os, pathlib, sys
from brood_dist.store.locks import lock_folder
lock = lock_folder(pathlib.Path(sys.argv[1]), "run", 20)
if os.fork() == 0:
    lock.release()
    print("forked", flush=True)
sys.stdin.read()
"""


def test_a_forked_child_neither_frees_the_lock_nor_keeps_it_after_a_kill(tmp_path):
    call = [sys.executable, "-c", FORKING_WRITER, tmp_path]
    with subprocess.Popen(call, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        assert writer.stdout.readline() == b"forked\n"
        with pytest.raises(bd.BroodError, match="another process is writing"):
            locks.lock_folder(tmp_path, "run", 20)
        writer.kill()
        writer.wait()  # the child lives until its input is closed
        locks.lock_folder(tmp_path, "run", 20).release()


def test_another_thread_can_release_the_lock(tmp_path):
    lock = locks.lock_folder(tmp_path, "run", 20)
    (other := threading.Thread(target=lock.release)).start()
    other.join()
    locks.lock_folder(tmp_path, "run", 20).release()


@pytest.mark.thorough
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_without_flock_a_live_writer_blocks_and_a_dead_one_does_not(tmp_path, monkeypatch, code):
    tries = []

    def unsupported(*arguments):
        tries.append(arguments)
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", unsupported)
    expected = sample(DATA, store=tmp_path, **SHORT).load()
    holder = RunWriter(Location(tmp_path), lease_seconds=2)
    assert len(tries) == 2 and isinstance(holder._lock, locks.Lease)
    with pytest.raises(bd.BroodError, match="another process is writing"):
        RunWriter(Location(tmp_path), lease_seconds=2)
    holder.close()
    for marker in (json.dumps({"host": "elsewhere", "pid": os.getpid()}), "4711\nelsewhere\n"):
        (tmp_path / locks.LOCK_KEY).write_text(marker)
        RunWriter(Location(tmp_path), lease_seconds=2).close()
        assert_same_draws(resume(tmp_path), expected)
