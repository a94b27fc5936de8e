"""The collapsed kernel as a chain."""

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from brood_dist.arrays import Arrays, read_only
from brood_dist.compiled.ahead import compile_ahead
from brood_dist.model.equivalence import compelled_edges
from brood_dist.model.graph import new_graph, padded_parents
from brood_dist.model.posterior import Model
from brood_dist.model.tables.candidates import Filler, SharedTables, build_shared_tables
from brood_dist.sampler.chains.exact import ExactSampler
from brood_dist.sampler.chains.helpers import jobs_at_once, run_with_helpers
from brood_dist.sampler.chains.job import Job
from brood_dist.sampler.chains.sampler import Outlook, Sampler, Stage
from brood_dist.sampler.chains.state import ChainState
from brood_dist.sampler.kernels.collapsed import ladder
from brood_dist.sampler.kernels.collapsed.context import (
    ACCEPTED,
    MOVES,
    SCORED,
    Plan,
    Workspace,
    new_focus,
)
from brood_dist.sampler.kernels.collapsed.ladder import Records, graphs_by_rung
from brood_dist.sampler.kernels.collapsed.rounds import new_workspace
from brood_dist.sampler.kernels.collapsed.shortlists import Associates, associates_in
from brood_dist.sampler.kernels.collapsed.steps import Replicas
from brood_dist.sampler.warmup.catching_up import catch_up, lags
from brood_dist.sampler.warmup.cores import usual_parents
from brood_dist.sampler.warmup.jumps import index_jumps
from brood_dist.sampler.warmup.policy import Policy
from brood_dist.sampler.warmup.retuning import next_tuning
from brood_dist.sampler.warmup.schedule import longest_window
from brood_dist.sampler.warmup.scouting import scout
from brood_dist.sampler.warmup.tuning import Tuning, first_tuning
from brood_dist.sampler.warmup.windows import report_window
from brood_dist.search.orders import search_graph

_WORK_IN_A_BLOCK = 200_000
_NO_DONORS = np.zeros((0, 1), np.int32)


def replicas_of(state: ChainState) -> Replicas:
    return Replicas(*(state.arrays[name] for name in Replicas._fields))


