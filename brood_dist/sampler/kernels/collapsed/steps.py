"""One step of a round on every rung, which the chain's threads share where they can."""

from typing import NamedTuple

from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.jit import as_index, inner
from brood_dist.compiled.references import by_reference
from brood_dist.compiled.threads import add_shared, nanoseconds, stream_at
from brood_dist.model.graph import Graph
from brood_dist.sampler.kernels.collapsed import crew as jobs
from brood_dist.sampler.kernels.collapsed.context import MOVES, Plan, Workspace
from brood_dist.sampler.kernels.collapsed.rounds import (
    END,
    SUM_OUT,
    TURN,
    WHOLE,
    is_shared_out,
    sweep,
)


class Replicas(NamedTuple):
    """A chain's graphs, one for each rung. An exchange permutes `on_rung` and copies no graph."""

    times: Floats  # [replica, node]
    parents: Ints  # [replica, node, slot]
    n_parents: Ints  # [replica, node]
    on_rung: Ints  # [rung]: the replica that is on it
    leg: Ints  # [replica]: its stage in a round trip to the hottest rung and back
    parity: Ints  # [1]: whether the even or the odd pairs of rungs exchange next


@inner
def _sweep_block(
    plan: Plan,
    work: Workspace,
    replicas: Replicas,
    where: tuple[int, int, int],
    block: tuple[int, int],
    tally: Ints,
    rng: Generator,
) -> None:
    """`where` is a part, a rung and a step. `block` is a number, and how many blocks there are."""
    (part, rung, step), (number, blocks) = where, block
    index, count = replicas.on_rung[rung], plan.focus.n_active[step]
    graph = Graph(replicas.times[index], replicas.parents[index], replicas.n_parents[index])
    active = plan.focus.nodes[number * count // blocks : (number + 1) * count // blocks]
    sweep(plan, work, rung, by_reference(graph), step, part, active, tally, rng)


@inner
def take_jobs(plan: Plan, work: Workspace, replicas: Replicas, rng: Generator) -> None:
    """A job is a whole sweep of one rung, or else a part of a sweep of one block."""
    board, job = work.crew.board, jobs.claim(work.crew.board)
    while job >= 0:
        began, is_rung = nanoseconds(), board[jobs.PART] == WHOLE
        where = board[jobs.PART], job if is_rung else board[jobs.RUNG], board[jobs.STEP]
        block = 0 if is_rung else job, 1 if is_rung else board[jobs.COUNT]
        stream = stream_at(rng, work.crew.streams[job])
        _sweep_block(plan, work, replicas, where, block, work.crew.tallies[job], stream)
        work.crew.spent[job] = nanoseconds() - began
        add_shared(board, jobs.DONE, 1)
        job = jobs.claim(board)


@inner
def _share_out(
    plan: Plan,
    work: Workspace,
    replicas: Replicas,
    where: tuple[int, int, int],
    count: int,
    tallies: Ints,
    rng: Generator,
) -> None:
    crew, (part, rung, step), began, longest = work.crew, where, nanoseconds(), 0
    jobs.post(crew.board, count, part, rung, step)
    take_jobs(plan, work, replicas, rng)
    jobs.await_jobs(crew.board)
    for job in range(count):
        crew.board[jobs.WORKED] += crew.spent[job]
        longest, tally = (
            max(longest, crew.spent[job]),
            tallies[min(job if part == WHOLE else rung, 1)],
        )
        for move in range(len(MOVES)):
            for kind in range(2):
                tally[move, kind] += crew.tallies[job, move, kind]
                crew.tallies[job, move, kind] = 0
    crew.board[jobs.LONGEST] += longest
    crew.board[jobs.WAITED] += nanoseconds() - began


@inner
def run_step(
    plan: Plan, work: Workspace, replicas: Replicas, step: int, tallies: Ints, rng: Generator
) -> None:
    rungs, mix, whole = len(replicas.on_rung), plan.mix, as_index(WHOLE)
    if rungs > 1 and work.crew.streams[0] and not len(plan.donors):
        _share_out(plan, work, replicas, (whole, 0, step), rungs, tallies, rng)
        return
    blocks = min(plan.focus.n_active[step] // mix.block, jobs.MOST_JOBS) if len(plan.donors) else 1
    for rung in range(rungs):
        relocations = mix.relocations if plan.betas[rung] == 1.0 else mix.hot_relocations
        first = WHOLE if blocks < 2 else SUM_OUT if relocations else TURN
        for part in range(first, 1 + (WHOLE if blocks < 2 else END)):
            where = part, rung, step
            if is_shared_out(part):
                _share_out(plan, work, replicas, where, blocks, tallies, rng)
            else:
                _sweep_block(plan, work, replicas, where, (0, 1), tallies[min(rung, 1)], rng)
