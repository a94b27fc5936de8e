"""Take a job through warm-up and sampling, from wherever its store has got to."""

import functools
import math
import time
from dataclasses import replace
from typing import Any

from brood_dist.arrays import Arrays, Floats, Ints, from_arrays, to_arrays
from brood_dist.backends.base import Backend, OutOfTimeError
from brood_dist.checks.findings import FINDINGS
from brood_dist.checks.wording import Wording
from brood_dist.model.posterior import Model
from brood_dist.results.diagnostics.examination import examine, examine_matrix
from brood_dist.results.diagnostics.hidden import factors_in
from brood_dist.run.progress import ChainProgress
from brood_dist.sampler.chains.sampler import Sampler, Stage
from brood_dist.sampler.chains.state import ChainState, first_state
from brood_dist.sampler.chains.worker import Task
from brood_dist.store.layout import Contents
from brood_dist.store.reader import read_run
from brood_dist.store.writer import RunWriter

_SECONDS_FOR_ALL_CHAINS = 1.0  # of one task each, where there is a deadline
_SECONDS_FOR_A_FIRST_BLOCK, _GRACE = 1.0, 3.5  # past it
_FEW_CHAINS = 12
_LONGEST_BLOCK = 1000
_ENTRIES_IN_A_BATCH = 1 << 26


