"""One sitting of a run: open the store and the backend, drive the chains, and judge the result."""

import xarray as xr

from brood_dist.backends.choose import Placement
from brood_dist.chains.choose import sampler_for
from brood_dist.chains.job import Job
from brood_dist.coordinator.driver import Driver
from brood_dist.coordinator.progress import ChainProgress
from brood_dist.store.location import Location, StorePath
from brood_dist.store.reader import read_run
from brood_dist.store.writer import RunWriter


def start_run(
    job: Job, store: StorePath | None, overwrite: bool, placement: Placement, progress: bool | None
) -> xr.DataTree:
    writer, sampler = RunWriter(Location(store)), sampler_for(job)
    writer.require_free(overwrite)
    with placement.open(sampler) as backend, ChainProgress(job.settings.chains, progress) as bars:
        writer.start(job.to_record())
        driver = Driver(job, sampler, backend, writer, bars)
        driver.warm_up()
        driver.sample()
    run = read_run(writer.location)
    return run.load() if store is None else run
