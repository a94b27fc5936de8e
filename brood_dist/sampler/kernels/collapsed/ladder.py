"""Non-reversible parallel tempering (Syed et al. 2022).

heat.py gives each rung's target, and rung 0 is the posterior. Neighbouring rungs offer to exchange
their graphs, even and odd pairs in turn. A chain without tempering is a ladder of one rung.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.jit import entry, inner
from brood_dist.compiled.references import by_reference
from brood_dist.compiled.threads import give_way, read_shared
from brood_dist.model.graph import Graph, Trace, new_trace, record
from brood_dist.sampler.kernels.collapsed import crew as jobs
from brood_dist.sampler.kernels.collapsed.context import MOVES, Plan, Workspace
from brood_dist.sampler.kernels.collapsed.steps import Replicas, run_step, take_jobs

_UNSTARTED, _WARMING, _COOLING = range(3)


class Records(NamedTuple):
    cold: Trace
    tallies: Ints  # [draw, rung 0 or the others, move, scored or accepted]
    exchange_chances: Floats  # [draw, pair of rungs]: summed over the sweeps since the last draw
    round_trips: Ints  # [draw]


def stack_replicas(graphs: list[Graph]) -> Replicas:
    times, parents, n_parents = (np.array(part) for part in zip(*graphs, strict=True))
    rungs = np.arange(len(graphs))
    return Replicas(times, parents, n_parents, rungs, np.zeros_like(rungs), np.zeros(1, np.int64))


def graphs_by_rung(replicas: Replicas) -> list[Graph]:
    return [
        Graph(replicas.times[index], replicas.parents[index], replicas.n_parents[index])
        for index in replicas.on_rung
    ]


def new_records(replicas: Replicas, draws: int) -> Records:
    rungs, nodes, cap = replicas.parents.shape
    return Records(
        new_trace(draws, nodes, cap),
        np.zeros((draws, 2, len(MOVES), 2), np.int64),
        np.zeros((draws, rungs - 1)),
        np.zeros(draws, np.int64),
    )


def one_draw(records: Records, draw: int) -> Records:
    """A view of one draw's records, which may be written again. Its round trips are dropped."""
    cold, place = records.cold, slice(draw, draw + 1)
    cold.parents[draw] = -1
    trace = Trace(cold.times[place], cold.parents[place], cold.lp[place])
    return Records(
        trace, records.tallies[place], records.exchange_chances[place], np.zeros(1, np.int64)
    )


@inner
def _exchange(
    replicas: Replicas, betas: Floats, energies: Floats, chances: Floats, rng: Generator
) -> None:
    on_rung = replicas.on_rung
    for rung in range(len(betas) - 1):
        log_ratio = (betas[rung] - betas[rung + 1]) * (energies[rung + 1] - energies[rung])
        chance = math.exp(min(log_ratio, 0.0))
        chances[rung] += chance
        if rung % 2 == replicas.parity[0] and rng.random() < chance:
            on_rung[rung], on_rung[rung + 1] = on_rung[rung + 1], on_rung[rung]
    replicas.parity[0] ^= 1


@inner
def _ends_round_trip(replicas: Replicas) -> bool:
    coldest, hottest = replicas.on_rung[0], replicas.on_rung[-1]
    is_back = replicas.leg[coldest] == _COOLING
    if replicas.leg[hottest] == _WARMING:
        replicas.leg[hottest] = _COOLING
    replicas.leg[coldest] = _WARMING
    return bool(is_back)


@inner
def _run_draw(
    plan: Plan,
    work: Workspace,
    replicas: Replicas,
    thin: int,
    records: Records,
    draw: int,
    rng: Generator,
) -> None:
    steps = len(plan.focus.n_active)
    for step in range(thin * steps):
        run_step(plan, work, replicas, step % steps, records.tallies[draw], rng)
        if step == thin * steps - 1:
            cold = replicas.on_rung[0]
            graph = Graph(replicas.times[cold], replicas.parents[cold], replicas.n_parents[cold])
            record(work.builder, by_reference(graph), records.cold, draw)
        _exchange(replicas, plan.betas, work.energies, records.exchange_chances[draw], rng)
        records.round_trips[draw] += _ends_round_trip(replicas)


@entry
def run_ladder(
    plan: Plan, work: Workspace, replicas: Replicas, thin: int, records: Records, rng: Generator
) -> None:
    """Record a draw after every `thin` rounds on every rung. A helper only takes jobs."""
    shared, own = by_reference(plan), by_reference(work)
    state, out = by_reference(replicas), by_reference(records)
    while own.crew.is_helper and not read_shared(own.crew.board, jobs.STOP):
        take_jobs(shared, own, state, rng)
        give_way()
    for draw in range(0 if own.crew.is_helper else len(records.round_trips)):
        _run_draw(shared, own, state, thin, out, draw, rng)
