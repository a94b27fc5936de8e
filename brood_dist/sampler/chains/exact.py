"""The exact kernel as a chain. Its draws are independent, so it needs no warm-up."""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, Floats, Ints, pad_rows, read_only
from brood_dist.model.graph import new_graph, new_trace
from brood_dist.model.posterior import Model
from brood_dist.model.tables.candidates import Filler, SharedTables, build_shared_tables
from brood_dist.model.tables.node_table import Builder, new_builder
from brood_dist.model.tables.subset_sums import new_sum_scratch
from brood_dist.sampler.chains.sampler import Outlook, Sampler, Stage
from brood_dist.sampler.chains.state import ChainState
from brood_dist.sampler.kernels.dags.exact import draw_dags, new_layering, sum_onward
from brood_dist.sampler.kernels.exact import draw_exactly, sum_forward


class NoTuning(NamedTuple):
    window: int = 0
    frozen: bool = True


class ExactTables(NamedTuple):
    shared: SharedTables
    sets: Ints  # [0] each node's candidates and [1] its required parents, as bit sets
    sums: Floats  # log sums of the recursion over orders, or over root layers


def build_exact_tables(
    model: Model, fill: Filler | None = None, is_over_dags: bool = False
) -> ExactTables:
    nodes, free = model.nodes, model.prior.optional_parents()
    required = model.prior.edges.matrix() & ~free
    required[: model.free, model.free :] |= not is_over_dags  # only puts lagged nodes first
    shared = build_shared_tables(
        model, pad_rows([np.flatnonzero(row) for row in free], nodes), fill
    )
    sets = read_only(np.array([free, required]) @ (1 << np.arange(nodes)))
    sums = np.empty(3**nodes if is_over_dags else 1 << nodes)
    if is_over_dags:
        sum_onward(shared, sets, sums, new_layering(nodes))
    else:
        sum_forward(shared, sets, sums, np.empty(nodes))
    return read_only(ExactTables(shared, sets, sums))


def exact_builder(model: Model) -> Builder:
    terms = new_sum_scratch(min(model.prior.cap, model.nodes - 1))
    return new_builder(model, 0)._replace(scratch=terms)


class ExactSampler(Sampler):
    def first_tuning(self) -> NoTuning:
        return NoTuning()

    def build_tables(self, tuning: NoTuning, fill: Filler | None = None) -> ExactTables:
        return build_exact_tables(self.model, fill, self.settings.prior_over == "dags")

    def new_workspace(self, stage: Stage) -> Builder:
        return exact_builder(self.model)

    def draw(self, state: ChainState, stage: Stage, workspace: Builder, draws: int) -> Arrays:
        nodes, cap = self.model.nodes, self.model.prior.cap
        trace = new_trace(draws, nodes, cap)
        graph, (shared, sets, sums) = new_graph(nodes, cap), stage.tables
        if self.settings.prior_over == "dags":
            draw_dags(workspace, shared, sets, sums, graph, trace, new_layering(nodes), state.rng)
        else:
            draw_exactly(workspace, shared, sets, sums, graph, trace, np.empty(nodes), state.rng)
        return self._graph_block(trace) | self._space_block(trace, state)

    def outlook(self, tuning: NoTuning) -> Outlook:
        return Outlook("summing over all graphs", 0, 0)

    def statistics(self, tuning: NoTuning) -> list[str]:
        return []

    def block_size(self, tuning: NoTuning) -> int:
        return 1000
