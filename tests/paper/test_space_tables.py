import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

from brood_dist.model.posterior import within_space
from brood_dist.model.tables.node_table import new_builder
from brood_dist.paper.algorithm.space_tables import contract_block, expand_block, fill_block
from brood_dist.validation.simulate import simulate
from tests import naive
from tests.helpers import model_of

NODES = 7


def fresh_block(builder, node, space):
    block = np.zeros(NODES << len(space))
    fill_block(builder, node, np.array(space, np.int32), 1.0, block)
    return block


@settings(max_examples=15)
@given(
    st.integers(0, 999),
    st.sampled_from([10, 5000]),
    st.lists(st.integers(1, NODES - 1), min_size=4, max_size=20),
)
def test_updated_tables_equal_fresh_ones(seed, rows, toggles):
    values = simulate(NODES, rows, seed=seed).data.to_numpy()
    builder = new_builder(within_space(model_of(values, standardize=False), "brood"), NODES)
    space, block = [], fresh_block(builder, 0, [])
    for other in toggles:
        new = np.zeros(NODES << NODES)
        if other in space:
            bit = space.index(other)
            space.remove(other)
            contract_block(builder, 0, np.array(space, np.int32), other, bit, block, new)
        else:
            expand_block(builder, 0, np.array(space, np.int32), other, block, new)
            space.append(other)
        block = new[: NODES << len(space)]
        np.testing.assert_allclose(block, fresh_block(builder, 0, space), rtol=1e-10)
    score = naive.bge(values)
    for extra in set(range(NODES)) - set(space):
        sums = logsumexp([score(0, {*P, extra} - {0}) for P in naive.subsets(space)])
        np.testing.assert_allclose(block.reshape(NODES, -1)[extra, -1], sums, rtol=1e-10)
