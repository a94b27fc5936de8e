"""The missing cells, which a chain samples beside its graph. There may be none."""

import math
from collections.abc import Iterator

import numpy as np

from brood_dist.arrays import Arrays, Floats
from brood_dist.model.graph import Graph
from brood_dist.model.missing.completion import Completion
from brood_dist.model.posterior import Model
from brood_dist.sampler.chains.job import Job
from brood_dist.sampler.chains.state import ChainState
from brood_dist.sampler.kernels.collapsed.context import Workspace
from brood_dist.sampler.warmup.policy import Policy


class LatentCells:
    """How the missing cells are stored and scheduled. All chains share this object."""

    def __init__(self, job: Job, policy: Policy) -> None:
        self._job, self._policy, self.count = job, policy, len(job.first_cells)
        affordable = policy.most_cells // max(1, self.count)
        self.completions = max(1, min(policy.batches, affordable))

    def first_arrays(self) -> Arrays:
        return {"cells": self._job.first_cells.copy(), "clock": np.array(0)}

    def new_completion(self) -> Completion | None:
        kind = self._job.family.completion
        return kind(self._job.model, self._job.holes) if kind and self.count else None

    def typical_model(self, completions: Floats) -> Model:
        completion = self.new_completion() if len(completions) else None
        return completion.typical(completions) if completion else self._job.model

    def kept(self, draws: int, is_frozen: bool) -> range:
        """The draws whose imputed cells are kept. Warm-up keeps a few, for a typical completion."""
        step = 1 if is_frozen else math.ceil(draws / self.completions)
        return range((draws - 1) % step, draws, step)

    def most_draws(self) -> int:
        """The most draws in a block, which limits the memory for imputed cells."""
        return max(1, self._policy.most_cells // max(1, self.count))

    def spans(self, state: ChainState, rounds: int, round_work: int) -> Iterator[tuple[bool, int]]:
        """Split `rounds` at the redraws of the cells, spaced to cost about as much as the rounds.

        Yield whether a redraw is due now, and the number of rounds in the span.
        """
        policy, nodes = self._policy, self._job.model.nodes
        work = self.count * policy.work_per_cell * math.sqrt(nodes)
        between = min(policy.most_rounds_between, 1 + int(work / round_work))
        while rounds:
            clock = int(state.arrays["clock"]) % between
            span = min(rounds, between - clock)
            yield clock == 0, span
            state.arrays["clock"], rounds = np.array(clock + span), rounds - span


def complete(
    completion: Completion | None, work: Workspace, state: ChainState, graph: Graph | None = None
) -> None:
    """Load the state's cells, or redraw them given a graph, and clear the cached scores."""
    if completion is None:
        return
    if graph is None:
        completion.load(state.arrays["cells"])
    else:
        completion.redraw(graph, state.arrays["cells"], state.rng)
    work.own.n_fixed[:] = -1
    completion.forget(work.builder.scorer)
