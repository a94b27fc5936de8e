"""Prove a move alone: start from exact draws, apply only that move, and compare with enumeration.

The draws and the answer come from tests/naive.py, which shares no code with the kernels.
"""

import copy
import functools
import itertools
import math

import numpy as np
from scipy.special import logsumexp, softmax

from brood_dist.arrays import read_only
from brood_dist.model.tables.candidates import build_shared_tables
from brood_dist.sampler.kernels.collapsed.context import Mix, Plan, new_focus
from brood_dist.sampler.kernels.collapsed.ladder import new_records, run_ladder
from brood_dist.sampler.kernels.collapsed.rounds import new_workspace
from brood_dist.sampler.kernels.collapsed.shortlists import TOO_MANY, Associates
from brood_dist.sampler.kernels.collapsed.steps import Replicas
from brood_dist.sampler.kernels.dags.redraws import new_redrawing
from brood_dist.sampler.kernels.dags.rounds import run_dags
from brood_dist.sampler.warmup.jumps import index_jumps, jumps_between
from brood_dist.search.orders import Difference
from tests import naive
from tests.helpers import category_data, mixed_data, model_of, weak_data

NODES, CAP, STARTS, ROUNDS = 6, 3, 30_000, 4
SWEEPS, TOLL = np.array([1, 2, 3, 1, 2, 2]), 1.0
# Every field keeps its type, so that the kernel is the one that a run compiles.
ALONE = Mix(*(0 * usual for usual in Mix()))._replace(
    most_stretches=99, generations=1, own_table_bits=2, companions=4, toll=TOLL, block=NODES
)

# A new move or score joins by one line.
MOVES = {
    "relocation": ALONE._replace(relocations=1, hot_relocations=1),
    "reflection": ALONE._replace(reflections=2),  # 20 passes: 12 would bring sparse graphs back
    "reversal": ALONE._replace(reversals=3),
    "jump": ALONE._replace(jumps=4),
    "stretch": ALONE._replace(stretches=2.0, slow_stretches=2.0),
    "weak": ALONE._replace(weak_parents=6, listed_weak_parents=6),
    "family": ALONE._replace(families=6),
    "parents": ALONE._replace(parents=6, hot_parents=6),
}
# The same moves as blocks of nodes make them side by side.
MOVES |= {
    f"{m} in blocks": MOVES[m]._replace(block=2, least_odds=0.6)
    for m in ("relocation", "family", "weak", "stretch")
}
MOVES["stretch of the ends"] = MOVES["stretch in blocks"]._replace(generations=0)
MOVES["all in blocks"] = Mix(own_table_bits=2, toll=TOLL, block=2, least_odds=0.6)
HOT_MOVES = ("relocation", "parents", "all in blocks")  # the others are made at β = 1 alone
DAG_MOVES = {
    "redraw": MOVES["relocation"],
    **{m: MOVES[m] for m in ("jump", "weak", "family", "parents")},
}
SCORES = {
    "bge": (weak_data(NODES, 30, seed=1, density=0.7), naive.bge),
    "dag-wishart": (weak_data(NODES, 30, seed=2, density=0.7), naive.dag_wishart),
    "bdeu": (category_data(NODES, 24, seed=2), lambda rows: naive.bdeu(rows, 1, [2, 3] * 3)),
    "mixed": (MIXED := mixed_data(NODES, 40, seed=1), lambda rows: naive.mixed(rows, MIXED)),
}

INTERVENTIONS = {"v1": range(8), "v4": range(5, 12)}
REQUIRED, FORBIDDEN = [(0, 2), (3, 5)], [(1, 0), (4, 3)]
WEIGHTS = {(1, 2): 4.0, (5, 4): 0.3, (2, 4): 3.0}
CORES = np.array([[(node + step) % NODES for step in (1, 5, 2)] for node in range(NODES)])
ASSOCIATES = Associates(
    np.array([1, 3, TOO_MANY, 4, 0, 2, 5], np.int16), np.array([0, 2, 3, 3, 4, 7, 7]), 1.0
)
SETS = np.arange(1 << NODES)
FEATURES = NODES * (len(SETS) + 2 * NODES)


def members(mask):
    return tuple(node for node in range(NODES) if mask >> node & 1)


