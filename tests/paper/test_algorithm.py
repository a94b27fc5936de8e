import itertools
import math

import numpy as np
import pytest
from scipy.special import logsumexp

import brood_dist as bd
from brood_dist.paper.sampler import ExplicitSampler
from tests import naive
from tests.exact_edges import exact_edge_probabilities
from tests.helpers import (
    afresh,
    are_alike,
    assert_close_to,
    indicators,
    job_of,
    model_of,
    run_of,
    sample,
    weak_data,
)

DATA = weak_data(3, 15, seed=1, density=1.0)
SCORE = naive.bge(DATA)
EDGES = list(itertools.permutations(range(3), 2))


def families(space, order, node, outside=0):
    """The node's parent sets, with at most this many parents from outside the space."""
    return [
        P
        for P in naive.subsets(order[: order.index(node)])
        if sum((j, node) not in space for j in P) <= outside
    ]


def log_z(space, order, outside=0):
    return sum(
        logsumexp([SCORE(i, P) for P in families(space, order, i, outside)]) for i in range(3)
    )


class ThreeNodes:
    """Algorithm 1's full transition matrix, from the paper's definitions."""

    def __init__(self, kernel, space_move_prob, c_star, cap):
        self.kernel, self.c_star = kernel, c_star
        spaces = [
            frozenset(s)
            for s in naive.subsets(EDGES)
            if all(sum(i == c for _, c in s) <= cap for i in range(3))
        ]
        self.states = list(itertools.product(spaces, itertools.permutations(range(3))))
        self.index = {state: number for number, state in enumerate(self.states)}
        self.log_z = {state: log_z(*state) for state in self.states}
        self.matrix = (
            1 - space_move_prob
        ) * self.relocations() + space_move_prob * self.space_moves()

    def relocations(self):
        matrix = np.zeros((len(self.states),) * 2)
        for (space, order), node in itertools.product(self.states, range(3)):
            rest = [other for other in order if other != node]
            targets = [(space, (*rest[:at], node, *rest[at:])) for at in range(3)]
            weights = np.array([self.log_z[target] for target in targets])
            matrix[self.index[space, order], [self.index[t] for t in targets]] += (
                np.exp(weights - logsumexp(weights)) / 3
            )
        return matrix

    def rates(self, space, order):
        rates = {}
        for target in ((space ^ {edge}, order) for edge in EDGES):
            if target in self.index:
                ratio = math.exp(self.log_z[target] - self.log_z[space, order])
                is_birth = target[0] > space
                if self.kernel == "paper":
                    rates[target] = ratio / 2 if is_birth else 2 * self.c_star * ratio
                else:
                    rates[target] = math.sqrt(
                        ratio / (2 * self.c_star) if is_birth else ratio * 2 * self.c_star
                    )
        return rates

    def waiting_time(self, state):
        return 1 / sum(self.rates(*state).values())

    def space_moves(self):
        matrix = np.zeros((len(self.states),) * 2)
        for state in self.states:
            wait = self.waiting_time(state)
            for target, rate in self.rates(*state).items():
                matrix[self.index[state], self.index[target]] = (
                    rate * wait * min(1, self.waiting_time(target) / wait)
                )
        return matrix + np.diag(1 - matrix.sum(axis=1))

    def stationary(self):
        system = np.vstack([self.matrix.T - np.eye(len(self.states)), np.ones(len(self.states))])
        return np.linalg.lstsq(system, np.eye(len(system))[-1])[0]

    def corollary(self):
        weights = np.array(
            [self.log_z[s] - len(s[0]) * math.log(2 * self.c_star) for s in self.states]
        )
        return np.exp(weights - logsumexp(weights))


def edge_chances(space, order, outside):
    matrix = np.zeros((3, 3))
    for node in range(3):
        options = families(space, order, node, outside)
        total = logsumexp([SCORE(node, P) for P in options])
        for parents in options:
            matrix[list(parents), node] += math.exp(SCORE(node, parents) - total)
    return matrix


@pytest.mark.parametrize(
    ("space_move_prob", "c_star", "cap"), [(0.1, 1.0, 2), (0.6, 0.3, 2), (0.3, 1.0, 1)]
)
@pytest.mark.thorough
def test_only_the_balanced_rates_give_the_corollary(space_move_prob, c_star, cap):
    balanced, printed = (
        ThreeNodes(kernel, space_move_prob, c_star, cap) for kernel in ("balanced", "paper")
    )
    np.testing.assert_allclose(balanced.stationary(), balanced.corollary(), atol=1e-10, rtol=0)
    assert np.abs(printed.stationary() - printed.corollary()).sum() / 2 > 0.1


