"""Which stages of a run have not ended, in the words that every result gives."""

import xarray as xr

from brood_dist.checks.findings import FINDINGS
from brood_dist.errors import warn
from brood_dist.results.draws import (
    require_draws,
    resamples_done,
    run_settings,
    stage_before_draws,
    stored_source,
)
from brood_dist.spelling import is_command, spelled
from brood_dist.store.layout import FORMAT_VERSION, RESUMES_OLD_FORMATS

_CHECKS_EVERY_RUN = 9  # before this format version, a covariance matrix might have no findings


def lacks_check(run: xr.DataTree) -> bool:
    is_due = stored_source(run).has_rows or run.attrs["format_version"] >= _CHECKS_EVERY_RUN
    return bool(is_due) and FINDINGS not in run.attrs


def is_unfinished(run: xr.DataTree) -> bool:
    settings, draws = run_settings(run), run["posterior"].sizes["draw"]
    return draws < settings.draws or resamples_done(run) < settings.resamples or lacks_check(run)


def progress_of(run: xr.DataTree) -> str:
    settings = run_settings(run)
    has = f"{run['posterior'].sizes['draw']} of its {settings.draws} draws"
    resamples = f" and {resamples_done(run)} of its {settings.resamples} resamples"
    return has + resamples * (settings.resamples > 0)


def how_to_resume(run: xr.DataTree) -> str:
    if run.attrs["format_version"] < FORMAT_VERSION:
        return f"resume it with {RESUMES_OLD_FORMATS}"
    return f"resume it with {'brood-dist resume RUN' if is_command() else 'bd.resume(store)'}"


def unfinished(run: xr.DataTree) -> str:
    settings, draws, done = run_settings(run), run["posterior"].sizes["draw"], resamples_done(run)
    lacks = [f"It has {draws} of its {settings.draws} draws."] * (draws < settings.draws)
    if not draws:
        lacks.append(f"It got as far as {stage_before_draws(run)}.")
    if draws and lacks_check(run):
        lacks.append("Its model check has not ended, so no arrow is supported yet.")
    if draws and done < settings.resamples:
        use = (
            "the resampled figures rest on the finished resamples alone"
            if done
            else "there are no resampled figures"
        )
        lacks.append(f"It has {done} of its {settings.resamples} resamples, so {use}.")
    to_finish = "To finish it" if is_command() else "If it has a store"
    return " ".join(["The run is unfinished.", *lacks, f"{to_finish}, {how_to_resume(run)}."])


def warn_if_unfinished(run: xr.DataTree) -> None:
    if is_unfinished(run):
        warn(unfinished(run))


def require_result(run: xr.DataTree) -> None:
    """The start of every public result: refuse a run with no draws, and say what is unfinished."""
    require_draws(run)
    warn_if_unfinished(run)


def spelled_limit(run: xr.DataTree, limit: str) -> str:
    value = getattr(run_settings(run), limit)
    return spelled(limit, int(value) if value % 1 == 0 else value)


def out_of_time(run: xr.DataTree) -> str:
    """The warning of a run that ended before its first draw."""
    return f"The run ended at its limit {spelled_limit(run, 'max_seconds')}. {unfinished(run)}"
