"""Choose each node's core and likely parents. The choice affects speed, never the target."""

import numpy as np
from scipy import sparse

from brood_dist.arrays import Floats, Ints
from brood_dist.score.model import Model
from brood_dist.warmup.policy import CorePolicy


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
    policy: CorePolicy, model: Model, frequency: Floats, roomy: Ints
) -> tuple[Ints, Ints]:
    """Return the cores, padded with -1, and the likely parents, from pooled edge frequencies."""
    rank = rank_candidates(policy, model, frequency)
    is_roomy = np.isin(np.arange(model.nodes), roomy)[:, None]
    affordable = (
        int(policy.roomy_entries / model.score.entry_cost / max(1, len(roomy))).bit_length() - 1
    )
    larger = np.clip(affordable, policy.sizes.least, policy.roomy_sizes)
    least, most = np.where(is_roomy, larger, policy.sizes).T[:, :, None]
    worth_a_bit = np.where(is_roomy, policy.roomy_worth_a_bit, policy.worth_a_bit)
    length = min(policy.likely, model.nodes - 1)
    likely: Ints = np.argpartition(-rank, length - 1, axis=1)[:, :length]
    likely = _reorder(likely, np.take_along_axis(rank, likely, axis=1))
    cores = likely[:, : most.max()]
    core_rank, place = np.take_along_axis(rank, cores, axis=1), np.arange(cores.shape[1])
    wanted = ((core_rank > worth_a_bit) | (place < least)) & (place < most) & np.isfinite(core_rank)
    # Conditional tables cover the leading members only, so put first those that come and go.
    held = np.take_along_axis(frequency, cores, axis=1)
    priority = np.where(
        wanted, 4 * held * (1 - held) + policy.rank_in_priority * core_rank, -np.inf
    )
    return _reorder(np.where(wanted, cores, -1), priority).astype(np.int32), likely.astype(np.int32)


def _reorder(members: Ints, priority: Floats) -> Ints:
    return np.take_along_axis(members, np.argsort(-priority, axis=1, kind="stable"), axis=1)
