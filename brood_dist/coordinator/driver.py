"""Take a job through warm-up and sampling, committing each step."""

from dataclasses import dataclass

from brood_dist.arrays import Arrays, to_arrays
from brood_dist.backends.base import Backend
from brood_dist.chains.job import Job
from brood_dist.chains.sampler import Sampler, Stage
from brood_dist.chains.state import ChainState, first_state
from brood_dist.chains.worker import Task
from brood_dist.coordinator.progress import ChainProgress
from brood_dist.store.layout import Contents
from brood_dist.store.writer import RunWriter


@dataclass
class Driver:
    job: Job
    sampler: Sampler
    backend: Backend
    writer: RunWriter
    progress: ChainProgress

    def warm_up(self) -> None:
        """Run windows until the tuning is frozen, and share the final tables."""
        settings = self.job.settings
        self._tuning = self.sampler.first_tuning()
        self._states = [first_state(settings.seed, chain) for chain in range(settings.chains)]
        while True:
            self.backend.publish(Stage(self._tuning, self.sampler.build_tables(self._tuning)))
            if self._tuning.frozen:
                return
            self._tuning = self.sampler.retune(self._tuning, self._run_window())
            states = [state.to_arrays() for state in self._states]
            self.writer.commit_warmup(to_arrays(self._tuning), states)

    def _run_window(self) -> list[Arrays]:
        phase = f"warm-up, window {self._tuning.window + 1}"
        for chain, state in enumerate(self._states):
            self.progress.update(chain, phase, 0, self.job.settings.draws)
            self.backend.submit(Task(chain, state, 0))
        reports = {}
        for _ in self._states:
            chain, self._states[chain], reports[chain] = self.backend.collect()
        return [reports[chain] for chain in sorted(reports)]

    def sample(self) -> None:
        """Bring every chain to the job's number of draws. Chains do not wait for each other."""
        job, tuning = self.job, self._tuning
        variables, block = self.sampler.variables(tuning), self.sampler.block_size(tuning)
        running = sum(self._submit(chain, state, block) for chain, state in enumerate(self._states))
        labels = {"node": job.names, **self.sampler.labels(tuning)}
        tuned = self.sampler.tuned_attributes(tuning)
        self.writer.lay_out(job.settings, Contents(variables, labels, block, tuned))
        while running:
            chain, state, draws = self.backend.collect()
            # The next block is computed while this one is written.
            running += self._submit(chain, state, block) - 1
            self.writer.commit_block(chain, state.draws, draws, state.to_arrays())
            self._states[chain] = state

    def _submit(self, chain: int, state: ChainState, block: int) -> bool:
        total = self.job.settings.draws
        draws = min(block - state.draws % block, total - state.draws)
        self.progress.update(chain, "sampling" if draws > 0 else "done", state.draws, total)
        if draws > 0:
            self.backend.submit(Task(chain, state, draws))
        return draws > 0
