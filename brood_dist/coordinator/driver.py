"""Take a job through warm-up and sampling, from wherever its store has got to."""

import math
import time
from typing import Any

from brood_dist.arrays import Arrays, from_arrays, to_arrays
from brood_dist.backends.base import Backend
from brood_dist.chains.sampler import Sampler, Stage
from brood_dist.chains.state import ChainState, first_state
from brood_dist.chains.worker import Task
from brood_dist.coordinator.progress import ChainProgress
from brood_dist.data.treatment import to_json
from brood_dist.store.layout import Contents
from brood_dist.store.writer import RunWriter

_FEW_CHAINS = 12
_LONGEST_BLOCK = 1000


class Driver:
    def __init__(
        self,
        sampler: Sampler,
        backend: Backend,
        writer: RunWriter,
        progress: ChainProgress,
    ) -> None:
        job = self.job = sampler.job
        self._sampler, self._backend = sampler, backend
        self._writer, self._progress = writer, progress
        first = sampler.first_tuning()
        tuning, states, _ = writer.recover(job.settings.chains, has_warmup=not first.frozen)
        self._tuning = from_arrays(type(first), tuning) if tuning else first
        self._states = [
            ChainState.from_arrays(state) if state else first_state(job.settings.seed, chain)
            for chain, state in enumerate(states)
        ]

    def warm_up(self) -> None:
        """Run windows until the tuning is frozen, and share the final tables."""
        while True:
            self._backend.publish(Stage(self._tuning, self._sampler.build_tables(self._tuning)))
            if self._tuning.frozen:
                return
            self._tuning = self._sampler.retune(self._tuning, self._run_window())
            states = [state.to_arrays() for state in self._states]
            self._writer.commit_warmup(to_arrays(self._tuning), states)

    def _run_window(self) -> list[Arrays]:
        phase = f"warm-up, window {self._tuning.window + 1}"
        for chain, state in enumerate(self._states):
            self._progress.update(chain, phase, 0, self.job.settings.draws)
            self._backend.submit(Task(chain, state, 0))
        reports = {}
        for _ in self._states:
            chain, self._states[chain], reports[chain] = self._backend.collect()
        return [reports[chain] for chain in sorted(reports)]

    def sample(self, deadline: float = math.inf) -> None:
        """Bring every chain to the job's number of draws. Chains do not wait for each other.

        Past the deadline, that number falls to what the furthest chain has been asked for.
        """
        self._block = self._writer.existing_block() or self._new_block_size()
        self._furthest = max(state.draws for state in self._states)
        running = sum(self._submit(chain, state) for chain, state in enumerate(self._states))
        self._lay_out({})
        while running:
            chain, state, draws = self._backend.collect()
            if time.monotonic() >= deadline and self._furthest < self.job.settings.draws:
                self.set_draws(self._furthest)
            # The next block is computed while this one is written.
            running += self._submit(chain, state) - 1
            self._writer.commit_block(chain, state.draws, draws, state.to_arrays())
            self._states[chain] = state
        self._writer.commit_root()

    def _new_block_size(self) -> int:
        """Many chains send longer blocks, since a block costs the coordinator a fixed time."""
        usual = self._sampler.block_size(self._tuning)
        return min(_LONGEST_BLOCK, usual * math.ceil(self.job.settings.chains / _FEW_CHAINS))

    def set_draws(self, draws: int) -> None:
        self.job = self.job.with_draws(draws)
        self._writer.commit_job(self.job.to_record())

    def conclude(self, stopped_by: str) -> None:
        self._lay_out({"stopped_by": stopped_by})

    def _lay_out(self, attributes: dict[str, Any]) -> None:
        sampler, tuning = self._sampler, self._tuning
        labels = {"node": self.job.names, **sampler.labels(tuning)}
        attributes = sampler.tuned_attributes(tuning) | attributes
        self._writer.lay_out(
            self.job.settings,
            Contents(
                sampler.variables(tuning),
                labels,
                self._block,
                attributes,
                self.job.constants(),
                {"columns": to_json(self.job.treatments)},
            ),
        )

    def _submit(self, chain: int, state: ChainState) -> bool:
        total = self.job.settings.draws
        draws = min(self._block - state.draws % self._block, total - state.draws)
        self._progress.update(chain, "sampling" if draws > 0 else "done", state.draws, total)
        if draws > 0:
            self._furthest = max(self._furthest, state.draws + draws)
            self._backend.submit(Task(chain, state, draws))
        return draws > 0
