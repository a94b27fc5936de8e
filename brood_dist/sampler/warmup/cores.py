"""Choose each node's core and likely parents. The choice affects speed, never the target."""

import numpy as np

from brood_dist.arrays import Arrays, Floats, Ints
from brood_dist.model.posterior import Model
from brood_dist.sampler.warmup.policy import Policy


def choose_cores(
    policy: Policy, model: Model, frequency: Floats, reports: list[Arrays], sweeps: Floats
) -> tuple[Ints, Ints]:
    """Return the cores, padded with -1, and the likely parents.

    Around a slow node, modes differ by many edges, and the graphs between them are denser still. So
    a core grows with its node's `sweeps` per draw, which also justify a larger score table.
    """
    sweeps = np.append(sweeps, np.ones(model.nodes - model.free))[:, None]
    rank = frequency + frequency.T + _promise(reports)
    rank = np.where(model.prior.optional_parents(), rank, -np.inf)
    likely = strongest(policy, rank)
    likely = _reorder(likely, np.take_along_axis(rank, likely, axis=1))
    most = _most_members(policy, model, sweeps)
    cores = likely[:, : most.max()]
    core_rank, place = np.take_along_axis(rank, cores, axis=1), np.arange(cores.shape[1])
    wanted = (core_rank * sweeps > policy.worth_a_bit) | (place < policy.least_core)
    wanted &= (place < most) & np.isfinite(core_rank)
    # Conditional tables cover only the first members, so put the most uncertain parents first.
    held = np.take_along_axis(frequency, cores, axis=1)
    priority = np.where(wanted, held * (1 - held) + policy.rank_in_priority * core_rank, -np.inf)
    return _reorder(np.where(wanted, cores, -1), priority).astype(np.int32), likely.astype(np.int32)


def strongest(policy: Policy, rank: Floats) -> Ints:
    """[child, slot]: each child's highest-ranked parents, unsorted."""
    length = min(policy.likely, len(rank) - 1)
    return np.argpartition(-rank, length - 1, axis=1)[:, :length]


def _promise(reports: list[Arrays]) -> Floats:
    """[child, parent]: an edge's probability if the order allowed it, averaged over chains.

    It comes from the scores, because most of these edges are too rare to appear in a window.
    """
    nodes = np.arange(len(reports[0]["promise"]))
    promise = np.zeros((len(nodes), len(nodes)))
    for report in reports:
        promise[nodes[:, None], report["promising"]] += report["promise"] / len(reports)
    return promise


def _most_members(policy: Policy, model: Model, sweeps: Floats) -> Ints:
    entries = 2**policy.usual_core * sweeps**2
    entries *= min(1, policy.most_entries / entries.sum()) / model.score.entry_cost
    return np.log2(np.maximum(entries, 2**policy.usual_core)).astype(int)


def _reorder(members: Ints, priority: Floats) -> Ints:
    return np.take_along_axis(members, np.argsort(-priority, axis=1, kind="stable"), axis=1)
