"""The collapsed kernel with missing cells as part of each chain's state.

The chain's *live* graph is scored on its own completion, with small tables of its own. Shared
tables cannot follow a completion, so a ladder runs on a fixed, typical one, and offers the graph
of its coldest rung in exchange for the live one. The exchange is a Metropolis-Hastings step, so the
typical completion affects speed and never the target.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, read_only
from brood_dist.chains.collapsed import CollapsedSampler, replicas_of
from brood_dist.chains.job import Job
from brood_dist.chains.sampler import Stage
from brood_dist.chains.state import ChainState
from brood_dist.kernels.collapsed.context import Plan, Workspace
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
from brood_dist.kernels.graph import Graph, weigh_graph
from brood_dist.kernels.imputation.completion import Completion, completion_of, typical_model
from brood_dist.score.model import Model
from brood_dist.tables.candidates import Filler, build_shared_tables, unbuilt_tables
from brood_dist.warmup.policy import POLICY, Policy
from brood_dist.warmup.tuning import Tuning


class Plans(NamedTuple):
    typical: Model
    live: Plan
    ladder: Plan | None


class Workspaces(NamedTuple):
    completion: Completion
    live: Workspace
    ladder: Workspace | None


class IncompleteSampler(CollapsedSampler):
    def __init__(self, job: Job, policy: Policy = POLICY) -> None:
        super().__init__(job, policy)
        assert job.holes is not None
        self._holes, self._cells = job.holes, len(job.holes.cell_node)

    def build_tables(self, tuning: Tuning, fill: Filler | None = None) -> Plans | None:
        if tuning.window == 0:
            return None
        typical, decided, missing = self._typical(tuning), tuning.decided, self.policy.missing
        bits = missing.counted_table_bits if self.settings.score == "bdeu" else missing.table_bits
        mix = self._mix._replace(own_table_bits=bits)
        live = self._plan(tuning, unbuilt_tables(decided.cores), mix)
        ladder = None
        if decided.is_tempered:
            ladder = self._plan(
                tuning, build_shared_tables(typical, decided.cores, fill), self._mix
            )
        return read_only(Plans(typical, live, ladder))

    def _typical(self, tuning: Tuning) -> Model:
        completions = tuning.measured.completions
        return (
            typical_model(self.model, self._holes, completions) if len(completions) else self.model
        )

    def new_workspace(self, stage: Stage) -> Workspaces | None:
        if stage.tables is None:
            return None
        typical, live, ladder = stage.tables
        completion = completion_of(self.model, self._holes)
        return Workspaces(
            completion,
            new_workspace(completion.model, live),
            ladder and new_workspace(typical, ladder),
        )

    def _search_model(self, stage: Stage) -> tuple[Model, float]:
        """The typical completion improves from window to window, so every chain searches again."""
        return (stage.tables.typical if stage.tables else self.model), math.inf

    def warm_up(self, state: ChainState, stage: Stage, workspace: Any) -> Arrays:
        if stage.tuning.window == 0:
            state.arrays = {"cells": self.job.first_cells.copy(), "clock": np.array(0)}
            state.arrays["pending_trips"] = np.array(0)
        return super().warm_up(state, stage, workspace)

    def _measured(self, latent: Arrays) -> Arrays:
        step = math.ceil(len(latent["imputed"]) / self.policy.missing.completions)
        return {"completions": latent["imputed"][::-step][::-1]}

    def statistics(self, tuning: Tuning) -> list[str]:
        exchanges = ["exchange_rate"] if tuning.decided.is_tempered else []
        return [*super().statistics(tuning), "imputed", *exchanges]

    def labels(self, tuning: Tuning) -> dict[str, list[Any]]:
        return super().labels(tuning) | {"cell": list(range(self._cells))}

    def block_size(self, tuning: Tuning) -> int:
        return min(
            super().block_size(tuning), max(1, self.policy.missing.cells_in_a_block // self._cells)
        )

    def _rounds_between(self, tuning: Tuning) -> int:
        """Between completions, so that those take about as long as the rounds do."""
        missing, nodes = self.policy.missing, self.model.nodes
        work = self._cells * (missing.work_per_cell + nodes * missing.work_per_cell_and_node)
        return min(missing.most_rounds_between, math.ceil(work / tuning.decided.round_work()))

    def _run(
        self, state: ChainState, stage: Stage, workspace: Any, draws: int, thin: int
    ) -> tuple[Records, Arrays]:
        ladder, cells = self._replicas(state, stage), state.arrays["cells"]
        live = self._live(state, ladder) if stage.tables.ladder else ladder
        records, between = new_records(ladder, draws), self._rounds_between(stage.tuning)
        latent: Arrays = {
            "imputed": np.zeros((draws, self._cells), np.float32),
            "exchange_rate": np.zeros(draws),
        }
        workspace.completion.load(cells)
        self._forget(workspace)
        for draw in range(draws):
            left, offers = thin, []
            while left:
                clock = int(state.arrays["clock"]) % between
                if clock == 0:
                    workspace.completion.redraw(graphs_by_rung(live)[0], cells, state.rng)
                    self._forget(workspace)
                rounds = min(left, between - clock)
                if stage.tables.ladder:
                    offers.append(self._climb(state, stage, workspace, live, rounds, records, draw))
                run_ladder(
                    stage.tables.live,
                    workspace.live,
                    live,
                    rounds,
                    one_draw(records, draw),
                    state.rng,
                )
                state.arrays["clock"], left = np.array(clock + rounds), left - rounds
            latent["imputed"][draw], latent["exchange_rate"][draw] = cells, np.mean(offers or 0)
        return records, latent

    def _forget(self, workspace: Workspaces) -> None:
        workspace.live.own.n_fixed[:] = -1
        workspace.completion.forget(workspace.live.builder.scorer)

    def _live(self, state: ChainState, ladder: Replicas) -> Replicas:
        names = [f"live_{name}" for name in Replicas._fields]
        if names[0] not in state.arrays:
            state.arrays |= dict(
                zip(names, stack_replicas(graphs_by_rung(ladder)[:1]), strict=True)
            )
        return Replicas(*(state.arrays[name] for name in names))

    def _climb(
        self,
        state: ChainState,
        stage: Stage,
        workspace: Any,
        live: Replicas,
        rounds: int,
        records: Records,
        draw: int,
    ) -> float:
        """Run the ladder, then offer its coldest graph. Return the chance of that exchange."""
        ladder = replicas_of(state)
        own = new_records(ladder, 1)
        run_ladder(stage.tables.ladder, workspace.ladder, ladder, rounds, own, state.rng)
        records.exchange_chances[draw] += own.exchange_chances[0]
        state.arrays["pending_trips"] = np.array(state.arrays["pending_trips"] + own.round_trips[0])
        held, offered = (Graph(*(part[r.on_rung[0]] for part in r[:3])) for r in (live, ladder))
        gains = [
            weigh_graph(work.builder, offered) - weigh_graph(work.builder, held)
            for work in (workspace.live, workspace.ladder)
        ]
        chance = math.exp(min(gains[0] - gains[1], 0.0))
        if state.rng.random() < chance:
            for ours, theirs in zip(held, offered, strict=True):
                ours[...], theirs[...] = theirs.copy(), ours.copy()
            # A round trip counts once it has had a way to reach the live graph.
            records.round_trips[draw] += state.arrays["pending_trips"]
            state.arrays["pending_trips"] = np.array(0)
        return chance
