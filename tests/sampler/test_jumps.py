import numpy as np

from brood_dist.sampler.warmup.jumps import index_jumps, jumps_between, pool_jumps
from brood_dist.sampler.warmup.policy import POLICY
from brood_dist.search.orders import Difference

NODES = 8


def padded(families):
    return np.array([[*families.get(node, ()), -1, -1][:2] for node in range(NODES)])


def difference(before, after, gain=0.0):
    parents = np.stack([padded(before), padded(after)], axis=1)
    return Difference(np.arange(NODES), parents, np.full(NODES, gain))


def sides(found):
    """Each jump as its two sets of (parent, child)."""
    jumps = index_jumps(found["jumps"], NODES)
    return sorted(
        sorted([(p, c) for c, p, s in edges.tolist() if s == side] for side in range(2))
        for edges in np.split(jumps.edges, jumps.start[1:-1])
        if len(edges)
    )


COLLIDER, FORK = {2: (0, 1)}, {0: (2,), 1: (2,)}
TURNED = [[(0, 2), (1, 2)], [(2, 0), (2, 1)]]


def test_parts_that_do_not_touch_are_jumps_of_their_own():
    found = jumps_between([difference(COLLIDER | {7: (3,)}, FORK | {5: (3, 4), 7: (3,)})], NODES, 7)
    assert sides(found) == [[[], [(3, 5), (4, 5)]], TURNED]


def test_swaps_reversals_and_great_losses_make_no_jump():
    simple = [difference({2: (0,)}, after) for after in ({2: (1,)}, {0: (2,)}, {2: (0,)})]
    assert sides(jumps_between([*simple, difference(COLLIDER, FORK, -3)], NODES, 7)) == []
    assert sides(jumps_between([difference(COLLIDER, FORK, 30)], NODES, 7)) == [TURNED]


def test_chains_in_different_modes_get_one_jump_between_them():
    known = jumps_between([difference(FORK, COLLIDER, 1)], NODES, 7)
    none = {name: array[:0] for name, array in known.items()}
    reports = [none | {"optimum": padded(g), "weights": np.zeros(NODES)} for g in (COLLIDER, FORK)]
    for earlier in (none, known):
        assert sides(pool_jumps(POLICY, earlier, reports)) == [TURNED]