@functools.cache
def model_for(score):
    knowledge = {
        "required": [(f"v{a}", f"v{b}") for a, b in REQUIRED],
        "forbidden": [(f"v{a}", f"v{b}") for a, b in FORBIDDEN],
        "weights": [(f"v{a}", f"v{b}", weight) for (a, b), weight in WEIGHTS.items()],
    }
    options = {"knowledge": knowledge, "interventions": INTERVENTIONS, "max_parents": CAP}
    return model_of(SCORES[score][0], score=score, **options)


@functools.cache
def family_weights(score):
    """[node, set of parents]: log(S · prior)."""
    data, twin = SCORES[score]
    weights = np.full((NODES, len(SETS)), -math.inf)
    for node, name in enumerate(data):
        local = twin(data.drop(index=INTERVENTIONS.get(name, [])))
        barred = {node, *(a for a, b in FORBIDDEN if b == node)}
        for mask, parents in enumerate(map(members, SETS)):
            is_whole = all(a in parents for a, b in REQUIRED if b == node)
            if is_whole and len(parents) <= CAP and not barred & set(parents):
                weights[node, mask] = (
                    local(node, parents)
                    + naive.brood_weight(NODES - len(barred), CAP, len(parents))
                    + sum(math.log(WEIGHTS.get((a, node), 1)) for a in parents)
                )
    return weights


@functools.cache
def exact_law(score, beta):
    """The orders, each one's chance and predecessors, and P(family | node, predecessors)."""
    orders = np.array(list(itertools.permutations(range(NODES))))
    position = orders.argsort(axis=1)
    before = (position[:, None, :] < position[:, :, None]) @ (1 << np.arange(NODES))
    within = np.where(SETS & ~SETS[:, None], -np.inf, family_weights(score)[:, None])
    for node in range(NODES):
        held = {*CORES[node], *(a for a, b in REQUIRED if b == node)}
        outside = np.array([len(set(members(mask)) - held) for mask in SETS])
        core_sums = np.nan_to_num(logsumexp(within[node][:, outside == 0], axis=1), neginf=0)
        within[node] = np.where(
            outside,
            beta * within[node] - TOLL * (1 - beta) * outside,
            within[node] + (beta - 1) * core_sums[:, None],
        )
    totals = logsumexp(within, axis=2)
    log_orders = totals[np.arange(NODES), before].sum(axis=1)
    given = np.exp(within - np.where(np.isinf(totals), 0, totals)[..., None])
    return position, np.exp(log_orders - logsumexp(log_orders)), before, given


@functools.cache
def exact_draws(score, beta, seed):
    """Times and families, and the generator as they leave it."""
    rng = np.random.default_rng(seed)
    position, chances, before, given = exact_law(score, beta)
    order = rng.choice(len(chances), STARTS, p=chances)
    reached = given[np.arange(NODES), before[order]].cumsum(axis=2)
    families = (reached < rng.random((STARTS, NODES, 1)) * reached[..., -1:]).sum(axis=2)
    times = np.take_along_axis(np.sort(rng.random((STARTS, NODES))), position[order], axis=1)
    return times, families, rng


def features(times, families):
    """[start, place]: the number of each feature that holds, or of none.

    They are each node's family, each edge, and which of each pair comes first.
    """
    edges = families[:, :, None] >> np.arange(NODES) & 1 > 0
    pairs = np.hstack(
        [part.reshape(len(times), -1) for part in (edges, times[:, :, None] < times[:, None])]
    )
    numbered = np.where(pairs, NODES * len(SETS) + np.arange(pairs.shape[1]), FEATURES)
    return np.hstack([np.arange(NODES) * len(SETS) + families, numbered]).astype(np.int16)


def tally(numbers, weights=None):
    return np.bincount(numbers.ravel(), weights, FEATURES + 1)[:FEATURES]


@functools.cache
def exact_features(score, beta):
    position, chances, before, given = exact_law(score, beta)
    families = np.tensordot(chances, given[np.arange(NODES), before], 1)
    edges = families @ (SETS[:, None] >> np.arange(NODES) & 1)
    earlier = np.tensordot(chances, position[:, :, None] < position[:, None], 1)
    return np.concatenate([part.ravel() for part in (families, edges, earlier)])


