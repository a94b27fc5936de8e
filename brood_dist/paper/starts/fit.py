"""Fit a proposed space to the cap, the prior and the memory."""

import numpy as np

from brood_dist.arrays import Floats, Ints
from brood_dist.model.posterior import Model
from brood_dist.options.settings import Settings
from brood_dist.paper.algorithm.space_tables import block_bytes
from brood_dist.system.memory import require_memory


def starting_cap(settings: Settings, nodes: int) -> int:
    """The most candidates that a node starts with. Plus-one sparsity leaves room for one more."""
    if settings.sparsity == "fixed":
        return settings.cap
    return min(settings.cap - 1, max(10, int(3 + 0.05 * nodes)))


def best_members(model: Model, preference: Floats, cap: int) -> Ints:
    """Each node's most preferred candidates, among those with a preference above 0."""
    preference = np.where(model.prior.optional_parents(), preference, 0.0)
    members = np.argsort(-preference, axis=1, kind="stable")[:, :cap]
    is_kept = np.take_along_axis(preference, members, axis=1) > 0
    is_kept &= np.arange(cap) < cap - model.prior.n_required[:, None]
    return np.where(is_kept, members, -1).astype(np.int32)


def require_table_memory(settings: Settings, sizes: Ints, cap: int, chains: int) -> None:
    """The shared tables of a space with these sizes, and each chain's own at the cap."""
    nodes = len(sizes)

    def needed(most: int) -> int:
        shared = sum(block_bytes(nodes, min(size, most)) for size in sizes.tolist())
        return shared + chains * (nodes + 1) * block_bytes(nodes, most)

    require_memory(settings, f"the tables of kernel {settings.kernel!r}", needed, cap)
