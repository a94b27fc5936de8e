import numpy as np
import pandas as pd

from brood_dist.kernels.graph import new_graph
from brood_dist.store.migrations import upgraded_tuning
from brood_dist.warmup.jumps import index_jumps, jumps_between, pool_jumps
from brood_dist.warmup.pairs import scout_pairs
from brood_dist.warmup.policy import POLICY
from brood_dist.warmup.search import Difference
from tests.helpers import model_of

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
        assert sides(pool_jumps(POLICY.jumps, earlier, reports, np.zeros(NODES))) == [TURNED]


def test_the_modes_of_an_older_store_become_jumps():
    modes = np.array([[3, 0, -1], [3, 1, 2], [4, 3, -1]], np.int16)
    cores, losses = np.zeros((NODES, 0)), np.array([0, 2.0, 0])
    found = upgraded_tuning({"cores": cores, "modes": modes, "shortfalls": losses})
    assert sides(found) == [[[(0, 3)], [(1, 3), (2, 3)]]] and found["gaps"] == [2]
    assert (
        sides(upgraded_tuning({"cores": cores, "modes": modes[:0], "shortfalls": losses[:0]})) == []
    )


def test_parents_that_help_only_together_are_found():
    rng = np.random.default_rng(0)
    bits = rng.integers(2, size=(400, NODES))
    bits[:, 6] = bits[:, 1] ^ bits[:, 4] ^ (rng.random(400) < 0.2)
    model = model_of(pd.DataFrame(bits).add_prefix("v"), score="bdeu")
    empty = new_graph(NODES, model.prior.cap)._replace(times=rng.random(NODES))
    found = scout_pairs(POLICY.jumps._replace(pair_share=1.0), model, empty, rng)
    strong = [(d.nodes[0], *d.parents[0, 1, -2:]) for d in found if d.gains[0] > 10]
    assert sorted(strong) == [(1, 4, 6), (4, 1, 6), (6, 1, 4)]
