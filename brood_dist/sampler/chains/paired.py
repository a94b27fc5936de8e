"""Sample targets that a ladder cannot temper directly: with missing cells, or a prior over DAGs.

The chain's *live* graph samples the true target. It is paired with the missing cells, and builds
small score tables on their current completion. If edges mix badly, it also gets a side ladder.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, read_only
from brood_dist.model.missing.completion import Completion
from brood_dist.model.posterior import Model
from brood_dist.model.tables.candidates import Filler, build_shared_tables, unbuilt_tables
from brood_dist.sampler.chains.collapsed import CollapsedSampler
from brood_dist.sampler.chains.graph_kernels import OverDags, OverOrders
from brood_dist.sampler.chains.job import Job
from brood_dist.sampler.chains.latent import LatentCells, complete
from brood_dist.sampler.chains.sampler import Stage
from brood_dist.sampler.chains.side_ladder import SideLadder, live_replicas
from brood_dist.sampler.chains.state import ChainState
from brood_dist.sampler.kernels.collapsed.context import Plan, Workspace
from brood_dist.sampler.kernels.collapsed.ladder import (
    Records,
    graphs_by_rung,
    new_records,
    one_draw,
)
from brood_dist.sampler.warmup.policy import Policy
from brood_dist.sampler.warmup.tuning import Tuning


class Plans(NamedTuple):
    typical: Model
    live: Plan
    ladder: Plan | None


class Workspaces(NamedTuple):
    live: Workspace
    completion: Completion | None
    side: SideLadder | None


class PairedSampler(CollapsedSampler):
    def __init__(self, job: Job, policy: Policy | None = None) -> None:
        super().__init__(job, policy)
        self._kernel = OverDags() if job.settings.prior_over == "dags" else OverOrders()
        self._cells = LatentCells(job, self.policy)

    def build_tables(self, tuning: Tuning, fill: Filler | None = None) -> Plans | None:
        if tuning.window == 0:
            return None
        typical = self._cells.typical_model(tuning.measured.completions)
        cores, is_tempered = tuning.decided.cores, tuning.decided.is_tempered
        is_read = is_tempered or not self._cells.count
        tables = build_shared_tables(typical, cores, fill) if is_read else unbuilt_tables(cores)
        shared = self._plan(tuning, tables)
        live = shared._replace(betas=np.ones(1))
        if self._cells.count:
            live = live._replace(tables=unbuilt_tables(cores))
        return read_only(Plans(typical, live, shared if is_tempered else None))

    def new_workspace(self, stage: Stage) -> Workspaces | None:
        if stage.tables is None:
            return None
        (typical, live, ladder), completion = stage.tables, self._cells.new_completion()
        work = self._kernel.new_workspace(completion.model if completion else self.model, live)
        side = ladder and SideLadder(
            typical, ladder, self._kernel, work.builder if completion else None
        )
        return Workspaces(work, completion, side)

    def _main_kernel(self, stage: Stage, workspace: Any) -> tuple[Any, Plan, Workspace]:
        return self._kernel.run, stage.tables.live, workspace.live

    def _search_model(self, stage: Stage) -> tuple[Model, float]:
        """With missing cells every chain searches again, since the typical completion improves."""
        if self._cells.count and stage.tables:
            return stage.tables.typical, math.inf
        return super()._search_model(stage)

    def warm_up(self, state: ChainState, stage: Stage, workspace: Any) -> Arrays:
        if stage.tuning.window == 0:
            state.arrays = self._cells.first_arrays() | {"pending_trips": np.array(0)}
        return super().warm_up(state, stage, workspace)

    def _measured(self, latent: Arrays) -> Arrays:
        return {"completions": latent["imputed"], "offers": latent["exchange_rate"].mean()}

    def statistics(self, tuning: Tuning) -> list[str]:
        exchanges = ["exchange_rate"] * tuning.decided.is_tempered
        return super().statistics(tuning) + ["imputed"] * bool(self._cells.count) + exchanges

    def labels(self, tuning: Tuning) -> dict[str, list[Any]]:
        cells = list(range(self._cells.count))
        return super().labels(tuning) | {"cell": cells, "move": list(self._kernel.moves)}

    def block_size(self, tuning: Tuning) -> int:
        return min(super().block_size(tuning), self._cells.most_draws())

    def _run(
        self, state: ChainState, stage: Stage, workspace: Any, draws: int, thin: int
    ) -> tuple[Records, Arrays]:
        (work, completion, side), plan, run = workspace, stage.tables.live, self._kernel.run
        live = live_replicas(state, self.model.free, has_ladder=side is not None)
        records, (graph,) = new_records(self._replicas(state, stage), draws), graphs_by_rung(live)
        kept = self._cells.kept(draws, stage.tuning.frozen)
        imputed, rates = np.zeros((len(kept), self._cells.count), np.float32), np.zeros(draws)
        latent: Arrays = {"imputed": imputed, "exchange_rate": rates}
        if not (completion or side):  # nothing to do between rounds, so run them all at once
            run(plan, work, live, thin, records, state.rng)
            return records, latent
        complete(completion, work, state)
        for draw in range(draws):
            chances = []
            for is_due, rounds in self._cells.spans(state, thin, stage.tuning.decided.round_work()):
                if is_due:
                    complete(completion, work, state, graph)
                if side:
                    chances.append(side.offer(state, graph, rounds, records, draw))
                run(plan, work, live, rounds, one_draw(records, draw), state.rng)
            rates[draw] = np.mean(chances or 0)
            if draw in kept:
                imputed[kept.index(draw)] = state.arrays["cells"]
        return records, latent
