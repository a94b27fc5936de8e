"""Start or resume a run: take the store and the backend, and go through the stages."""

import functools
import math
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, closing
from dataclasses import replace
from typing import NamedTuple, ParamSpec

import xarray as xr
from threadpoolctl import threadpool_limits

from brood_dist.backends.base import Backend, Needs
from brood_dist.backends.choose import open_backend
from brood_dist.errors import InputError
from brood_dist.options.placement import Destination, Placement
from brood_dist.options.settings import EXPLICIT_KERNELS
from brood_dist.run.kernel_choice import bytes_of_a_chain
from brood_dist.run.plan import Plan
from brood_dist.run.progress import ChainProgress
from brood_dist.run.samplers import helpful_cpus, sampler_for
from brood_dist.run.sitting import Sitting
from brood_dist.run.stages import SamplerFor, run_stages
from brood_dist.run.stopwatch import Stopwatch
from brood_dist.spelling import spelled
from brood_dist.store.layout import RESAMPLE_DRAWS, TIMINGS
from brood_dist.store.location import Location, StorePath
from brood_dist.store.reader import read_resumable_job, read_run
from brood_dist.store.status import FAILED, INTERRUPTED, OUT_OF_TIME, StatusWriter
from brood_dist.store.writer import RunWriter, require_free
from brood_dist.system.memory import require_fit

P = ParamSpec("P")


class Result(NamedTuple):
    run: xr.DataTree
    was_interrupted: bool

    @property
    def is_empty(self) -> bool:
        return bool(self.run["posterior"].sizes["draw"] == 0)


def _on_one_thread(run: Callable[P, Result]) -> Callable[P, Result]:
    """Linear algebra rounds otherwise on more threads, and the draws would depend on the cores."""

    @functools.wraps(run)
    def limited(*arguments: P.args, **named: P.kwargs) -> Result:
        with threadpool_limits(1):
            return run(*arguments, **named)

    return limited


@_on_one_thread
def start_run(
    make_plan: Callable[[], Plan],
    destination: Destination,
    placement: Placement,
    sampler_for: SamplerFor = sampler_for,
) -> Result:
    began, location, watch = time.monotonic(), Location(destination.store), Stopwatch()
    require_free(location, destination.overwrite)
    plan = make_plan()
    if plan.scoring:
        sampler_for(plan.job())  # which may refuse it
    if not location.is_lasting:
        _require_room_for_draws(plan)
    deadline = began + (plan.settings.max_seconds or math.inf)
    with closing(RunWriter(location)) as writer:
        require_free(location, destination.overwrite)  # another writer may have come and gone
        # An old run is given up only once the data and the backend have proved to be usable.
        with _backend_for(plan, placement) as backend:
            writer.start(plan.to_record())
            sitting = Sitting(plan, backend, writer, _bars(plan, placement), watch)
            del plan  # so that its rows are freed once the model has been chosen
            is_finished = _drive(sitting, sampler_for, deadline, deadline)
        del sitting  # so that its score is freed before the draws are loaded
    run = read_run(location)
    if is_finished and run["posterior"].sizes["draw"] == 0:
        run.attrs["stopped_by"] = "max_seconds"
    return Result(run if location.is_lasting else run.load(), not is_finished)


@_on_one_thread
def resume_run(
    store: StorePath, placement: Placement, draws: int | None, resamples: int | None
) -> Result:
    """`max_seconds` bounds only the draws that `until_converged` adds."""
    location = Location(store)
    read_resumable_job(location)  # so that no lock is left where there is no run
    with closing(RunWriter(location)) as writer:
        record = read_resumable_job(location)
        writer.adopt(record)
        plan = _extended(Plan.from_record(record), {"draws": draws, "resamples": resamples})
        with _backend_for(plan, placement) as backend:
            watch = Stopwatch(writer.annotation(TIMINGS))
            sitting = Sitting(plan, backend, writer, _bars(plan, placement), watch)
            sitting.commit(plan)
            deadline = time.monotonic() + (plan.settings.max_seconds or math.inf)
            del record, plan
            is_finished = _drive(sitting, sampler_for, math.inf, deadline)
    return Result(read_run(location), not is_finished)


def _backend_for(plan: Plan, placement: Placement) -> AbstractContextManager[Backend]:
    return open_backend(placement, plan.settings, needs_of(plan))


def needs_of(plan: Plan) -> Needs:
    group = plan.rows.group if plan.rows else plan.scored.score.group
    return Needs(bytes_of_a_chain(plan.spec, int(group.max()) + 1), helpful_cpus(plan))


def _bars(plan: Plan, placement: Placement) -> ChainProgress:
    return ChainProgress(plan.settings.chains, placement.progress)


def _drive(sitting: Sitting, sampler_for: SamplerFor, *deadlines: float) -> bool:
    """Return whether the sitting ended by itself, and not by Ctrl-C."""
    ending, stopped_in = FAILED, ""
    status = StatusWriter(sitting.writer.location, lambda: stopped_in or sitting.watch.stage)
    try:
        with sitting.progress:
            stopped_in = run_stages(sitting, sampler_for, *deadlines)
            sitting.keep_timings()
        ending = OUT_OF_TIME if stopped_in else ""
    except KeyboardInterrupt:
        ending = INTERRUPTED
    finally:
        status.end(ending)
    return ending != INTERRUPTED


def _require_room_for_draws(plan: Plan) -> None:
    settings = plan.settings
    has_spaces = settings.save_spaces or settings.kernel in EXPLICIT_KERNELS
    draws = settings.chains * (settings.max_draws or settings.draws)
    needed = draws * len(plan.names) * 2 * (settings.cap + 2) * (3 if has_spaces else 1)
    needed += draws * len(plan.names) * 2 * plan.spec.changes.room
    needed += settings.resamples * RESAMPLE_DRAWS * len(plan.names) * 4 * (settings.cap + 1)
    holes = sum(own.missing for own in plan.spec.treatments)
    needed += draws * 8 * (len(plan.first_cells) if plan.scoring else holes)
    require_fit("the draws", needed, settings.memory_limit, f"name a {spelled('store')} for them")


def _extended(plan: Plan, totals: dict[str, int | None]) -> Plan:
    extended = plan.with_settings(**{name: n for name, n in totals.items() if n is not None})
    extended = replace(extended, may_draw_more=False) if totals["draws"] else extended
    for name in totals:
        if getattr(extended.settings, name) < (before := getattr(plan.settings, name)):
            raise InputError(
                f"{spelled(name)} is the new total, and cannot be below the run's {before}"
            )
    if extended.settings.resamples and not plan.settings.resamples:
        raise InputError(
            "this run was begun without resamples, so its store did not keep the rows; sample its "
            f"data again with {spelled('resamples')}"
        )
    return extended
