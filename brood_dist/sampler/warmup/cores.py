"""Choose each node's core and likely parents. The choice affects speed, never the target."""

import numpy as np
from scipy.sparse import csr_array

from brood_dist.arrays import Arrays, Floats, Ints, pad_rows, row_slices
from brood_dist.model.posterior import Model
from brood_dist.sampler.warmup.policy import Policy


def choose_cores(
    policy: Policy, model: Model, frequency: csr_array, reports: list[Arrays], sweeps: Floats
) -> tuple[Ints, Ints]:
    """Return the cores, padded with -1, and the likely parents.

    Around a slow node, modes differ by many edges, and the graphs between them are denser still. So
    a core grows with its node's `sweeps` per draw, which also justify a larger score table.
    """
    sweeps = np.append(sweeps, np.ones(model.nodes - model.free))[:, None]
    linked = frequency + frequency.T
    parts = (_likely(policy, model, linked, reports, rows) for rows in row_slices(*linked.shape))
    likely, rank = map(np.vstack, zip(*parts, strict=True))
    most = _most_members(policy, model, sweeps)
    cores = likely[:, : most.max()]
    core_rank, place = rank[:, : most.max()], np.arange(cores.shape[1])
    wanted = (core_rank * sweeps > policy.worth_a_bit) | (place < policy.least_core)
    wanted &= (place < most) & np.isfinite(core_rank)
    # Conditional tables cover only the first members, so put the most uncertain parents first.
    held = frequency[np.arange(model.nodes)[:, None], cores].toarray()
    priority = np.where(wanted, held * (1 - held) + policy.rank_in_priority * core_rank, -np.inf)
    return _reorder(np.where(wanted, cores, -1), priority).astype(np.int32), likely.astype(np.int32)


def usual_parents(frequency: csr_array) -> Ints:
    """[node, slot], padded with -1: the ends of probable links that are mostly its parents."""
    usual = (frequency + frequency.T > 0.5).multiply(frequency > frequency.T).tocsr()
    rows = np.split(usual.indices, usual.indptr[1:-1])
    return pad_rows(rows, max(1, *map(len, rows)))


def strongest(policy: Policy, rank: Floats) -> Ints:
    """[child, slot]: each child's highest-ranked parents, unsorted."""
    length = min(policy.likely, rank.shape[1] - 1)
    return np.argpartition(-rank, length - 1, axis=1)[:, :length].copy()  # frees the rest


def _likely(
    policy: Policy, model: Model, linked: csr_array, reports: list[Arrays], rows: slice
) -> tuple[Ints, Floats]:
    """[one of these children, slot]: the likely parents, best first, and their ranks."""
    prior, nodes = model.prior, np.arange(model.nodes)[rows]
    each, rank = np.arange(len(nodes))[:, None], np.zeros((len(nodes), model.nodes))
    # Most edges are too rare to appear in a window, so the scores say how probable they would be.
    for report in reports:
        rank[each, report["promising"][rows]] += report["promise"][rows] / len(reports)
    rank += linked[rows].toarray()
    rank[np.isinf(prior.edges.log_edge)[prior.edges.kind[rows]]] = -np.inf
    held = np.where(prior.required[rows] < 0, nodes[:, None], prior.required[rows])
    rank[each, held] = rank[each, nodes[:, None]] = -np.inf
    likely = strongest(policy, rank)
    likely = _reorder(likely, np.take_along_axis(rank, likely, axis=1))
    return likely, np.take_along_axis(rank, likely, axis=1)


def _most_members(policy: Policy, model: Model, sweeps: Floats) -> Ints:
    entries = 2**policy.usual_core * sweeps**2
    entries *= min(1, policy.most_entries / entries.sum()) / model.score.entry_cost
    return np.log2(np.maximum(entries, 2**policy.usual_core)).astype(int)


def _reorder(members: Ints, priority: Floats) -> Ints:
    return np.take_along_axis(members, np.argsort(-priority, axis=1, kind="stable"), axis=1)