@pytest.mark.parametrize("kernel", ["paper", "balanced"])
@pytest.mark.parametrize(
    ("space_move_prob", "c_star", "cap"),
    [(0.1, 1.0, 2), pytest.param(0.5, 0.4, 1, marks=pytest.mark.thorough)],
)
def test_draws_have_the_stationary_law_of_their_own_matrix(kernel, space_move_prob, c_star, cap):
    chain = ThreeNodes(kernel, space_move_prob, c_star, cap)
    options = {"space_move_prob": space_move_prob, "c_star": c_star, "max_parents": cap}
    run = sample(DATA, kernel=kernel, start="empty", draws=6000, thin=60, **options)
    law = chain.stationary()
    held = indicators(run, "space")
    codes = sum(held[edge] << bit for bit, edge in enumerate(EDGES))
    state_codes = np.array(
        [sum(1 << EDGES.index(edge) for edge in space) for space, _ in chain.states]
    )
    assert_close_to(codes == np.arange(64)[:, None, None], np.bincount(state_codes, law, 64))
    for variable, outside in (("parents", 0), ("parents_plus", 1)):
        exact = np.tensordot(law, [edge_chances(*state, outside) for state in chain.states], 1)
        assert_close_to(indicators(run, variable), exact)
    for draw in range(50):
        space = frozenset(edge for edge in EDGES if held[edge][0, draw])
        order = tuple(run.posterior.position.values[0, draw].argsort())
        assert run.posterior.space_size.values[0, draw] == len(space)
        assert run.sample_stats.log_waiting_time.values[0, draw] == pytest.approx(
            math.log(chain.waiting_time((space, order)))
        )
    stats = run.sample_stats
    growth = (stats.births_accepted - stats.deaths_accepted).values[:, 1:]
    np.testing.assert_array_equal(np.diff(run.posterior.space_size), growth)
    assert float((stats.births_proposed + stats.deaths_proposed).mean()) == pytest.approx(
        60 * space_move_prob, rel=0.01
    )


@pytest.mark.thorough
def test_balanced_matches_the_exact_kernel():
    data = weak_data(8, 25, seed=2)
    run = sample(data, kernel="balanced", max_parents=4, space_move_prob=0.5, draws=2500, thin=200)
    assert_close_to(
        indicators(run), exact_edge_probabilities(model_of(data, max_parents=4)), most=0.04
    )


@pytest.mark.parametrize(("order_score", "outside"), [("restricted", 0), ("plus-one", 1)])
def test_a_fixed_space_matches_enumeration(order_score, outside):
    data, space = weak_data(5, 25, seed=3), np.random.default_rng(0).random((5, 5)) < 0.4
    score = naive.bge(data)

    def weight(node, parents):
        return score(node, parents) if (~space[list(parents), node]).sum() <= outside else -math.inf

    run = sample(
        data, kernel="paper", space_move_prob=0, start=space, order_score=order_score, draws=3000
    )
    assert_close_to(indicators(run), naive.family_edges(5, 4, weight))
    assert (indicators(run, "space").mean(axis=(2, 3)) == (space & ~np.eye(5, dtype=bool))).all()


@pytest.mark.bounds
def test_tables_restored_from_the_state_give_identical_draws():
    options = {"kernel": "paper", "draws": 60, "thin": 200, "max_parents": 4, "chains": 2}
    forgetful = afresh(ExplicitSampler)(job_of(weak_data(9, 30, seed=4), seed=1, **options))
    assert are_alike(sample(weak_data(9, 30, seed=4), **options), run_of(forgetful))


def test_plus_one_sparsity_caps_spaces_one_above_the_start():
    start = [("v0", "v1"), ("v2", "v1"), ("v3", "v4")]
    run = sample(
        weak_data(9, 30, seed=4), kernel="paper", start=start, sparsity="plus-one", draws=100
    )
    assert (run.posterior.space >= 0).sum("slot").max() == run.attrs["space_cap"] == 3


@pytest.mark.filterwarnings("ignore::brood_dist.BroodWarning")
def test_a_chain_that_accepts_no_space_move_warns():
    # Once a missing parent helps far more after another's birth, that birth is always refused.
    data, options = bd.simulate(40, 400, seed=0).data, {"sparsity": "plus-one", "draws": 100}
    with pytest.warns(bd.BroodWarning, match=r"Almost no space moves.*chain \d"):
        bd.sample(data, kernel="paper", start="pc", seed=1, standardize=False, **options)


def test_tables_past_the_budget_are_refused_with_a_cap_that_fits(tmp_path):
    data = weak_data(30, 40, seed=0, density=0.1)
    options = {"kernel": "paper", "start": "empty", "memory_limit": 0.01}
    with pytest.raises(bd.BroodError, match="max_parents=8 fits"):
        bd.sample(data, store=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()
    assert sample(data, max_parents=8, draws=2, **options).posterior.sizes["draw"] == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"start": "pc"}, "applies only"),
        ({"kernel": "paper", "start": "PC"}, "one of search, pc"),
        ({"kernel": "paper", "start": [("v0", "w")]}, "do not have: 'w'"),
        ({"kernel": "paper", "start": np.ones((3, 3)), "max_parents": 1}, "2 candidate parents"),
        ({"kernel": "paper", "order_score": "plus-one"}, "space_move_prob=0"),
        ({"kernel": "paper", "space_move_prob": 1.5}, "below 1"),
    ],
)
def test_impossible_options_are_named(options, words):
    with pytest.raises(bd.BroodError, match=words):
        bd.sample(DATA, **options)
