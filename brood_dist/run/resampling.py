"""The stage of resamples. Each is one task: its own rows, model, score, search and short chain."""

import time
from contextlib import closing
from dataclasses import replace

from brood_dist.arrays import Arrays
from brood_dist.choose.model import fitted
from brood_dist.model.family import build_score
from brood_dist.model.gaussian.curves import SHAPES
from brood_dist.model.observations import Observations
from brood_dist.run.bootstrap import resampled
from brood_dist.run.kernel_choice import bytes_of_a_chain, exact_bytes, matrices_of, resample_kernel
from brood_dist.run.samplers import sampler_for
from brood_dist.run.sitting import Sitting
from brood_dist.sampler.chains.job import Job
from brood_dist.sampler.chains.sampler import Stage
from brood_dist.sampler.chains.state import resample_state
from brood_dist.sampler.chains.worker import ChainWorker, Task
from brood_dist.sampler.warmup.policy import roughened
from brood_dist.store.layout import RESAMPLE_DRAWS
from brood_dist.system.memory import factor_bytes, squares_bytes
from brood_dist.tasks import map_here, stop_if_abandoned

_SETTINGS = {"tune": 48, "thin": 2, "tempering": False, "save_spaces": False}
_COPIES_OF_THE_ROWS, _COPIES_WITH_HOLES = 4, 8  # at the peak
_BYTES_FOR_A_CHAIN = 12e6


def resample(sitting: Sitting, deadline: float) -> None:
    """Make the resamples that the store lacks, and commit each as it ends."""
    plan, total = sitting.plan, sitting.plan.settings.resamples
    wanted, began = sorted(set(range(total)) - sitting.writer.resampled), time.monotonic()
    if not wanted:
        return
    assert plan.rows
    sitting.begin("resamples")
    sitting.progress.resampling(total - len(wanted), total, None)
    sitting.backend.widen(len(wanted))
    shared = plan.rows, Job(plan.settings, plan.spec, plan.prior).with_settings(**_SETTINGS)
    results = sitting.backend.map(
        _one_resample,
        shared,
        wanted,
        name="resample",
        deadline=deadline,
        task_bytes=_bytes(*shared),
    )
    with closing(results):
        for done, (at, draws) in enumerate(results, 1):
            sitting.writer.commit_resample(wanted[at], draws)
            left, seconds = len(wanted) - done, time.monotonic() - began
            sitting.progress.resampling(total - left, total, left * seconds / done)


def _one_resample(shared: tuple[Observations, Job], index: int) -> Arrays:
    (rows, job), state = shared, resample_state(shared[1].settings.seed, index)
    rows, spec = resampled(rows, job.spec, state.side_rng)
    spec = fitted(rows, spec, job.prior, map_here, limit := job.settings.memory_limit)
    job = job.with_settings(kernel=resample_kernel(rows, spec, job.settings))
    job = replace(job, spec=spec, scoring=build_score(rows, spec, limit))
    del rows
    sampler = sampler_for(job, roughened(job.policy))
    tuning = sampler.first_tuning()
    while True:
        stop_if_abandoned()
        stage = Stage(tuning, sampler.build_tables(tuning))
        _, state, block = ChainWorker().run(sampler, stage, Task(0, state, RESAMPLE_DRAWS))
        del stage  # so that two sets of tables are never held at once
        if tuning.frozen:
            return {name: block[name] for name in job.graph_variables}
        tuning = sampler.retune(tuning, [block])


def _bytes(rows: Observations, job: Job) -> float:
    """A resample's memory at its peak: copies of the rows, square matrices and score tables."""
    spec, nodes = job.spec, job.spec.nodes
    width = job.family.design.width(spec) + SHAPES * sum(own.curves > 0 for own in spec.treatments)
    copies = _COPIES_WITH_HOLES if spec.has_holes else _COPIES_OF_THE_ROWS
    if resample_kernel(rows, spec, job.settings) == "exact":
        tables = exact_bytes(spec, job.settings)
    else:
        largest = nodes * 2**job.policy.usual_core + job.policy.most_entries
        tables = 8 * min(largest, nodes * 2 ** (nodes - 1))
    squares = squares_bytes(width, matrices_of(rows, spec)) + bytes_of_a_chain(
        spec, len(rows.counts)
    )
    squares += factor_bytes(width) if spec.factors else 0
    return 8 * copies * len(rows.values) * width + squares + tables + _BYTES_FOR_A_CHAIN
