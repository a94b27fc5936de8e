"""One sitting of a run: take the store and the backend, and drive the chains."""

import math
import time
from contextlib import closing, suppress
from typing import NamedTuple

import xarray as xr

from brood_dist.backends.base import Backend, OutOfTimeError
from brood_dist.backends.choose import open_backend
from brood_dist.errors import InputError
from brood_dist.options.placement import Destination, Placement
from brood_dist.options.settings import EXPLICIT_KERNELS
from brood_dist.run.driver import Driver
from brood_dist.run.extension import sample_until_converged
from brood_dist.run.progress import ChainProgress
from brood_dist.run.resampling import resample
from brood_dist.run.samplers import sampler_for
from brood_dist.sampler.chains.job import Job
from brood_dist.sampler.chains.sampler import Sampler
from brood_dist.spelling import spelled
from brood_dist.store.layout import RESAMPLE_DRAWS
from brood_dist.store.location import Location, StorePath
from brood_dist.store.reader import read_job, read_run
from brood_dist.store.writer import RunWriter, require_free
from brood_dist.system.memory import require_fit


class Result(NamedTuple):
    run: xr.DataTree
    was_interrupted: bool

    @property
    def is_empty(self) -> bool:
        return bool(self.run["posterior"].sizes["draw"] == 0)


def start_run(
    sampler: Sampler, destination: Destination, placement: Placement, began: float | None = None
) -> Result:
    job, store, overwrite = sampler.job, destination.store, destination.overwrite
    location = Location(store)
    require_free(location, overwrite)
    if store is None:
        _require_room_for_draws(job)
    with closing(RunWriter(location)) as writer:
        require_free(location, overwrite)  # another writer may have come and gone meanwhile
        # An old run is given up only once the backend has proved to be there.
        with open_backend(placement, sampler) as backend:
            writer.start(job.to_record())
            is_finished = _drive(
                sampler, backend, writer, placement.progress, began or time.monotonic()
            )
    run = read_run(location)
    if is_finished and run["posterior"].sizes["draw"] == 0:
        run.attrs["stopped_by"] = "max_seconds"
    return Result(run.load() if store is None else run, not is_finished)


def resume_run(
    store: StorePath, placement: Placement, draws: int | None, resamples: int | None
) -> Result:
    location = Location(store)
    read_job(location)  # so that no lock is left where there is no run
    with closing(RunWriter(location)) as writer:
        record = read_job(location)
        job = _extended(Job.from_record(record), {"draws": draws, "resamples": resamples})
        writer.adopt(record)
        sampler = sampler_for(job)
        with open_backend(placement, sampler) as backend:
            writer.commit_job(job.to_record())
            is_finished = _drive(sampler, backend, writer, placement.progress, None)
    return Result(read_run(location), not is_finished)


def _require_room_for_draws(job: Job) -> None:
    settings = job.settings
    has_spaces = settings.save_spaces or settings.kernel in EXPLICIT_KERNELS
    draws = settings.chains * (settings.max_draws or settings.draws)
    needed = draws * len(job.names) * 2 * (settings.cap + 2) * (3 if has_spaces else 1)
    needed += settings.resamples * RESAMPLE_DRAWS * len(job.names) * 4 * (settings.cap + 1)
    needed += draws * 8 * len(job.first_cells)
    require_fit("the draws", needed, settings.memory_limit, f"name a {spelled('store')} for them")


def _extended(job: Job, totals: dict[str, int | None]) -> Job:
    extended = job.with_settings(**{name: n for name, n in totals.items() if n is not None})
    for name in totals:
        if getattr(extended.settings, name) < (before := getattr(job.settings, name)):
            raise InputError(
                f"{spelled(name)} is the new total, and cannot be below the run's {before}"
            )
    if extended.settings.resamples and job.rows is None:
        raise InputError(
            "this run was begun without resamples, so its store did not keep the rows; sample its "
            f"data again with {spelled('resamples')}"
        )
    return extended


def _drive(
    sampler: Sampler,
    backend: Backend,
    writer: RunWriter,
    progress: bool | None,
    began: float | None,
) -> bool:
    """Return whether the sitting ended by itself, and not by Ctrl-C.

    A resumed run, which has no `began`, keeps a limit on time only to bound its extensions.
    """
    settings = sampler.settings
    deadline = (began or time.monotonic()) + (settings.max_seconds or math.inf)
    first_deadline = deadline if began else math.inf
    with suppress(KeyboardInterrupt), ChainProgress(settings.chains, progress) as bars:
        driver = Driver(sampler, backend, writer, bars)
        with suppress(OutOfTimeError):
            driver.warm_up(first_deadline)
            try:
                if settings.until_converged:
                    sample_until_converged(driver, writer.location, first_deadline, deadline)
                elif driver.sample(first_deadline) < settings.draws:
                    driver.conclude("max_seconds")
            except OutOfTimeError:
                driver.conclude("max_seconds")
                first_deadline = 0.0  # chains are still at work
            driver.check_model()
            try:
                resample(driver.job, backend, writer, bars, first_deadline)
            except OutOfTimeError:
                driver.conclude("max_seconds")
        return True
    return False
