import numpy as np
import pytest

from brood_dist.arrays import read_only
from brood_dist.chains import collapsed
from brood_dist.chains.exact import exact_edge_probabilities
from brood_dist.kernels.collapsed import parent_moves
from brood_dist.kernels.collapsed.rounds import MOVES, Mix
from brood_dist.kernels.graph import new_graph
from brood_dist.tables.node_table import new_builder
from brood_dist.warmup import schedule
from brood_dist.warmup.cores import CoreSizes
from brood_dist.warmup.effort import Effort
from tests import naive
from tests.helpers import assert_close_to, indicators, model_of, reference_case, sample, weak_data


@pytest.mark.parametrize("name", ["er20_n40", "sachs_baseline"])
def test_draws_match_the_reference(shared, name):
    data, options, exact = reference_case(shared, name)
    run = sample(data, kernel="collapsed", draws=2000, **options)
    assert_close_to(indicators(run), exact, most=0.04)


# Core size, and the moves in a sweep. Each move is tested with as little help as it can have.
MIXES = {
    "all moves, core of 2": (2, Mix()),
    "single parents": (2, Mix(families=0, jumps=0, reversals=0)),
    "small conditional tables": (4, Mix(families=0, jumps=0, reversals=0, own_table_bits=1)),
    "reversals": (0, Mix(parents=3, families=0, jumps=0, reversals=6)),
    "families": (2, Mix(parents=1, families=6, jumps=0, reversals=0)),
    "jumps": (2, Mix(parents=2, families=0, jumps=6, reversals=0)),
}


@pytest.mark.parametrize("prior", ["brood", "uniform"])
@pytest.mark.parametrize("mix", MIXES)
def test_every_move_keeps_the_target(monkeypatch, mix, prior):
    core, moves = MIXES[mix]
    monkeypatch.setattr(schedule, "CORE_SIZES", CoreSizes(core, core))
    monkeypatch.setattr(collapsed, "MIX", moves)
    data, options = weak_data(8, 20, seed=4), {"max_parents": 4, "prior": prior}
    run = sample(
        data, kernel="collapsed", tempering=False, draws=4000, thin=12, tune=600, **options
    )
    exact = exact_edge_probabilities(model_of(data, **options))
    assert_close_to(indicators(run), exact, most=0.04)
    tried = [moves.parents] * 3 + [moves.families, moves.jumps, moves.reversals]
    assert list(run.sample_stats.acceptance.fillna(0).mean(["chain", "draw"]) > 0) == [
        n > 0 for n in tried
    ]


def test_extra_sweeps_over_slow_nodes_keep_the_target(monkeypatch):
    monkeypatch.setattr(schedule, "CORE_SIZES", CoreSizes(3, 3))
    monkeypatch.setattr(schedule, "plan_effort", lambda *_: Effort(3, np.array([1, 2, 4, 7]), 6))
    data = weak_data(8, 20, seed=4)
    run = sample(data, kernel="collapsed", draws=4000, tune=300)
    assert_close_to(indicators(run), exact_edge_probabilities(model_of(data)), most=0.04)


@pytest.mark.parametrize("core", [2, 7])
def test_relocating_groups_keeps_the_target(monkeypatch, core):
    groups = np.array([[0, 1, 2, 3, 4, 5], [2, 3, 4, 5, 6, 7], [0, 1, 3, 5, 6, 7]])
    moves = Mix(relocations=0, families=0, jumps=0, reversals=0, rounds_for_a_group=2)
    monkeypatch.setattr(schedule, "CORE_SIZES", CoreSizes(core, core))
    monkeypatch.setattr(schedule, "add_groups", lambda *_: groups)
    monkeypatch.setattr(collapsed, "MIX", moves)
    data, options = weak_data(8, 20, seed=4), {"max_parents": 4}
    run = sample(data, kernel="collapsed", tempering=False, draws=4000, thin=6, tune=300, **options)
    exact = exact_edge_probabilities(model_of(data, **options))
    assert_close_to(indicators(run), exact, most=0.04)


def test_groups_cross_between_modes_that_order_four_nodes_differently(shared):
    run = sample(shared / "data/er80_n40.csv", standardize=False, seed=3, draws=500)
    reversed_share = (run.posterior["parents"].sel(node="x2") == 44).any("slot").mean("draw")
    assert "betas" not in run.attrs and (abs(reversed_share - reversed_share.mean()) < 0.05).all()
    assert (reversed_share > 0.02).all()


def check_parent_moves():
    """The last node's parents, with a likely list of one so that proposals are far from even."""
    data = weak_data(6, 12, seed=5)
    builder, score = new_builder(model_of(data, max_parents=2), 0), naive.bge(data)
    proposals = read_only(parent_moves.index_proposals(np.zeros((6, 1), int)))
    graph, rng = new_graph(6, 2), np.random.default_rng(0)
    graph.times[:] = np.arange(6)
    present, tally = np.zeros((5, 8000), bool), np.zeros((len(MOVES), 2), int)
    for draw in range(8000):
        parent_moves.move_parents(builder, proposals, graph, 5, 1.0, 10, tally, rng)
        present[graph.parents[5, : graph.n_parents[5]], draw] = True
    families = naive.subsets(range(5), 2)
    weights = np.exp([score(5, P) + naive.brood_weight(5, 2, len(P)) for P in families])
    exact = weights @ [[j in P for j in range(5)] for P in families] / weights.sum()
    assert_close_to(present.reshape(5, 2, -1), exact)


def test_parent_moves_keep_the_target():
    check_parent_moves()


def test_dropping_the_swap_proposal_ratio_is_caught(monkeypatch):
    ratio = parent_moves.proposal_ratio

    def without_swap_ratio(proposals, node, removed, added, loose):
        return 1.0 if min(removed, added) >= 0 else ratio(proposals, node, removed, added, loose)

    monkeypatch.setattr(parent_moves, "proposal_ratio", without_swap_ratio)
    with pytest.raises(AssertionError, match="off by"):
        check_parent_moves()


def test_neither_blocks_nor_caches_change_the_draws(monkeypatch):
    data = weak_data(25, 30, seed=6, density=0.1)
    whole = sample(data, draws=60, save_spaces=True)
    draw = collapsed.CollapsedSampler.draw

    def draw_afresh(self, state, stage, workspace, draws):
        return draw(self, state, stage, self.new_workspace(stage), draws)

    monkeypatch.setattr(collapsed.CollapsedSampler, "block_size", lambda *_: 7)
    monkeypatch.setattr(collapsed.CollapsedSampler, "draw", draw_afresh)
    assert whole.identical(sample(data, draws=60, save_spaces=True))
