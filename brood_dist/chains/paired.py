"""Targets that a ladder cannot sample itself: those with missing cells, or with a prior over DAGs.

The chain's *live* graph has the true target. With missing cells it is scored on the chain's own
completion, by small tables of its own. A ladder runs beside it, over orders and on one typical
completion, and offers its coldest graph in exchange. That is a Metropolis-Hastings step, so the
ladder affects speed and never the target.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, read_only
from brood_dist.chains.collapsed import CollapsedSampler, replicas_of
from brood_dist.chains.job import Job
from brood_dist.chains.sampler import Stage
from brood_dist.chains.state import ChainState
from brood_dist.kernels.collapsed.context import MOVES, Plan, Workspace
from brood_dist.kernels.collapsed.ladder import (
    Records,
    Replicas,
    graphs_by_rung,
    new_records,
    one_draw,
    run_ladder,
    stack_replicas,
)
from brood_dist.kernels.collapsed.rounds import new_workspace
from brood_dist.kernels.dags.orders import log_order_chance
from brood_dist.kernels.dags.redraws import new_redrawing
from brood_dist.kernels.dags.rounds import run_dags
from brood_dist.kernels.graph import Graph, weigh_graph
from brood_dist.kernels.imputation.completion import Completion, completion_of, typical_model
from brood_dist.score.model import Model
from brood_dist.tables.candidates import Filler, build_shared_tables, unbuilt_tables
from brood_dist.warmup.policy import Policy
from brood_dist.warmup.tuning import Tuning

_LIVE = [f"live_{name}" for name in Replicas._fields]


class Plans(NamedTuple):
    typical: Model
    live: Plan
    ladder: Plan | None


class Workspaces(NamedTuple):
    completion: Completion | None
    live: Workspace
    ladder: Workspace | None


class PairedSampler(CollapsedSampler):
    def __init__(self, job: Job, policy: Policy | None = None) -> None:
        super().__init__(job, policy)
        self._holes, self._cells = job.holes, len(job.first_cells)
        self._is_over_dags = job.settings.prior_over == "dags"

    def build_tables(self, tuning: Tuning, fill: Filler | None = None) -> Plans | None:
        if tuning.window == 0:
            return None
        typical, decided, missing = self.model, tuning.decided, self.policy.missing
        if self._holes and len(tuning.measured.completions):
            typical = typical_model(self.model, self._holes, tuning.measured.completions)
        shared = None
        if decided.is_tempered or not self._holes:
            shared = self._plan(
                tuning, build_shared_tables(typical, decided.cores, fill), self.policy.mix
            )
        own = self._plan(
            tuning,
            unbuilt_tables(decided.cores),
            self.policy.mix._replace(own_table_bits=missing.table_bits),
        )
        live = shared._replace(betas=own.betas) if shared and not self._holes else own
        return read_only(Plans(typical, live, shared if decided.is_tempered else None))

    def new_workspace(self, stage: Stage) -> Workspaces | None:
        if stage.tables is None:
            return None
        typical, live, ladder = stage.tables
        completion = completion_of(self.model, self._holes) if self._holes else None
        work = new_workspace(completion.model if completion else self.model, live)
        if self._is_over_dags:
            work = work._replace(redrawing=new_redrawing(self.model.nodes, self.model.prior.cap))
        return Workspaces(completion, work, ladder and new_workspace(typical, ladder))

    def _search_model(self, stage: Stage) -> tuple[Model, float]:
        """The typical completion improves from window to window, so every chain searches again."""
        if self._holes and stage.tables:
            return stage.tables.typical, math.inf
        return super()._search_model(stage)

    def warm_up(self, state: ChainState, stage: Stage, workspace: Any) -> Arrays:
        if stage.tuning.window == 0:
            counts = {"clock": np.array(0), "pending_trips": np.array(0)}
            state.arrays = {"cells": self.job.first_cells.copy(), **counts}
        return super().warm_up(state, stage, workspace)

    def _measured(self, latent: Arrays) -> Arrays:
        step = math.ceil(len(latent["imputed"]) / self.policy.missing.completions)
        return {
            "completions": latent["imputed"][::-step][::-1],
            "offers": latent["exchange_rate"].mean(),
        }

    def statistics(self, tuning: Tuning) -> list[str]:
        exchanges = ["exchange_rate"] * tuning.decided.is_tempered
        return super().statistics(tuning) + ["imputed"] * bool(self._holes) + exchanges

    def labels(self, tuning: Tuning) -> dict[str, list[Any]]:
        moves = [
            move.replace("reversal", "redraw") if self._is_over_dags else move for move in MOVES
        ]
        return super().labels(tuning) | {"cell": list(range(self._cells)), "move": moves}

    def block_size(self, tuning: Tuning) -> int:
        most = self.policy.missing.cells_in_a_block // max(1, self._cells)
        return min(super().block_size(tuning), max(1, most))

    def _rounds_between(self, tuning: Tuning) -> int:
        """Between completions, so that those take about as long as the rounds do."""
        missing, nodes = self.policy.missing, self.model.nodes
        work = self._cells * (missing.work_per_cell + nodes * missing.work_per_cell_and_node)
        return min(missing.most_rounds_between, 1 + int(work / tuning.decided.round_work()))

    def _run(
        self, state: ChainState, stage: Stage, workspace: Any, draws: int, thin: int
    ) -> tuple[Records, Arrays]:
        live, cells, plans = self._live(state, stage), state.arrays["cells"], stage.tables
        records, run = (
            new_records(replicas_of(state), draws),
            run_dags if self._is_over_dags else run_ladder,
        )
        imputed, rates = np.zeros((draws, self._cells), np.float32), np.zeros(draws)
        if not (plans.ladder or self._holes):
            run(plans.live, workspace.live, live, thin, records, state.rng)
            return records, {"imputed": imputed, "exchange_rate": rates}
        between = self._rounds_between(stage.tuning)
        self._complete(workspace, state, None)
        for draw in range(draws):
            left, chances = thin, []
            while left:
                clock = int(state.arrays["clock"]) % between
                if clock == 0:
                    self._complete(workspace, state, graphs_by_rung(live)[0])
                rounds = min(left, between - clock)
                if plans.ladder:
                    self._climb(state, plans, workspace, rounds, records, draw)
                    chances.append(self._offer(state, workspace, live, records, draw))
                run(plans.live, workspace.live, live, rounds, one_draw(records, draw), state.rng)
                state.arrays["clock"], left = np.array(clock + rounds), left - rounds
            imputed[draw], rates[draw] = cells, np.mean(chances or 0)
        return records, {"imputed": imputed, "exchange_rate": rates}

    def _complete(self, workspace: Workspaces, state: ChainState, graph: Graph | None) -> None:
        """Load the state's cells, or redraw them given a graph."""
        if workspace.completion is None:
            return
        if graph is None:
            workspace.completion.load(state.arrays["cells"])
        else:
            workspace.completion.redraw(graph, state.arrays["cells"], state.rng)
        workspace.live.own.n_fixed[:] = -1
        workspace.completion.forget(workspace.live.builder.scorer)

    def _live(self, state: ChainState, stage: Stage) -> Replicas:
        """Without a ladder, the state's one replica is the live graph."""
        if stage.tables.ladder and _LIVE[0] not in state.arrays:
            graph = graphs_by_rung(replicas_of(state))[0]
            state.arrays |= dict(zip(_LIVE, stack_replicas([graph]), strict=True))
            log_order_chance(graph, self.model.free, True, state.rng)  # times that a ladder can use
        elif not stage.tables.ladder and _LIVE[0] in state.arrays:
            state.arrays |= Replicas(*map(state.arrays.pop, _LIVE))._asdict()
        replicas = self._replicas(state, stage)
        return Replicas(*map(state.arrays.__getitem__, _LIVE)) if stage.tables.ladder else replicas

    def _climb(
        self,
        state: ChainState,
        plans: Plans,
        workspace: Any,
        rounds: int,
        records: Records,
        draw: int,
    ) -> None:
        own = new_records(replicas_of(state), 1)
        run_ladder(plans.ladder, workspace.ladder, replicas_of(state), rounds, own, state.rng)  # type: ignore[arg-type]
        records.exchange_chances[draw] += own.exchange_chances[0]
        state.arrays["pending_trips"] = np.array(state.arrays["pending_trips"] + own.round_trips[0])

    def _offer(
        self, state: ChainState, workspace: Any, live: Replicas, records: Records, draw: int
    ) -> float:
        """Return the chance of the exchange. Over DAGs, the live graph first draws an order."""
        held, offered = graphs_by_rung(live)[0], graphs_by_rung(replicas_of(state))[0]
        log_ratio = 0.0
        for sign, work in ((1, workspace.live), (-1, workspace.ladder)) if self._holes else ():
            log_ratio += sign * (
                weigh_graph(work.builder, offered) - weigh_graph(work.builder, held)
            )
        for sign, graph in ((-1, held), (1, offered)) if self._is_over_dags else ():
            log_ratio += sign * log_order_chance(graph, self.model.free, graph is held, state.rng)
        chance = math.exp(min(log_ratio, 0.0))
        if state.rng.random() < chance:
            for ours, theirs in zip(held, offered, strict=True):
                ours[...], theirs[...] = theirs.copy(), ours.copy()
            # A round trip counts once it has had a way to reach the live graph.
            records.round_trips[draw] += state.arrays["pending_trips"]
            state.arrays["pending_trips"] = np.array(0)
        return chance
