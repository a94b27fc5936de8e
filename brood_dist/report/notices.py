"""What the dashboard says of a run that is going on, or that stopped before its end."""

import shlex
from typing import NamedTuple

import xarray as xr

from brood_dist.results.draws import run_settings
from brood_dist.results.unfinished import how_to_resume, progress_of
from brood_dist.store.layout import FORMAT_VERSION
from brood_dist.store.status import FAILED, INTERRUPTED, OUT_OF_TIME, Status

SILENT = "silent"  # the ending of a writer that was killed, and so wrote none

_DOING = {
    "start-up": "starting",
    "choice of the model": "choosing the model",
    "search": "searching for good graphs",
    "warm-up": "warming up",
    "draws": "drawing graphs",
    "diagnostics": "testing convergence",
    "check": "checking the model",
    "resamples": "sampling the bootstrap resamples",
}
_ENDINGS = {
    OUT_OF_TIME: ("Stopped at its time limit", "reached its limit of {limit:g} seconds"),
    INTERRUPTED: ("Interrupted", "was stopped by Ctrl-C or by a scheduler"),
    FAILED: ("Failed", "ended with an error, which its own terminal or log shows,"),
    SILENT: ("No sign of life", "stopped writing to its store, and was probably killed,"),
}


class Notice(NamedTuple):
    heading: str
    text: str
    command: str = ""  # that resumes the run
    is_going: bool = False


def waiting(store: str) -> Notice:
    text = f"There is no run at {store} yet. This page will show the run as soon as it starts."
    return Notice("Waiting for the run", text, is_going=True)


def notice_of(run: xr.DataTree, status: Status | None, store: str) -> Notice:
    has, doing = f"It has {progress_of(run)}", status and _DOING.get(status.stage, status.stage)
    if status and not status.ending:
        text = f"{has} so far. Convergence and fit are judged when it ends, and results may change."
        return Notice(f"Running: {doing}", text, is_going=True)
    heading, how = "Stopped", "stopped before its end"
    if status:
        heading, how = _ENDINGS[status.ending]
        how = f"{how.format(limit=run_settings(run).max_seconds)} while {doing}"
    if run.attrs["format_version"] < FORMAT_VERSION:
        return Notice(heading, f"The run {how}. {has}. To finish it, {how_to_resume(run)}.")
    command = shlex.join(["brood-dist", "resume", *["--"] * store.startswith("-"), store])
    return Notice(heading, f"The run {how}. {has}. To finish it:", command)
