"""A resample as a task. Backends run it as they run a chain, and run it again if it is lost."""

import functools
from typing import Any

from brood_dist.arrays import Arrays
from brood_dist.errors import quietly
from brood_dist.model.family import design_of
from brood_dist.model.tables.candidates import Filler, fill_here
from brood_dist.run.bootstrap import resampled_table
from brood_dist.run.prepare import resampled_job
from brood_dist.run.samplers import sampler_for
from brood_dist.sampler.chains.exact import NoTuning
from brood_dist.sampler.chains.sampler import Sampler, Stage
from brood_dist.sampler.chains.state import ChainState
from brood_dist.sampler.chains.worker import ChainWorker, Task
from brood_dist.sampler.warmup.policy import roughened


class Resampler(Sampler):
    """One `draw` is a whole job: its own rows, score, search, tables and short chain."""

    unit = "resample"

    def first_tuning(self) -> NoTuning:
        return NoTuning(window=-1)  # which no chain has, so that workers let their workspaces go

    def build_tables(self, tuning: NoTuning, fill: Filler | None = None) -> None:
        return None

    def new_workspace(self, stage: Stage) -> None:
        return None

    def draw(self, state: ChainState, stage: Stage, workspace: None, draws: int) -> Arrays:
        job = self.job
        assert job.rows
        with quietly():  # the user has heard what there is to say of these rows
            table = resampled_table(job.rows, job.names, job.treatments, job.source, state.side_rng)
            own = resampled_job(job, design_of(table, job.settings.score))
        del table
        sampler, worker = sampler_for(own, roughened(job.policy)), ChainWorker()
        tuning, fill = sampler.first_tuning(), functools.partial(fill_here, threads=1)
        while True:
            stage = Stage(tuning, sampler.build_tables(tuning, fill))
            _, state, block = worker.run(sampler, stage, Task(0, state, draws))
            if tuning.frozen:
                return {name: block[name] for name in ("parents", "position")}
            tuning = sampler.retune(tuning, [block])

    def statistics(self, tuning: Any) -> list[str]:
        return []

    def block_size(self, tuning: Any) -> int:
        return 1
