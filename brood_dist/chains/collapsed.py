"""The collapsed kernel as a chain."""

import math
from typing import Any, NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, Ints, read_only
from brood_dist.chains.sampler import Sampler, Stage
from brood_dist.chains.state import ChainState
from brood_dist.kernels.collapsed.parent_moves import Proposals, index_proposals
from brood_dist.kernels.collapsed.rounds import MOVES, Mix, Workspace, new_workspace, run_rounds
from brood_dist.kernels.graph import Graph, Trace, new_trace, padded_parents
from brood_dist.tables.candidates import SharedTables, build_shared_tables
from brood_dist.warmup import schedule
from brood_dist.warmup.schedule import Tuning
from brood_dist.warmup.search import search_graph
from brood_dist.warmup.windows import report_window

MIX = Mix()

_WINDOW_DRAWS = 128
_NODE_ROUNDS_IN_A_BLOCK = 250_000


class CollapsedTables(NamedTuple):
    shared: SharedTables
    proposals: Proposals


class CollapsedSampler(Sampler):
    tuning_type = Tuning

    def first_tuning(self) -> Tuning:
        return schedule.first_tuning()

    def build_tables(self, tuning: Tuning) -> CollapsedTables | None:
        if tuning.window == 0:
            return None
        shared = build_shared_tables(self.model, tuning.cores)
        return read_only(CollapsedTables(shared, index_proposals(tuning.likely)))

    def new_workspace(self, stage: Stage) -> Workspace | None:
        return stage.tables and new_workspace(self.model, stage.tables.shared, MIX)

    def warm_up(self, state: ChainState, stage: Stage, workspace: Workspace) -> Arrays:
        if stage.tuning.window == 0:
            graph = search_graph(self.model, state.rng)
            state.arrays = graph._asdict()
            return report_window(padded_parents(graph)[None], np.zeros(1))
        thin = math.ceil(stage.tuning.rounds / _WINDOW_DRAWS)
        trace, _ = self._run(state, stage, workspace, stage.tuning.rounds // thin, thin)
        return report_window(trace.parents, trace.lp)

    def retune(self, tuning: Tuning, reports: list[Arrays]) -> Tuning:
        return schedule.next_tuning(self.model, self.settings, tuning, reports)

    def draw(self, state: ChainState, stage: Stage, workspace: Workspace, draws: int) -> Arrays:
        trace, tallies = self._run(state, stage, workspace, draws, stage.tuning.thin)
        with np.errstate(invalid="ignore"):
            rates = (tallies[:, :, 1] / tallies[:, :, 0]).T
        statistics = dict(zip(self.statistics(stage.tuning), rates, strict=True))
        return self._graph_block(trace) | self._space_block(trace, state) | statistics

    def statistics(self, tuning: Tuning) -> list[str]:
        return [f"{move}_acceptance" for move in MOVES]

    def block_size(self, tuning: Tuning) -> int:
        return min(1000, max(10, _NODE_ROUNDS_IN_A_BLOCK // (self.model.nodes * tuning.thin)))

    def tuned_attributes(self, tuning: Tuning) -> dict[str, Any]:
        return {"tune": tuning.rounds_done, "thin": tuning.thin}

    def _run(
        self, state: ChainState, stage: Stage, workspace: Workspace, draws: int, thin: int
    ) -> tuple[Trace, Ints]:
        trace = new_trace(draws, self.model.nodes, self.model.prior.cap)
        tallies = np.zeros((draws, len(MOVES), 2), np.int64)
        shared, proposals = stage.tables
        graph = Graph(**state.arrays)
        run_rounds(shared, proposals, MIX, workspace, graph, thin, trace, tallies, state.rng)
        return trace, tallies