class CollapsedSampler(Sampler):
    def __init__(self, job: Job, policy: Policy | None = None) -> None:
        super().__init__(job)
        self.policy = policy or job.policy

    def first_tuning(self) -> Tuning:
        return first_tuning(self.model)

    def build_tables(self, tuning: Tuning, fill: Filler | None = None) -> Any:
        if tuning.window == 0:
            return None
        return self._plan(tuning, build_shared_tables(self.model, tuning.decided.cores, fill))

    @functools.cached_property
    def _associates(self) -> Associates:
        """With missing cells, each completion would put the shortlists out of date."""
        has_shortlists = self.model.free >= self.job.mix.many_nodes and self.job.holes is None
        has_shortlists &= self.job.mix.listed_weak_parents > 0
        return associates_in(self.model) if has_shortlists else Associates()

    def _plan(self, tuning: Tuning, tables: SharedTables) -> Plan:
        nodes, decided = self.model.nodes, tuning.decided
        is_shared = self.model.free >= self.job.mix.many_nodes
        plan = Plan(
            tables,
            np.array(decided.betas),
            np.array(decided.likely, np.int32, order="C"),
            usual_parents(tuning.measured.frequency(nodes)) if is_shared else _NO_DONORS,
            self._associates,
            index_jumps(tuning.measured.jumps, nodes),
            new_focus(nodes, decided.sweeps),
            self.job.mix,
        )
        return read_only(plan)

    def new_workspace(self, stage: Stage) -> Any:
        return stage.tables and new_workspace(self.model, stage.tables)

    def compile_ahead(self) -> None:
        tuning, graph = self.first_tuning(), new_graph(self.model.nodes, self.model.prior.cap)
        stage = Stage(tuning, self.build_tables(tuning._replace(window=1), lambda *_: None))
        kernel, plan, work = self._main_kernel(stage, self.new_workspace(stage))
        replicas, rng = ladder.stack_replicas([graph]), np.random.default_rng(0)
        if compile_ahead(kernel, plan, work, replicas, 1, ladder.new_records(replicas, 1), rng):
            # The results need this function, so compile it while the helper process is busy.
            compelled_edges(padded_parents(graph)[None], np.arange(self.model.nodes)[None])

    def _main_kernel(self, stage: Stage, workspace: Any) -> tuple[Any, Plan, Workspace]:
        return ladder.run_ladder, stage.tables, workspace

    def warm_up(self, state: ChainState, stage: Stage, workspace: Any) -> Arrays:
        tuning, policy, (model, best) = stage.tuning, self.policy, self._search_model(stage)
        self._search(state, tuning, model, best)
        report = {"search_score": state.arrays["search_score"]}
        if tuning.window == 0:
            found = graphs_by_rung(replicas_of(state))[0]
            report |= scout(policy, model, found, tuning, state.rng)
            return report | report_window(policy, padded_parents(found)[None])
        thin = math.ceil(tuning.rounds / longest_window(policy))
        records, latent = self._run(state, stage, workspace, tuning.rounds // thin, thin)
        report |= scout(policy, model, graphs_by_rung(replicas_of(state))[0], tuning, state.rng)
        report["exchange_rates"] = records.exchange_chances.mean(axis=0) / (
            thin * tuning.decided.steps
        )
        return report | self._measured(latent) | report_window(policy, records.cold.parents)

    def _search_model(self, stage: Stage) -> tuple[Model, float]:
        """The model to search, and the score that a lagging chain should reach."""
        return self.model, stage.tuning.measured.best_score

    def _measured(self, latent: Arrays) -> Arrays:
        return {}

    def _search(self, state: ChainState, tuning: Tuning, model: Model, best: float) -> None:
        """Search from a random order at first, and again in early windows if the chain lags."""
        policy, frequency = self.policy, tuning.measured.frequency(model.nodes)
        if tuning.window == 0:
            graph, score = search_graph(policy.search, model, state.rng)
            graphs = [graph]
        elif tuning.window < policy.planned_windows and lags(
            policy, model, float(state.arrays["search_score"]), best
        ):
            graphs = graphs_by_rung(replicas_of(state))
            graphs[0], score = catch_up(policy, model, graphs[0], best, frequency, state.rng)
        else:
            return
        state.arrays |= ladder.stack_replicas(graphs)._asdict() | {"search_score": np.array(score)}

    def retune(self, tuning: Tuning, reports: list[Arrays]) -> Tuning:
        return next_tuning(self.policy, self.model, self.settings, tuning, reports)

    def successor(self, tuning: Tuning) -> Sampler | None:
        if not (self.job.may_turn_exact and tuning.decided.is_tempered):
            return None
        return ExactSampler(replace(self.job, settings=replace(self.settings, kernel="exact")))

    def outlook(self, tuning: Tuning) -> Outlook:
        work = tuning.decided.round_work()
        thin = self.settings.thin or tuning.decided.thin
        is_easy = tuning.decided.thin == 1 and not tuning.decided.is_tempered
        return Outlook(tuning.phase, tuning.rounds * work, thin * work, is_easy)

    def draw(self, state: ChainState, stage: Stage, workspace: Workspace, draws: int) -> Arrays:
        thin = stage.tuning.decided.thin
        records, latent = self._run(state, stage, workspace, draws, thin)
        with np.errstate(invalid="ignore"):
            rates = records.tallies[:, 0, :, ACCEPTED] / records.tallies[:, 0, :, SCORED]
        graphs = self._graph_block(records.cold) | self._space_block(records.cold, state)
        swaps = records.exchange_chances / (thin * stage.tuning.decided.steps)
        kept = {"acceptance": rates, "swap_rate": swaps, "round_trips": records.round_trips}
        return graphs | latent | kept

    def statistics(self, tuning: Tuning) -> list[str]:
        return ["acceptance", *(["swap_rate", "round_trips"] if tuning.decided.is_tempered else [])]

    def labels(self, tuning: Tuning) -> dict[str, list[Any]]:
        return super().labels(tuning) | {
            "move": list(MOVES),
            "rung": list(range(len(tuning.decided.betas) - 1)),
        }

    def block_size(self, tuning: Tuning) -> int:
        work = tuning.decided.thin * tuning.decided.round_work()
        return max(10, _WORK_IN_A_BLOCK // work)

    def tuned_attributes(self, tuning: Tuning) -> dict[str, Any]:
        decided = tuning.decided
        chosen: dict[str, Any] = {"tune": tuning.rounds_done, "thin": decided.thin}
        chosen |= {"slow_nodes": int((decided.sweeps > 1).sum()), "slow_sweeps": decided.steps - 1}
        if decided.is_tempered:
            return chosen | {"betas": decided.betas.tolist()}
        return chosen | ({"ladder": "given up"} if tuning.measured.has_refused_ladder else {})

    def _replicas(self, state: ChainState, stage: Stage) -> Replicas:
        """One replica per rung. If the number of rungs changed, each copies the nearest graph."""
        graphs, rungs = graphs_by_rung(replicas_of(state)), len(stage.tuning.decided.betas)
        if len(graphs) != rungs:
            nearest = [graphs[rung * len(graphs) // rungs] for rung in range(rungs)]
            state.arrays |= ladder.stack_replicas(nearest)._asdict()
        return replicas_of(state)

    def _run(
        self, state: ChainState, stage: Stage, workspace: Any, draws: int, thin: int
    ) -> tuple[Records, Arrays]:
        """Run the kernel. Return its records, and the draws of any latent state."""
        replicas = self._replicas(state, stage)
        records = ladder.new_records(replicas, draws)
        arguments, jobs = (replicas, thin, records, state.rng), jobs_at_once(stage.tables)
        streams = state.streams_for(jobs if jobs > 1 else 0)
        run_with_helpers(self.model, stage.tables, workspace, arguments, streams, stage.cpus)
        return records, {}
