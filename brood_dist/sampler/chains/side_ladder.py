"""A tempering ladder that runs beside a chain, over orders and on one typical completion.

It proposes to exchange its coldest graph with the chain's live graph. That is a Metropolis-Hastings
step, so the ladder affects speed and never the target.
"""

import math
from collections.abc import Iterator

import numpy as np

from brood_dist.model.graph import Graph, weigh_graph
from brood_dist.model.posterior import Model
from brood_dist.model.tables.node_table import Builder
from brood_dist.sampler.chains.collapsed import replicas_of
from brood_dist.sampler.chains.graph_kernels import OverOrders
from brood_dist.sampler.chains.state import ChainState
from brood_dist.sampler.kernels.collapsed import ladder
from brood_dist.sampler.kernels.collapsed.context import Plan
from brood_dist.sampler.kernels.collapsed.ladder import Records, graphs_by_rung
from brood_dist.sampler.kernels.collapsed.rounds import new_workspace
from brood_dist.sampler.kernels.collapsed.steps import Replicas
from brood_dist.sampler.kernels.dags.orders import log_order_chance

_LIVE = [f"live_{name}" for name in Replicas._fields]


def live_replicas(state: ChainState, free: int, has_ladder: bool) -> Replicas:
    """The live graph as one replica. It is stored apart while a ladder uses the replicas."""
    if has_ladder and _LIVE[0] not in state.arrays:
        graph = graphs_by_rung(replicas_of(state))[0]
        state.arrays |= dict(zip(_LIVE, ladder.stack_replicas([graph]), strict=True))
        log_order_chance(graph, free, True, state.rng)  # draw times that a ladder can use
    elif not has_ladder and _LIVE[0] in state.arrays:
        state.arrays |= Replicas(*map(state.arrays.pop, _LIVE))._asdict()
    return Replicas(*map(state.arrays.__getitem__, _LIVE)) if has_ladder else replicas_of(state)


class SideLadder:
    """One chain's ladder. `live` scores the live graph, if its score differs from the ladder's."""

    def __init__(self, model: Model, plan: Plan, kernel: OverOrders, live: Builder | None) -> None:
        self._plan, self._work = plan, new_workspace(model, plan)
        self._kernel, self._live, self._free = kernel, live, model.free

    def offer(
        self, state: ChainState, held: Graph, rounds: int, records: Records, draw: int
    ) -> float:
        """Run the ladder, then propose the exchange. Return the acceptance probability."""
        replicas = replicas_of(state)
        own = ladder.new_records(replicas, 1)
        ladder.run_ladder(self._plan, self._work, replicas, rounds, own, state.rng)
        records.exchange_chances[draw] += own.exchange_chances[0]
        trips = state.arrays["pending_trips"] + own.round_trips[0]
        offered = graphs_by_rung(replicas)[0]
        chance = math.exp(min(sum(self._log_ratios(state, held, offered)), 0.0))
        if state.rng.random() < chance:
            for ours, theirs in zip(held, offered, strict=True):
                ours[...], theirs[...] = theirs.copy(), ours.copy()
            # Round trips count only once an accepted exchange links them to the live graph.
            records.round_trips[draw], trips = records.round_trips[draw] + trips, 0
        state.arrays["pending_trips"] = np.array(trips)
        return chance

    def _log_ratios(self, state: ChainState, held: Graph, offered: Graph) -> Iterator[float]:
        if self._live:
            yield weigh_graph(self._live, offered) - weigh_graph(self._live, held)
            yield weigh_graph(self._work.builder, held) - weigh_graph(self._work.builder, offered)
        yield from self._kernel.log_ratios(held, offered, self._free, state.rng)
