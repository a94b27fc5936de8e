"""Run the resamples that a store lacks, and keep each as it comes."""

import time

from threadpoolctl import threadpool_limits

from brood_dist.backends.base import Backend, OutOfTimeError
from brood_dist.run.progress import ChainProgress
from brood_dist.run.resampler import Resampler
from brood_dist.sampler.chains.job import Job
from brood_dist.sampler.chains.sampler import Stage
from brood_dist.sampler.chains.state import resample_state
from brood_dist.sampler.chains.worker import Task
from brood_dist.store.layout import RESAMPLE_DRAWS
from brood_dist.store.writer import RunWriter


def resample(
    job: Job, backend: Backend, writer: RunWriter, progress: ChainProgress, deadline: float
) -> None:
    """Past the deadline, raise OutOfTimeError."""
    total = job.settings.resamples
    wanted = sorted(set(range(total)) - writer.resampled)
    if not wanted:
        return
    if time.monotonic() >= deadline:
        raise OutOfTimeError
    sampler, began = Resampler(job), time.monotonic()
    progress.resampling(total - len(wanted), total, None)
    backend.publish(sampler, Stage(sampler.first_tuning(), None))
    backend.widen(len(wanted))
    with threadpool_limits(1):  # as on Ray's workers, so that sums round alike
        for index in wanted:
            backend.submit(Task(index, resample_state(job.settings.seed, index), RESAMPLE_DRAWS))
        for done in range(1, len(wanted) + 1):
            index, _, draws = backend.collect(deadline)
            writer.commit_resample(index, draws)
            left = len(wanted) - done
            progress.resampling(total - left, total, left * (time.monotonic() - began) / done)
