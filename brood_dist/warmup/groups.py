"""Choose groups of linked nodes that stuck together, for the kernel to relocate at once.

What is found is kept, since a rare mode may show in one window only.
"""

import numpy as np

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.kernels.collapsed.group_moves import GROUP_SIZE
from brood_dist.warmup.policy import GroupPolicy


def no_groups(nodes: int) -> Ints:
    return np.zeros((0, min(GROUP_SIZE, nodes)), np.int32)


def add_groups(policy: GroupPolicy, groups: Ints, slowness: Floats, frequency: Floats) -> Ints:
    """Grow one from each stuck node."""
    stuck = np.argsort(-slowness, kind="stable")[
        : min(policy.most, (slowness > policy.stuck).sum())
    ]
    links = frequency + frequency.T > policy.joining_link
    found = [_grow(node, groups.shape[1], slowness, links) for node in stuck]
    distinct = list(dict.fromkeys([*found, *map(tuple, groups.tolist())]))
    return np.array(distinct[: policy.most], np.int32).reshape(-1, groups.shape[1])


def _grow(node: int, size: int, slowness: Floats, links: Bools) -> tuple[int, ...]:
    group = [int(node)]
    while len(group) < size:
        appeal = (1 + slowness) * links[group].sum(axis=0)
        appeal[group] = -1
        group.append(int(appeal.argmax()))
    return tuple(sorted(group))