class Driver:
    def __init__(
        self, sampler: Sampler, backend: Backend, writer: RunWriter, progress: ChainProgress
    ) -> None:
        self._backend, self._writer, self._progress = backend, writer, progress
        self._take_up(sampler)

    def _take_up(self, sampler: Sampler) -> None:
        self._sampler, self.job = sampler, sampler.job
        first = sampler.first_tuning()
        tuning, states, *_ = self._writer.recover(self.job.settings, has_warmup=not first.frozen)
        self._tuning = from_arrays(type(first), tuning) if tuning else first
        self._states = [
            ChainState.from_arrays(state) if state else first_state(self.job.settings.seed, chain)
            for chain, state in enumerate(states)
        ]

    def warm_up(self, deadline: float = math.inf) -> None:
        """Run windows until the tuning is frozen, and share the final tables.

        At the deadline it gives up the window that is under way, and raises OutOfTimeError.
        """
        settings = self.job.settings
        if not settings.until_converged and all(s.draws >= settings.draws for s in self._states):
            return  # only the check or resamples are left, and they need no tables
        paces: list[float] = []  # seconds for a unit of work. The first may include compiling
        while True:
            reason, window_work, draw_work, is_easy = self._sampler.outlook(self._tuning)
            pace, draws = min(paces[1:], default=None), self.job.settings.draws
            self._progress.warming_up(
                reason, draws, pace and pace * (window_work + draws * draw_work)
            )
            tables = self._sampler.build_tables(
                self._tuning, functools.partial(self._fill, deadline)
            )
            self._backend.publish(self._sampler, Stage(self._tuning, tables))
            if self._tuning.frozen:
                return
            if self._progress.is_slow(is_easy):
                self._tell_of_factors()
            began = time.monotonic()
            self._tuning = self._sampler.retune(self._tuning, self._run_window(deadline))
            paces += [(time.monotonic() - began) / window_work] if window_work else []
            if successor := self._sampler.successor(self._tuning):
                self._writer.hand_over(successor.job.to_record())
                self._take_up(successor)
            else:
                states = [state.to_arrays() for state in self._states]
                self._writer.commit_warmup(to_arrays(self._tuning), states)

    def _tell_of_factors(self) -> None:
        """They make the graph dense, which is the commonest reason for a slow warm-up."""
        job = self.job
        if job.excerpt is None:
            return
        described = job.names, job.treatments, job.source, job.factors
        if count := factors_in(job.excerpt, *described).further:
            self._progress.tell(f"Warm-up is slow, and {Wording(*described).of_factors(count)}")

    def _fill(
        self, deadline: float, model: Model, members: Ints, tables: dict[int, Floats]
    ) -> None:
        """With a deadline, large tables are built in batches, so that it can be kept."""
        work = sum(map(len, tables.values())) * model.score.entry_cost
        batches = (
            1 if deadline == math.inf else min(len(tables), math.ceil(work / _ENTRIES_IN_A_BATCH))
        )
        for batch in range(batches):
            if batch and time.monotonic() >= deadline:
                raise OutOfTimeError
            self._backend.fill(model, members, dict(list(tables.items())[batch::batches]))

    def _run_window(self, deadline: float) -> list[Arrays]:
        for chain, state in enumerate(self._states):
            self._backend.submit(Task(chain, state, 0))
        reports = {}
        for _ in self._states:
            chain, self._states[chain], reports[chain] = self._backend.collect(deadline)
        return [reports[chain] for chain in sorted(reports)]

    def sample(self, deadline: float = math.inf) -> int:
        """Bring every chain to the job's number of draws. Chains do not wait for each other.

        Past the deadline they go only as far as the furthest has been asked to. Return how far.
        If even that takes too long, raise OutOfTimeError.
        """
        self._block = self._writer.existing_block() or self._new_block_size()
        self._goal = self.job.settings.draws
        self._furthest = max(state.draws for state in self._states)
        began, before = time.monotonic(), sum(state.draws for state in self._states)
        self._most = self._block if deadline == math.inf else 1  # until the pace is known
        running = sum(self._submit(chain, state, None) for chain, state in enumerate(self._states))
        self._lay_out({})
        deadline, may_compile = max(deadline, began), self._tuning.window == 0
        while running:
            chain, state, draws = self._backend.collect(
                math.inf if may_compile else deadline + _GRACE
            )
            if may_compile:  # without warm-up, the first draw did that
                deadline, may_compile = max(deadline, time.monotonic()), False
            self._states[chain], late = state, time.monotonic() - deadline
            if late >= (0 if self._furthest >= self._block else _SECONDS_FOR_A_FIRST_BLOCK):
                self._goal = min(self._goal, self._furthest)
            done = sum(state.draws for state in self._states)
            pace = (time.monotonic() - began) / (done - before)
            if deadline < math.inf:
                affordable = _SECONDS_FOR_ALL_CHAINS / (pace * len(self._states))
                self._most = max(1, min(int(affordable), 8 * len(draws["lp"])))
            left = pace * (self._goal * len(self._states) - done)
            # The next block is computed while this one is written.
            running += self._submit(chain, state, max(0.0, left)) - 1
            self._writer.commit_block(chain, state.draws, draws, state.to_arrays())
        self._writer.commit_root()
        return self._goal

    def _new_block_size(self) -> int:
        """Many chains send longer blocks, since a block costs the coordinator a fixed time."""
        usual = self._sampler.block_size(self._tuning)
        return min(_LONGEST_BLOCK, usual * math.ceil(self.job.settings.chains / _FEW_CHAINS))

    def set_draws(self, draws: int) -> None:
        self.job = self.job.with_settings(draws=draws)
        self._writer.commit_job(self.job.to_record())

    def check_model(self) -> None:
        """The excerpt goes once the draws are all there, unless the rows stay anyway."""
        job = self.job
        if job.excerpt is None and (job.findings or job.source.has_rows is not False):
            return
        run = read_run(self._writer.location)
        if (draws := run["posterior"].sizes["draw"]) == 0:
            return
        is_last = draws == job.settings.draws and job.rows is None
        found = (
            examine(run, job.excerpt, job.source.covariates) if job.excerpt else examine_matrix(run)
        )
        if found is None:
            return
        findings = found.to_json()
        self.job = replace(job, excerpt=None if is_last else job.excerpt, findings=findings)
        self._writer.commit_job(self.job.to_record())
        self._writer.annotate({FINDINGS: findings})

    def conclude(self, stopped_by: str) -> None:
        self._lay_out({"stopped_by": stopped_by})

    def _lay_out(self, attributes: dict[str, Any]) -> None:
        sampler, tuning = self._sampler, self._tuning
        labels = {"node": self.job.names, **sampler.labels(tuning)}
        attributes = sampler.tuned_attributes(tuning) | attributes
        described = labels, self._block, attributes, self.job.constants(), self.job.attributes()
        self._writer.lay_out(self.job.settings, Contents(sampler.variables(tuning), *described))

    def _submit(self, chain: int, state: ChainState, seconds_left: float | None) -> bool:
        draws = min(self._block - state.draws % self._block, self._goal - state.draws, self._most)
        self._progress.sampling(chain, state.draws, self._goal, seconds_left)
        if draws > 0:
            self._furthest = max(self._furthest, state.draws + draws)
            self._backend.submit(Task(chain, state, draws))
        return draws > 0
