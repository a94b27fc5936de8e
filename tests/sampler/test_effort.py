"""The sweeps that each node gets, and why."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

from brood_dist.sampler.kernels.collapsed.context import new_focus
from brood_dist.sampler.warmup.effort import in_rounds, needed_sweeps
from brood_dist.sampler.warmup.policy import POLICY

NODES = 400


def needed(slow=(), edges=(), rungs=1, nodes=NODES, rows=1000):
    slowness, frequency = np.ones(nodes), np.zeros((nodes, nodes))
    for node, time in dict(slow).items():
        slowness[node] = time
    for place, value in dict(edges).items():
        frequency[place] = value
    return needed_sweeps(POLICY, slowness, csr_array(frequency), rows, rungs)


@given(st.lists(st.integers(1, 40), min_size=1, max_size=12), st.integers(0, 3))
def test_a_round_sweeps_each_node_as_often_as_it_asks_and_never_the_past(sweeps, past):
    focus = new_focus(len(sweeps) + past, np.array(sweeps))
    swept = np.concatenate([focus.nodes[:count] for count in focus.n_active])
    assert np.bincount(swept).tolist() == sweeps and focus.n_active[0] == len(sweeps)
    assert (focus.place[:, None] < focus.n_active).sum(axis=1).tolist() == sweeps + [0] * past


def test_a_nodes_sweeps_are_spread_over_the_round():
    steps = np.flatnonzero(new_focus(2, np.array([60, 10])).n_active == 2)
    assert np.diff([*steps, 60]).max() <= 2 * 6


def test_one_slow_node_costs_little():
    thin, sweeps = in_rounds(needed({7: 300}))
    assert thin == 1 and sweeps[7] == 40 and sweeps.sum() == NODES + 39


@pytest.mark.parametrize("nodes", [100, 2000])
def test_the_longest_of_many_stays_is_about_what_the_verdict_allows(nodes):
    stays = np.random.default_rng(0).exponential(100, (200, nodes))
    longest = stays.max(axis=1) / needed(dict.fromkeys(range(20), 100), nodes=nodes)[0]
    assert np.median(longest) == pytest.approx(POLICY.longest_stay, rel=0.15)


def test_neighbours_that_would_hold_a_slow_node_move_with_it():
    sweeps = needed({7: 300}, {(7, 1): 1.0, (2, 7): 1.0, (3, 7): 0.1})
    assert sweeps[[1, 2, 3, 4]] == pytest.approx([sweeps[7], sweeps[7], sweeps[7] / 10, 1])


def test_where_many_are_slow_or_uncertain_so_may_be_those_that_warm_up_saw_move():
    assert needed(dict.fromkeys(range(100), 100))[-1] > 3
    edges = {(node, step): 0.3 for node in range(NODES) for step in range(3)}
    assert (needed(edges=edges)[-1], needed(edges=edges, rows=NODES // 4)[-1]) == (3, 6)


def test_a_few_nodes_are_swept_often_since_that_costs_nothing():
    assert needed(nodes=10).sum() == POLICY.least_work


def test_a_draw_gives_graphs_time_to_come_down_a_ladder():
    assert needed(rungs=9, nodes=30).min() == 3


@pytest.mark.parametrize("rungs", [1, 8])
def test_a_hopeless_posterior_gets_bounded_work(rungs):
    sweeps = needed(dict.fromkeys(range(NODES), 1e6), rungs=rungs)
    assert rungs * sweeps.sum() == pytest.approx(POLICY.most_work * math.sqrt(NODES))
