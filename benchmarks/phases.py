"""Drive a run by hand, so that its sampling can be timed apart from start-up and warm-up."""

import time
from contextlib import closing, contextmanager
from typing import NamedTuple

from brood_dist.backends.choose import open_backend
from brood_dist.data.table.read import read_table
from brood_dist.model.family import design_of
from brood_dist.options.placement import Placement
from brood_dist.options.reading import Reading
from brood_dist.options.settings import Settings
from brood_dist.run.driver import Driver
from brood_dist.run.prepare import prepare_job
from brood_dist.run.progress import ChainProgress
from brood_dist.sampler.chains.collapsed import CollapsedSampler
from brood_dist.sampler.warmup.policy import POLICY
from brood_dist.store.location import Location
from brood_dist.store.writer import RunWriter


class Sampled(NamedTuple):
    seconds: float
    own_cpu_seconds: float
    blocks: int
    backend: object
    location: Location


def job_of(data, log=False, **options):
    design = design_of(read_table(data, Reading(log=log)))
    return prepare_job(design, Settings(**{"seed": 1, "standardize": False} | options))


@contextmanager
def sampled(job, store=None, policy=POLICY, **placement):
    """The backend stays open for the length of the context."""
    sampler, location, chains = CollapsedSampler(job, policy), Location(store), job.settings.chains
    with (
        closing(RunWriter(location)) as writer,
        open_backend(Placement(**placement), sampler) as backend,
    ):
        writer.start(job.to_record())
        driver = Driver(sampler, backend, writer, ChainProgress(chains, show=False))
        driver.warm_up()
        began, own = time.perf_counter(), time.process_time()
        driver.sample()
        seconds, own = time.perf_counter() - began, time.process_time() - own
        blocks = chains * -(-job.settings.draws // writer.existing_block())
        yield Sampled(seconds, own, blocks, backend, location)


def with_cores(least, most):
    return POLICY._replace(least_core=least, usual_core=most, most_entries=0)
