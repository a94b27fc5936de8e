"""The kernels that keep the search space explicit, as a chain."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, Floats, Ints
from brood_dist.model.graph import padded_parents
from brood_dist.model.posterior import within_space
from brood_dist.model.tables.candidates import Filler
from brood_dist.paper.algorithm import steps
from brood_dist.paper.algorithm.rates import rate_law
from brood_dist.paper.algorithm.space import History, StartTables, build_start_tables, new_history
from brood_dist.paper.starts.fit import best_members, require_table_memory, starting_cap
from brood_dist.sampler.chains.job import Job
from brood_dist.sampler.chains.sampler import Sampler, Stage
from brood_dist.sampler.chains.state import ChainState
from brood_dist.sampler.warmup.policy import POLICY
from brood_dist.sampler.warmup.windows import pool_reports, report_window
from brood_dist.search.orders import random_order, search_graph

_SEARCH, _BURN_IN, _SAMPLING = range(3)
_NODE_STEPS_IN_A_BLOCK = 600_000


class StartingSpace(NamedTuple):
    window: int
    frozen: bool
    members: Ints  # [node, bit]: the starting space. Its width is the cap


@dataclass
class Cache:
    work: steps.StepWork
    history: History | None = None  # what the tables in `work` were last brought to


def paper_length(nodes: int) -> int:
    """The steps that the paper's chains take after warm-up."""
    return max(25_000, math.ceil(nodes**2 * math.log(nodes)))


class ExplicitSampler(Sampler):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        settings, length = job.settings, paper_length(job.model.nodes)
        self._tune = length // 10 if settings.tune is None else settings.tune
        self._thin = settings.thin or math.ceil(length / 1000)
        unknown = StartingSpace(_SEARCH, False, np.zeros((job.model.nodes, 0), np.int32))
        self._first = unknown if job.start is None else self._start_at(job.start)

    def _start_at(self, preference: Floats) -> StartingSpace:
        settings, nodes = self.settings, self.model.nodes
        members = best_members(self.model, preference, starting_cap(settings, nodes))
        sizes, cap = (members >= 0).sum(axis=1), settings.cap
        if settings.sparsity == "plus-one":
            cap = min(cap, 1 + int((sizes + self.model.prior.n_required).max()))
        require_table_memory(
            settings, sizes, cap, settings.chains if settings.space_move_prob else 0
        )
        return StartingSpace(
            _BURN_IN, False, np.pad(members, ((0, 0), (0, 1)), constant_values=-1)[:, :cap]
        )

    def first_tuning(self) -> StartingSpace:
        return self._first

    def build_tables(self, tuning: StartingSpace, fill: Filler | None = None) -> StartTables | None:
        if tuning.window == _SEARCH:
            return None
        return build_start_tables(within_space(self.model, self.settings.prior), tuning.members)

    def new_workspace(self, stage: Stage) -> Cache | None:
        law = rate_law(self.settings.kernel, self.settings.c_star)
        return stage.tables and Cache(steps.new_step_work(stage.tables, law, self._options(stage)))

    def warm_up(self, state: ChainState, stage: Stage, workspace: Cache) -> Arrays:
        if stage.tuning.window == _SEARCH:
            graph, _ = search_graph(POLICY.search, self.model, state.rng)
            state.arrays = {"order": graph.times.argsort()}
            return report_window(POLICY, padded_parents(graph)[None])
        order = state.arrays["order"] if state.arrays else random_order(self.model.prior, state.rng)
        state.arrays = {"order": order, **new_history(stage.tuning.members)._asdict()}
        self._run(state, stage, workspace, 1, self._tune)
        return {}

    def retune(self, tuning: StartingSpace, reports: list[Arrays]) -> StartingSpace:
        if tuning.window == _BURN_IN:
            return tuning._replace(window=_SAMPLING, frozen=True)
        frequency = pool_reports(POLICY, reports, self.model.nodes).frequency.toarray()
        return self._start_at(frequency + frequency.T / 2)

    def draw(self, state: ChainState, stage: Stage, workspace: Cache, draws: int) -> Arrays:
        records, settings = self._run(state, stage, workspace, draws, self._thin), self.settings
        block = self._graph_block(
            records.plus if settings.order_score == "plus-one" else records.within
        )
        size = np.count_nonzero(records.spaces >= 0, axis=(1, 2))
        if settings.space_move_prob > 0:
            block["lp"] -= size * math.log(2 * settings.c_star)
        return block | {
            "parents_plus": records.plus.parents,
            "space": records.spaces,
            "space_size": size,
            "log_waiting_time": records.log_waiting_times,
            **dict(zip(steps.TALLIES, records.tallies.T, strict=True)),
        }

    def statistics(self, tuning: StartingSpace) -> list[str]:
        return ["parents_plus", "space", "space_size", "log_waiting_time", *steps.TALLIES]

    def labels(self, tuning: StartingSpace) -> dict[str, list[Any]]:
        return {"slot": list(range(self.model.prior.cap + 1))}

    def block_size(self, tuning: StartingSpace) -> int:
        return max(10, _NODE_STEPS_IN_A_BLOCK // (self.model.nodes * self._thin))

    def tuned_attributes(self, tuning: StartingSpace) -> dict[str, Any]:
        return {"tune": self._tune, "thin": self._thin, "space_cap": tuning.members.shape[1]}

    def _options(self, stage: Stage) -> steps.Options:
        is_plus_one = self.settings.order_score == "plus-one"
        return steps.Options(
            self.settings.space_move_prob, stage.tuning.members.shape[1], is_plus_one
        )

    def _run(
        self, state: ChainState, stage: Stage, cache: Cache, draws: int, thin: int
    ) -> steps.StepRecords:
        nodes = self.model.nodes
        history = History(*(state.arrays[name] for name in History._fields))
        outdated = np.full(nodes, cache.history is None)
        for wanted, held in zip(history, cache.history or history, strict=True):
            outdated |= (wanted != held).reshape(nodes, -1).any(axis=1)
        records = steps.new_step_records(draws, nodes, self.model.prior.cap + 1)
        order = state.arrays["order"]
        options = self._options(stage)
        steps.run_steps(
            stage.tables, options, cache.work, order, history, outdated, thin, records, state.rng
        )
        cache.history = history
        return records
