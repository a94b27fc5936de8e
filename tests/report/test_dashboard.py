"""The dashboard, in a real browser, on runs that are going on or were stopped."""

import http.client
import shlex
import subprocess
import threading
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

import brood_dist as bd
from brood_dist.report.dashboard import Dashboard
from brood_dist.run.driver import Driver
from brood_dist.store.location import Location
from brood_dist.store.status import StatusWriter, read_status
from brood_dist.tasks import OutOfTimeError
from tests.helpers import command, sample, weak_data
from tests.report.browsing import DATA

PATIENCE = 90_000  # milliseconds


@contextmanager
def served(page, store):
    with Dashboard(str(store), 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        page.goto(server.url)
        yield server
        page.goto("data:,")
        server.shutdown()


def raising(error):
    def stage(*_):
        raise error

    return stage


def test_the_command_waits_for_a_run_on_ray(page, tmp_path, data_file, ray_environment):
    store, call = tmp_path / "run", ["brood-dist", "dashboard", tmp_path / "run", "--port", "0"]
    with subprocess.Popen(call, stdout=subprocess.PIPE, text=True) as server:
        try:
            page.goto(url := server.stdout.readline().strip())
            expect(page.locator("#notice h2")).to_have_text("Waiting for the run")
            assert not store.exists()
            call = ["brood-dist", "sample", data_file, "-o", store, "--backend", "ray"]
            subprocess.run(call, env=ray_environment, check=True, capture_output=True)
            expect(page.locator("#verdict h2")).to_have_text("Converged", timeout=PATIENCE)
            connection = http.client.HTTPConnection(urlsplit(url).netloc)
            connection.request("GET", "/", headers={"Host": "elsewhere.example"})
            assert url.startswith("http://127.0.0.1:") and connection.getresponse().status == 403
        finally:
            server.terminate()
    assert server.returncode == 0 and read_status(Location(store)) is None


def test_a_run_on_s3_shows_its_stage_and_no_advice_until_it_ends(page, bucket, monkeypatch):
    may_end, store = threading.Event(), f"{bucket}/run"

    def held_up(sitting, *_):
        sitting.begin("check")
        may_end.wait(PATIENCE / 1000)
        raise KeyboardInterrupt

    monkeypatch.setattr("brood_dist.run.stages.check_model", held_up)
    options = {"store": store, "draws": 2}
    running = threading.Thread(target=sample, args=[DATA], kwargs=options)
    with served(page, store):
        running.start()
        heading = page.locator("#notice h2")
        expect(heading).to_have_text("Running: checking the model", timeout=PATIENCE)
        expect(page.locator("#overview")).to_contain_text("2 of its 2 draws so far")
        assert not any(word in page.inner_text("#verdicts") for word in ("Try", "resume", "Not "))
        may_end.set()
        running.join()
        expect(heading).to_have_text("Interrupted", timeout=PATIENCE)
        expect(page.locator("#notice code")).to_have_text(f"brood-dist resume {store}")
        expect(page.locator("#verdict h2")).to_have_text("Not converged")


@pytest.mark.parametrize(
    ("error", "heading"), [(OutOfTimeError, "Stopped at its time limit"), (OSError, "Failed")]
)
def test_a_run_that_stopped_in_warm_up_says_how_to_go_on(page, tmp_path, capfd, error, heading):
    store = tmp_path / "my run"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Driver, "_run_window", raising(error))
        DATA.to_csv(tmp_path / "data.csv", index=False)
        options = ["--kernel", "collapsed", "--max-seconds", 500]
        command(capfd, "sample", tmp_path / "data.csv", "-o", store, *options)
    with served(page, store):
        expect(page.locator("#notice h2")).to_have_text(heading)
        expect(page.locator("#notice")).to_contain_text("while searching for good graphs")
        assert command(capfd, *shlex.split(page.inner_text("#notice code"))[1:])[0] == 0
        expect(page.locator("#verdict h2")).to_have_text("Converged", timeout=PATIENCE)
        assert page.locator("#notice").count() == 0


def test_a_killed_run_is_known_by_its_silence(page, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(StatusWriter, "_beat", lambda _: None)  # so that it has no last word
        patch.setattr(Driver, "sample", raising(ZeroDivisionError))
        sample(DATA, store=tmp_path / "run")
    with served(page, tmp_path / "run"):
        expect(page.locator("#notice h2")).to_contain_text("Running")
        monkeypatch.setattr("brood_dist.report.dashboard._SILENT_SECONDS", 0)
        expect(page.locator("#notice h2")).to_have_text("No sign of life", timeout=PATIENCE)


def test_an_update_keeps_the_readers_place(page, tmp_path):
    sample(weak_data(12, 150, seed=0), store=tmp_path / "run", draws=40, model="plain")
    place = """() => [network.zoom(), network.pan(), network.$id('3').position(), scrollY,
        one('#edges .scrolling').scrollTop, document.activeElement.id, search.value, view.least]"""
    with served(page, tmp_path / "run"):
        page.click("#zoom-in")
        page.fill("#threshold", "0.1")
        page.fill("#search", "v")
        page.evaluate("one('#edges .scrolling').scrollTop = 120; scrollTo(0, 700)")
        before = page.evaluate(place)
        bd.resume(tmp_path / "run", draws=45)
        expect(page.locator("#draws")).to_have_text("45", timeout=PATIENCE)
        page.wait_for_load_state()
        assert page.evaluate(place) == before and before[3:6] == [700, 120, "search"]


def test_a_folder_of_other_files_is_refused_at_once(tmp_path, capfd):
    (tmp_path / "notes.txt").touch()
    assert "no brood-dist run" in command(capfd, "dashboard", tmp_path)[2]
