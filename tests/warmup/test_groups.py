import numpy as np

from brood_dist.warmup.groups import add_groups, no_groups
from brood_dist.warmup.policy import POLICY

PATH = np.eye(20, k=-1)  # [child, parent]


def test_stuck_neighbours_share_a_group_that_outlasts_their_sticking():
    slowness = np.where(np.isin(np.arange(20), range(8, 14)), 500.0, 5.0)
    groups = add_groups(POLICY.groups, no_groups(20), slowness, PATH)
    assert groups.tolist() == [[8, 9, 10, 11, 12, 13]]
    assert add_groups(POLICY.groups, groups, np.zeros(20), PATH).tolist() == groups.tolist()


def test_nodes_that_move_get_no_group():
    assert len(add_groups(POLICY.groups, no_groups(20), np.full(20, 5.0), PATH)) == 0
