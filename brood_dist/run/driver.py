"""Take the chains through warm-up and sampling, from wherever the store has got to."""

import functools
import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from brood_dist.arrays import Arrays, Floats, Ints, from_arrays, to_arrays
from brood_dist.model.posterior import Model
from brood_dist.options.settings import Settings
from brood_dist.results.convergence import has_converged
from brood_dist.run.checking import tell_of_factors
from brood_dist.run.sitting import Sitting
from brood_dist.run.thinned import ThinnedDraws
from brood_dist.sampler.chains.sampler import Sampler, Stage
from brood_dist.sampler.chains.state import ChainState, first_state
from brood_dist.sampler.chains.worker import Task
from brood_dist.store.layout import Contents
from brood_dist.tasks import TaskFunction

_SECONDS_FOR_ALL_CHAINS = 1.0  # for one task of each, where there is a deadline
_SECONDS_FOR_A_FIRST_BLOCK, _GRACE = 1.0, 3.5  # past the deadline
_FEW_CHAINS = 12
_LONGEST_BLOCK = 1000
_QUICK_ENTRIES = 1 << 26


class Driver:
    def __init__(self, sitting: Sitting, sampler: Sampler) -> None:
        self.sitting = sitting
        self.thinned = ThinnedDraws(
            sampler.settings.chains, sampler.job.graph_variables, sampler.job.spec.has_holes
        )
        self._backend, self._writer, self._progress = (
            sitting.backend,
            sitting.writer,
            sitting.progress,
        )
        self._stage: Stage | None = None
        self._take_up(sampler)

    @property
    def settings(self) -> Settings:
        return self.sitting.plan.settings

    def _take_up(self, sampler: Sampler) -> None:
        self._sampler, first = sampler, sampler.first_tuning()
        tuning, states, *_ = self._writer.recover(
            self.settings, not first.frozen, sampler.job.graph_variables
        )
        self._tuning = from_arrays(type(first), tuning) if tuning else first
        self._states = [
            ChainState.from_arrays(state) if state else first_state(self.settings.seed, chain)
            for chain, state in enumerate(states)
        ]

    def warm_up(self, deadline: float = math.inf) -> None:
        """Run windows until the tuning is frozen, and share the final tables.

        At the deadline it gives up the window that is under way, and raises OutOfTimeError.
        """
        settings = self.settings
        if not settings.until_converged and all(s.draws >= settings.draws for s in self._states):
            return  # only the check or resamples are left, and they need no tables
        self._backend.prepare(self._sampler)
        paces: list[float] = []  # seconds for a unit of work. The first may include compiling
        while True:
            reason, window_work, draw_work, is_easy = self._sampler.outlook(self._tuning)
            pace, draws = min(paces[1:], default=None), self.settings.draws
            self._progress.warming_up(
                reason, draws, pace and pace * (window_work + draws * draw_work)
            )
            self.sitting.begin(
                "warm-up" if self._tuning.window or self._tuning.frozen else "search"
            )
            if not self._tuning.frozen and self._progress.is_slow(is_easy):
                tell_of_factors(self.sitting, deadline)
            tables = self._sampler.build_tables(
                self._tuning, functools.partial(self._fill, deadline)
            )
            self._stage = Stage(self._tuning, tables)
            self._backend.publish(self._sampler, self._stage)
            if self._tuning.frozen:
                return
            began = time.monotonic()
            self._tuning = self._sampler.retune(self._tuning, self._run_window(deadline))
            paces += [(time.monotonic() - began) / window_work] if window_work else []
            if successor := self._sampler.successor(self._tuning):
                self._writer.forget_warmup()
                self.sitting.commit(
                    self.sitting.plan.with_settings(kernel=successor.settings.kernel)
                )
                self._take_up(successor)
            else:
                states = [state.to_arrays() for state in self._states]
                self._writer.commit_warmup(to_arrays(self._tuning), states)

    def _fill(
        self, deadline: float, model: Model, members: Ints, tables: dict[int, Floats]
    ) -> None:
        """Small tables are built whatever the time, so that a small run always gets some draws."""
        work = sum(map(len, tables.values())) * model.score.entry_cost
        self._backend.fill(model, members, tables, deadline if work > _QUICK_ENTRIES else math.inf)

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
        self.sitting.begin("draws")
        self._block = self._writer.existing_block() or self._new_block_size()
        self._goal = self.settings.draws
        self._furthest = max(state.draws for state in self._states)
        began, before = time.monotonic(), sum(state.draws for state in self._states)
        self._most = self._block if deadline == math.inf else 1  # until the pace is known
        running = sum(self._submit(chain, state, None) for chain, state in enumerate(self._states))
        if running and (plan := self.sitting.plan).findings and plan.excerpt:
            self.sitting.commit(replace(plan, findings=""))  # they were of fewer draws
        self._lay_out({})
        for chain, state in enumerate(self._states) if self.sitting.plan.excerpt else ():
            self.thinned.take_up(chain, state.draws, self._writer)
        deadline, may_compile = max(deadline, began), self._tuning.window == 0
        while running:
            chain, state, draws = self._backend.collect(
                math.inf if may_compile else deadline + _GRACE
            )
            if may_compile:  # without warm-up, the first draw compiled the kernel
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
            self.thinned.add(chain, state.draws, draws)
        self._writer.commit_root()
        return self._goal

    def _new_block_size(self) -> int:
        """Many chains send longer blocks, since a block costs the coordinator a fixed time."""
        usual = self._sampler.block_size(self._tuning)
        return min(_LONGEST_BLOCK, usual * math.ceil(self.settings.chains / _FEW_CHAINS))

    def has_converged(self, run: xr.DataTree) -> bool:
        """The workers share the diagnostics, and then get the chains' tables back."""

        def mapper(function: TaskFunction, shared: Any, items: Sequence[Any]) -> list[Arrays]:
            self._backend.widen(len(items))
            results = dict(self._backend.map(function, shared, items, name="diagnostics"))
            if self._stage:
                self._backend.publish(self._sampler, self._stage)
            return [results[at] for at in range(len(items))]

        self.sitting.begin("diagnostics")
        return has_converged(run, mapper)

    def set_draws(self, draws: int) -> None:
        self.sitting.commit(self.sitting.plan.with_settings(draws=draws))

    def conclude(self, stopped_by: str) -> None:
        self._lay_out({"stopped_by": stopped_by})

    def _lay_out(self, attributes: dict[str, Any]) -> None:
        plan, sampler, tuning = self.sitting.plan, self._sampler, self._tuning
        labels = {"node": plan.names, **sampler.labels(tuning)}
        attributes = (
            {"settings": plan.options_json()} | sampler.tuned_attributes(tuning) | attributes
        )
        of_the_root = plan.attributes() | self.sitting.timings()
        described = labels, self._block, attributes, plan.constants(), of_the_root
        self._writer.lay_out(plan.settings, Contents(sampler.variables(tuning), *described))

    def _submit(self, chain: int, state: ChainState, seconds_left: float | None) -> bool:
        draws = min(self._block - state.draws % self._block, self._goal - state.draws, self._most)
        self._progress.sampling(chain, state.draws, self._goal, seconds_left)
        if draws > 0:
            self._furthest = max(self._furthest, state.draws + draws)
            self._backend.submit(Task(chain, state, draws))
        return draws > 0
