"""Drive a run by hand, so that its sampling can be timed apart from start-up and warm-up."""

import time
from contextlib import closing, contextmanager
from typing import NamedTuple

from brood_dist.backends.choose import open_backend
from brood_dist.options.placement import Placement
from brood_dist.run.driver import Driver
from brood_dist.run.prepare import plan_for
from brood_dist.run.progress import ChainProgress
from brood_dist.run.sitting import Sitting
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


def job_of(data, **options):
    return plan_for(data, **{"seed": 1, "standardize": False, "model": "plain"} | options)


@contextmanager
def sampled(job, store=None, policy=POLICY, **placement):
    """The backend stays open for the length of the context."""
    sampler, location, chains = CollapsedSampler(job, policy), Location(store), job.settings.chains
    with (
        closing(RunWriter(location)) as writer,
        open_backend(Placement(**placement), job.settings) as backend,
    ):
        writer.start(job.to_record())
        driver = Driver(Sitting(job, backend, writer, ChainProgress(chains, show=False)), sampler)
        driver.warm_up()
        began, own = time.perf_counter(), time.process_time()
        driver.sample()
        seconds, own = time.perf_counter() - began, time.process_time() - own
        blocks = chains * -(-job.settings.draws // writer.existing_block())
        yield Sampled(seconds, own, blocks, backend, location)


def with_cores(least, most):
    return POLICY._replace(least_core=least, usual_core=most, most_entries=0)
