"""Choose each node's core and likely parents. The choice affects speed, never the target."""

import numpy as np
from scipy import sparse

from brood_dist.arrays import Floats, Ints
from brood_dist.score.model import Model
from brood_dist.warmup.policy import CorePolicy, CoreSizes, Policy


def core_sizes(policy: Policy, rungs: int, nodes: int) -> CoreSizes:
    """Chains that need tempering have dense graphs, and the way between modes is denser yet."""
    sizes, ladder = policy.cores.sizes, policy.ladder
    if rungs == 1 or sizes.least == sizes.most:
        return sizes
    size = min(ladder.most_core, (ladder.entries // (rungs * nodes)).bit_length() - 1)
    return CoreSizes(size, size)


def rank_candidates(policy: CorePolicy, model: Model, frequency: Floats) -> Floats:
    """[child, parent]: how likely a node is to be a parent, now or after nearby edges reverse."""
    common = sparse.csr_array(np.where(frequency > policy.rare, frequency, 0.0))
    path = common @ common
    rank = frequency + frequency.T + policy.affinity * model.score.affinity()
    for weight, relation in (
        (policy.shared_child, common.T @ common),
        (policy.two_steps, path + path.T),
        (policy.shared_parent, common @ common.T),
    ):
        rank += weight * np.minimum(relation.toarray(), 1.0)
    return np.where(model.prior.optional_parents(), rank, -np.inf)


def choose_cores(
    policy: CorePolicy, model: Model, frequency: Floats, contested: Ints, sizes: CoreSizes
) -> tuple[Ints, Ints]:
    """Return the cores, padded with -1, and the likely parents, from pooled edge frequencies."""
    rank = rank_candidates(policy, model, frequency)
    # A node that a group moves needs the parents of all its modes, more than its children.
    children = np.unique(contested // model.nodes)
    rank[children] += policy.contested * frequency[children]
    rank.flat[contested] += policy.contested * (1 - frequency.flat[contested])
    length = min(policy.likely, model.nodes - 1)
    likely: Ints = np.argpartition(-rank, length - 1, axis=1)[:, :length]
    likely = _reorder(likely, np.take_along_axis(rank, likely, axis=1))
    cores = likely[:, : sizes.most]
    core_rank = np.take_along_axis(rank, cores, axis=1)
    wanted = (core_rank > policy.worth_a_bit) | (np.arange(cores.shape[1]) < sizes.least)
    wanted &= np.isfinite(core_rank)
    # Conditional tables cover the leading members only, so put first those that come and go.
    held = np.take_along_axis(frequency, cores, axis=1)
    priority = np.where(
        wanted, 4 * held * (1 - held) + policy.rank_in_priority * core_rank, -np.inf
    )
    return _reorder(np.where(wanted, cores, -1), priority).astype(np.int32), likely.astype(np.int32)


def _reorder(members: Ints, priority: Floats) -> Ints:
    return np.take_along_axis(members, np.argsort(-priority, axis=1, kind="stable"), axis=1)