@functools.cache
def jumps_for(score):
    """Between exact draws, so that they turn edges and change several families."""
    families = exact_draws(score, 1.0, 1)[1][:120]
    parents = np.where(families[..., None] >> np.arange(NODES) & 1, np.arange(NODES), -1)
    pairs = parents.reshape(-1, 2, NODES, NODES).swapaxes(1, 2)
    found = [Difference(np.arange(NODES), pair, np.zeros(NODES)) for pair in pairs]
    jumps = jumps_between(found, NODES, 1)["jumps"]
    return index_jumps(jumps[(jumps >= 0).sum(axis=1) <= 5], NODES)


def plan_for(score, beta, mix):
    """Small cores, uneven proposals and poor jumps, so that no ratio is 1 by luck."""
    model = model_for(score)
    is_free = np.take_along_axis(model.prior.optional_parents(), CORES, axis=1)
    cores = np.take_along_axis(np.where(is_free, CORES, -1), np.argsort(~is_free, stable=True), 1)
    plan = Plan(
        build_shared_tables(model, cores),
        np.full(STARTS, beta),
        CORES.astype(np.int32),
        CORES[: NODES * (mix.block < NODES)].astype(np.int32),
        ASSOCIATES if mix.block < NODES else Associates(),
        jumps_for(score),
        new_focus(NODES, SWEEPS),
        mix,
    )
    return read_only(plan)


def apply_move(score, beta, mix, times, families, rng, run=run_ladder):
    """Every start is a rung of one ladder. At one β, exchanges change no graph."""
    parents = np.zeros((NODES, len(SETS), CAP), np.int32)
    for node, mask in itertools.product(range(NODES), SETS):
        listed = sorted(members(mask), key=lambda parent: (parent, node) not in REQUIRED)[:CAP]
        parents[node, mask, : len(listed)] = listed
    sizes = np.bitwise_count(families).astype(np.int32)
    rest = np.arange(STARTS), np.zeros(STARTS, int), np.zeros(1, int)
    replicas = Replicas(times.copy(), parents[np.arange(NODES), families], sizes, *rest)
    plan = plan_for(score, beta, mix)
    work = new_workspace(model_for(score), plan)
    if run is run_dags:
        work = work._replace(redrawing=new_redrawing(CAP))
    run(plan, work, replicas, ROUNDS, new_records(replicas, 1), rng)
    is_held = np.arange(CAP) < replicas.n_parents[..., None]
    return replicas.times, np.where(is_held, 1 << replicas.parents, 0).sum(axis=2)


def largest_error(move, score, beta):
    """In standard errors, of which 5 are passed by chance once in two million values.

    Ends are compared with the exact answer, and with their own starts, which shows a slow drift
    sooner. A few counts are allowed for rare features, where the normal law does not hold.
    """
    *start, rng = exact_draws(score, beta, 0)
    end = apply_move(score, beta, MOVES[move], *start, copy.deepcopy(rng))
    return _largest_error(features(*start), features(*end), exact_features(score, beta))


@functools.cache
def dag_law(score):
    """The DAGs that can occur, each one's chance, and each feature's."""
    weights, dags = family_weights(score), naive.all_dags(NODES)
    for node in range(NODES):
        dags = dags[np.isfinite(weights[node])[dags[:, node]]]
    dags = dags.astype(int)
    chances, held = softmax(weights[np.arange(NODES), dags].sum(axis=1)), features(0 * dags, dags)
    return dags, chances, tally(held, chances.repeat(held.shape[1]))


def largest_dag_error(move, score):
    """As `largest_error`, for the prior over DAGs. Times mean nothing there."""
    rng, times = np.random.default_rng(0), np.zeros((STARTS, NODES))
    dags, chances, exact = dag_law(score)
    start = dags[rng.choice(len(dags), STARTS, p=chances)]
    end = apply_move(score, 1.0, DAG_MOVES[move], times, start, rng, run_dags)[1]
    return _largest_error(features(times, start), features(times, end), exact)


def _largest_error(before, after, exact):
    counts, is_changed = tally(after), before != after
    assert is_changed.any(axis=1).mean() > 0.2, "the move hardly moves"
    assert not counts[exact == 0].any(), "the move leaves the support"
    errors = np.abs(counts - STARTS * exact) / (
        np.sqrt(STARTS * np.clip(exact * (1 - exact), 0, 1)) + 1
    )
    changes = tally(before[is_changed]) + tally(after[is_changed])
    return max(errors.max(), (np.abs(counts - tally(before)) / np.sqrt(changes + 1)).max())
