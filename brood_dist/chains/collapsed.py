"""The collapsed kernel as a chain."""

import math
from typing import Any

import numpy as np

from brood_dist.arrays import Arrays, read_only
from brood_dist.chains.sampler import Sampler, Stage
from brood_dist.chains.state import ChainState
from brood_dist.kernels.collapsed.ladder import (
    Records,
    Replicas,
    graphs_by_rung,
    new_records,
    run_ladder,
    stack_replicas,
)
from brood_dist.kernels.collapsed.parent_moves import index_proposals
from brood_dist.kernels.collapsed.rounds import (
    MOVES,
    Mix,
    Plan,
    Workspace,
    new_focus,
    new_workspace,
)
from brood_dist.kernels.graph import padded_parents
from brood_dist.tables.candidates import build_shared_tables
from brood_dist.warmup import schedule
from brood_dist.warmup.modes import index_modes, scout_modes
from brood_dist.warmup.schedule import Tuning
from brood_dist.warmup.search import catch_up, lags, search_graph
from brood_dist.warmup.windows import report_window

MIX = Mix()
# A ladder has large cores, whose tables do the work of the other moves.
LADDER_MIX = Mix(relocations=3, parents=4, families=0, jumps=0, reversals=0)

_WINDOW_DRAWS = 256
_CATCH_UP_WINDOWS = 3
_WORK_IN_A_BLOCK = 200_000


def _replicas(state: ChainState) -> Replicas:
    return Replicas(*(state.arrays[name] for name in Replicas._fields))


class CollapsedSampler(Sampler):
    tuning_type = Tuning

    def first_tuning(self) -> Tuning:
        return schedule.first_tuning(self.model)

    def build_tables(self, tuning: Tuning) -> Plan | None:
        if tuning.window == 0:
            return None
        nodes = self.model.nodes
        plan = Plan(
            build_shared_tables(self.model, tuning.cores, tuning.betas),
            index_proposals(tuning.likely),
            index_modes(tuning.modes, nodes),
            new_focus(nodes, tuning.slow, tuning.sweeps),
            np.array(tuning.groups, np.int32, order="C"),
            LADDER_MIX if len(tuning.betas) > 1 and tuning.cores.shape[1] >= nodes - 6 else MIX,
        )
        return read_only(plan)

    def new_workspace(self, stage: Stage) -> Workspace | None:
        return stage.tables and new_workspace(self.model, stage.tables)

    def warm_up(self, state: ChainState, stage: Stage, workspace: Workspace) -> Arrays:
        tuning = stage.tuning
        if tuning.window == 0:
            graph, score = search_graph(self.model, state.rng)
            state.arrays = stack_replicas([graph])._asdict() | {"search_score": np.array(score)}
            return report_window(padded_parents(graph)[None]) | {"search_score": np.array(score)}
        score = float(state.arrays["search_score"])
        if tuning.window <= _CATCH_UP_WINDOWS and lags(score, tuning.best_score):
            graphs = graphs_by_rung(_replicas(state))
            graphs[0], score = catch_up(
                self.model, graphs[0], tuning.best_score, tuning.frequency, state.rng
            )
            state.arrays = stack_replicas(graphs)._asdict() | {"search_score": np.array(score)}
        thin = math.ceil(tuning.rounds / _WINDOW_DRAWS)
        records = self._run(state, stage, workspace, tuning.rounds // thin, thin)
        graph, modes = graphs_by_rung(_replicas(state))[0], {}
        if self.settings.score != "bdeu":  # counting says little about a family of twenty
            modes = scout_modes(self.model, graph, tuning.likely, state.rng)
        measured = {
            "search_score": np.array(score),
            "exchange_rates": records.exchange_chances.mean(axis=0) / thin,
        }
        return report_window(records.cold.parents) | modes | measured

    def retune(self, tuning: Tuning, reports: list[Arrays]) -> Tuning:
        return schedule.next_tuning(self.model, self.settings, tuning, reports)

    def draw(self, state: ChainState, stage: Stage, workspace: Workspace, draws: int) -> Arrays:
        records = self._run(state, stage, workspace, draws, stage.tuning.thin)
        with np.errstate(invalid="ignore"):
            rates = records.tallies[:, 0, :, 1] / records.tallies[:, 0, :, 0]
        graphs = self._graph_block(records.cold) | self._space_block(records.cold, state)
        swaps = records.exchange_chances / stage.tuning.thin
        return graphs | {
            "acceptance": rates,
            "swap_rate": swaps,
            "round_trips": records.round_trips,
        }

    def statistics(self, tuning: Tuning) -> list[str]:
        return ["acceptance", *(["swap_rate", "round_trips"] if len(tuning.betas) > 1 else [])]

    def labels(self, tuning: Tuning) -> dict[str, list[Any]]:
        return super().labels(tuning) | {
            "move": list(MOVES),
            "rung": list(range(len(tuning.betas) - 1)),
        }

    def block_size(self, tuning: Tuning) -> int:
        return max(10, _WORK_IN_A_BLOCK // (tuning.thin * tuning.round_work()))

    def tuned_attributes(self, tuning: Tuning) -> dict[str, Any]:
        return {
            "tune": tuning.rounds_done,
            "thin": tuning.thin,
            "slow_nodes": len(tuning.slow),
            "slow_sweeps": tuning.sweeps,
        } | ({"betas": tuning.betas.tolist()} if len(tuning.betas) > 1 else {})

    def _run(
        self, state: ChainState, stage: Stage, workspace: Workspace, draws: int, thin: int
    ) -> Records:
        graphs, rungs = graphs_by_rung(_replicas(state)), len(stage.tuning.betas)
        if len(graphs) != rungs:
            nearest = [graphs[rung * len(graphs) // rungs] for rung in range(rungs)]
            state.arrays |= stack_replicas(nearest)._asdict()
        replicas = _replicas(state)
        records = new_records(replicas, draws)
        run_ladder(stage.tables, workspace, replicas, thin, records, state.rng)
        return records
