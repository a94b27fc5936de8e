"""The exact kernel with missing cells. Score tables of a typical completion make the proposals."""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, Floats
from brood_dist.compiled.jit import repeated
from brood_dist.model.graph import Graph, Trace, new_graph, new_trace
from brood_dist.model.missing.completion import Completion
from brood_dist.model.posterior import Model
from brood_dist.model.tables.candidates import Filler
from brood_dist.sampler.chains.exact import ExactTables, build_exact_tables, exact_builder
from brood_dist.sampler.chains.job import Job
from brood_dist.sampler.chains.latent import LatentCells
from brood_dist.sampler.chains.sampler import Outlook, Sampler, Stage
from brood_dist.sampler.chains.state import ChainState
from brood_dist.sampler.kernels.exact import draw_exactly
from brood_dist.sampler.kernels.guided import Guide, move_graph, new_guide
from brood_dist.sampler.warmup.guided import GuidedTuning, next_tuning, rounds_in
from brood_dist.sampler.warmup.schedule import longest_window
from brood_dist.sampler.warmup.windows import report_window

_GRAPH = [f"graph_{name}" for name in Graph._fields]
_WORK_IN_A_BLOCK = 500  # rounds


class Typical(NamedTuple):
    model: Model
    exact: ExactTables


class GuidedSampler(Sampler):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.policy = job.policy
        self._cells = LatentCells(job, self.policy)

    def first_tuning(self) -> GuidedTuning:
        return GuidedTuning()

    def build_tables(self, tuning: GuidedTuning, fill: Filler | None = None) -> Typical | None:
        if tuning.window == 0:
            return None
        model = self._cells.typical_model(tuning.typical)
        return Typical(model, build_exact_tables(model, fill))

    def new_workspace(self, stage: Stage) -> tuple[Completion, Guide | None]:
        completion = self._cells.new_completion()
        assert completion
        if stage.tables is None:
            return completion, None
        typical, (shared, sets, sums) = stage.tables
        return completion, new_guide(
            shared, sets, sums, exact_builder(typical), exact_builder(completion.model)
        )

    def warm_up(self, state: ChainState, stage: Stage, workspace: Any) -> Arrays:
        (completion, guide), policy = workspace, self.policy
        rounds = rounds_in(policy, self.settings, stage.tuning)
        if guide is None:
            return {"completions": self._first_completions(state, completion, rounds)}
        if stage.tuning.window == 1:
            graph, trace = self._graph(state), new_trace(1, self.model.nodes, self.model.prior.cap)
            draw_exactly(
                guide.fixed,
                guide.tables,
                guide.sets,
                guide.forward,
                graph,
                trace,
                guide.terms,
                state.rng,
            )
        batches, between = min(policy.batches, rounds), math.ceil(rounds / longest_window(policy))
        draws, most = max(1, rounds // between // batches), self._cells.most_draws()
        watched = slice(
            None, None, math.ceil(self._cells.count * batches * draws / policy.most_cells)
        )
        parents, series, ends = [], [], deque[Floats](maxlen=self._cells.completions)
        for _ in range(batches):
            for done in range(0, draws, most):
                trace, latent = self._run(state, workspace, min(most, draws - done), between)
                parents.append(trace.parents)
                series.append(latent["imputed"][:, watched].copy())
            ends.append(latent["imputed"][-1].copy())
        cells = np.concatenate(series).reshape(batches, draws, -1)
        squares = np.einsum("bdc,bdc->c", cells, cells, dtype=float) / (batches * draws)
        report = {"cell_means": cells.mean(axis=1, dtype=float), "cell_squares": squares}
        return (
            report
            | {"completions": np.array(ends)}
            | report_window(policy, np.concatenate(parents))
        )

    def _first_completions(self, state: ChainState, completion: Completion, rounds: int) -> Floats:
        """Draw completions under a rough graph: a random order, with the most related parents."""
        nodes, cap = self.model.nodes, self.model.prior.cap
        graph, affinity = new_graph(nodes, cap), self.model.score.affinity()
        graph.times[order := state.rng.permutation(nodes)] = np.arange(nodes)
        for position, node in enumerate(order):
            earlier = order[:position][np.argsort(-affinity[node, order[:position]], kind="stable")]
            parents = earlier[: min(cap, self.policy.least_core)]
            graph.parents[node, : len(parents)], graph.n_parents[node] = parents, len(parents)
        cells, kept = self.job.first_cells.copy(), []
        state.arrays = dict(zip(_GRAPH, graph, strict=True)) | {"latent": cells}
        completion.load(cells)
        for left in range(rounds, 0, -1):
            completion.redraw(graph, cells, state.rng)
            if left <= self._cells.completions:
                kept.append(cells.astype(np.float32))
        return np.array(kept)

    def retune(self, tuning: GuidedTuning, reports: list[Arrays]) -> GuidedTuning:
        return next_tuning(self.policy, self.settings, self.model.nodes, tuning, reports)

    def draw(self, state: ChainState, stage: Stage, workspace: Any, draws: int) -> Arrays:
        trace, latent = self._run(state, workspace, draws, stage.tuning.between)
        return self._graph_block(trace) | self._space_block(trace, state) | latent

    def _graph(self, state: ChainState) -> Graph:
        return Graph(*(state.arrays[name] for name in _GRAPH))

    def _run(
        self, state: ChainState, workspace: Any, draws: int, between: int
    ) -> tuple[Trace, Arrays]:
        (completion, guide), graph, cells = workspace, self._graph(state), state.arrays["latent"]
        trace, rates = new_trace(draws, self.model.nodes, self.model.prior.cap), np.zeros(draws)
        imputed = np.zeros((draws, len(cells)), np.float32)
        move = repeated(move_graph)
        completion.load(cells)
        for draw in range(draws):
            for left in range(between, 0, -1):
                completion.redraw(graph, cells, state.rng)
                completion.forget(guide.live.scorer)
                recorded = draw if left == 1 else -1
                rates[draw] += move(guide, graph, trace, recorded, state.rng) / between
            imputed[draw] = cells
        return trace, {"imputed": imputed, "exchange_rate": rates}

    def outlook(self, tuning: GuidedTuning) -> Outlook:
        rounds = rounds_in(self.policy, self.settings, tuning) * (tuning.window > 0)
        return Outlook("measuring the chains", rounds * (not tuning.frozen), tuning.between)

    def statistics(self, tuning: GuidedTuning) -> list[str]:
        return ["imputed", "exchange_rate"]

    def labels(self, tuning: GuidedTuning) -> dict[str, list[Any]]:
        return super().labels(tuning) | {"cell": list(range(self._cells.count))}

    def block_size(self, tuning: GuidedTuning) -> int:
        return min(max(10, _WORK_IN_A_BLOCK // tuning.between), self._cells.most_draws())

    def tuned_attributes(self, tuning: GuidedTuning) -> dict[str, Any]:
        return {"tune": tuning.measured_rounds, "thin": tuning.between}
