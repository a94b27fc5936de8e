"""Rules of warm-up, each against what happens without it."""

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array

import brood_dist as bd
from brood_dist.model.graph import new_graph, weigh_graph
from brood_dist.model.tables.node_table import new_builder
from brood_dist.sampler.chains.collapsed import CollapsedSampler
from brood_dist.sampler.chains.sampler import Stage
from brood_dist.sampler.chains.state import first_state
from brood_dist.sampler.kernels.collapsed.shortlists import associates_in, new_shortlists, shortlist
from brood_dist.sampler.warmup.catching_up import catch_up, lags
from brood_dist.sampler.warmup.contrasts import scout_contrasts
from brood_dist.sampler.warmup.cores import choose_cores
from brood_dist.sampler.warmup.jumps import index_jumps
from brood_dist.sampler.warmup.policy import POLICY
from brood_dist.sampler.warmup.schedule import SURPRISE, TEMPERING
from brood_dist.sampler.warmup.scouting import scout
from brood_dist.sampler.warmup.tuning import first_tuning
from brood_dist.search.orders import OrderSearch, search_graph
from tests.helpers import job_of, model_of, run_of, weak_data


def mean_score(model, starts, **changes):
    policy, rngs = POLICY.search._replace(**changes), map(np.random.default_rng, range(starts))
    return np.mean([search_graph(policy, model, rng)[1] for rng in rngs])


@pytest.mark.parametrize("without", [{"kicks": 0}, {"sinking": 0.0}])
def test_kicks_and_sinking_find_better_starts(without):
    model = model_of(bd.simulate(80, 40, seed=301).data)
    assert mean_score(model, 16) > mean_score(model, 16, **without) + 2


@pytest.mark.thorough
def test_the_way_to_a_sparse_graph_leads_past_the_cap():
    model = model_of(bd.simulate(200, 400, graph="hsbm", seed=301).data)
    assert mean_score(model, 3) > mean_score(model, 3, lifted_cap=0) + POLICY.lag


def test_a_cap_that_the_best_graphs_reach_is_not_lifted():
    model = model_of(bd.simulate(30, 400, degree=10, seed=0).data, max_parents=3)
    assert mean_score(model, 4) > mean_score(model, 4, crowded=1.0) + POLICY.lag


def test_a_chain_that_lags_searches_on():
    model = model_of(bd.simulate(40, 400, seed=0).data, standardize=False)
    rng = np.random.default_rng(0)
    graph, best = search_graph(POLICY.search, model, rng)
    worse = graph._replace(times=1 - graph.times, n_parents=0 * graph.n_parents)
    score = catch_up(POLICY, model, worse, best, csr_array((40, 40)), rng)[1]
    assert not lags(POLICY, model, score, best)


def test_a_parent_that_the_order_has_so_far_barred_joins_the_core():
    rng = np.random.default_rng(0)
    values = rng.standard_normal((400, 60))
    values[:, 0] += 0.25 * values[:, 59]
    model = model_of(values)
    graph = new_graph(60, model.prior.cap)._replace(times=np.arange(60.0))
    # With its toll the optimum has no such edge, and in this order no chain could have met it.
    report = scout(POLICY._replace(toll=50.0), model, graph, first_tuning(model), rng)
    cores, _ = choose_cores(POLICY, model, csr_array((60, 60)), [report], np.ones(60))
    assert cores[0, 0] == 59


def test_slow_nodes_get_large_cores_within_a_bound_on_memory():
    model, frequency = model_of(weak_data(40, 50, seed=0)), csr_array(np.full((40, 40), 0.1))
    none = [{"promising": np.zeros((40, 0), int), "promise": np.zeros((40, 0))}]
    for slow, size in ((2, 22), (39, 18)):
        sweeps = np.where(np.arange(40) < slow, 100.0, 1.0)
        sizes = (choose_cores(POLICY, model, frequency, none, sweeps)[0] >= 0).sum(axis=1)
        assert (sizes[0], sizes[-1]) == (size, POLICY.usual_core)
        assert (2 ** sizes[:slow]).sum() <= POLICY.most_entries


def test_scouts_find_an_optimum_that_no_chain_has_visited():
    rng = np.random.default_rng(0)
    model = model_of(bd.simulate(40, 30, seed=1).data)
    graph, tuning = (
        search_graph(POLICY.search, model, rng)[0],
        first_tuning(model)._replace(rounds=128),
    )
    for policy, is_found in ((POLICY, True), (POLICY._replace(reinsertions=0), False)):
        jumps = index_jumps(scout(policy, model, graph, tuning, rng)["jumps"], 40)
        assert (np.diff(jumps.start) >= 4).any() == is_found


@pytest.mark.thorough
def test_without_pairs_a_run_misses_parents_that_help_only_together():
    rng = np.random.default_rng(0)
    bits = rng.integers(2, size=(4000, 60))
    bits[:, :4] = bits[:, 4:8] ^ bits[:, 8:12] ^ (rng.random((4000, 4)) < 0.3)
    job = job_of(pd.DataFrame(bits).add_prefix("v"), score="bdeu", seed=1, draws=100, thin=1)
    usual, found = job.policy, []
    for policy in (usual, usual._replace(pair_share=0.0)):
        run = run_of(CollapsedSampler(job, policy))
        found.append(bd.edge_probabilities(run).to_numpy()[:12, :12].sum())
    assert found[0] == pytest.approx(8, abs=0.3) and found[1] < 7


class Watched:
    """A warm-up whose reports can be tampered with."""

    def __init__(self, nodes):
        data = bd.simulate(nodes, 500, degree=1, seed=0).data
        self.sampler = CollapsedSampler(job_of(data, kernel="collapsed", seed=1))
        self.tuning = self.sampler.first_tuning()
        self.states = [first_state(1, chain) for chain in range(4)]

    def window(self, tamper=lambda chain, report: report):
        stage = Stage(self.tuning, self.sampler.build_tables(self.tuning))
        work = self.sampler.new_workspace(stage)
        reports = [self.sampler.warm_up(state, stage, work) for state in self.states]
        self.tuning = self.sampler.retune(self.tuning, [tamper(*r) for r in enumerate(reports)])
        return self.tuning

    def to_the_last(self):
        while self.tuning.window < POLICY.planned_windows:
            self.window()
        return self


def holding(edges):
    """Two chains hold these edges for most of a window, and the others never."""
    held = np.outer(np.arange(POLICY.batches) >= 2, np.ones(len(edges)))
    return lambda chain, report: (
        report | {"edges": np.array(edges), "frequencies": held * (chain % 2)}
    )


def test_a_slow_edge_that_shows_late_is_measured_again_and_not_at_any_cost():
    assert Watched(80).to_the_last().window().frozen
    warmup = Watched(80).to_the_last()
    before, after = warmup.tuning.decided, warmup.window(holding([1]))
    assert after.phase == SURPRISE and not after.decided.is_tempered
    assert after.decided.sweeps[:2].min() > 3 * np.median(after.decided.sweeps)
    assert after.decided.thin * after.decided.round_work() < 4 * before.thin * before.round_work()


def test_edges_that_stick_everywhere_call_for_a_ladder_which_is_then_measured():
    after = Watched(12).to_the_last().window(holding(np.arange(11) * 13 + 1))
    assert after.phase == TEMPERING and after.decided.is_tempered and after.rounds > 0


def test_a_ladder_whose_offers_are_refused_is_given_up():
    warmup = Watched(12).to_the_last()
    warmup.window(holding(np.arange(11) * 13 + 1))
    after = warmup.window(lambda chain, report: report | {"offers": np.array(0.0)})
    assert not after.decided.is_tempered and not after.frozen
    assert warmup.sampler.tuned_attributes(after)["ladder"] == "given up"


@pytest.mark.thorough
def test_weak_parents_come_and_go_sooner_with_their_move(monkeypatch):
    job = job_of(bd.simulate(150, 1500, seed=0).data, seed=1, tune=0, thin=1, draws=500)
    usual, slowest = job.mix, []
    for tries in (0, usual.weak_parents):
        monkeypatch.setattr(type(job), "mix", usual._replace(weak_parents=tries))
        run = run_of(CollapsedSampler(job, POLICY._replace(likely=2, least_core=2)))
        slowest.append(bd.diagnose(run).edges.ess.quantile(0.25))
    assert slowest[1] > 1.5 * slowest[0]


def test_with_few_rows_an_improbable_parent_gets_its_own_shortlist():
    """The odds of x2 as a parent of x0 are slight alone, and fair beside the weak parent x1."""
    values = np.random.default_rng(0).standard_normal((80, 450))
    basis = np.linalg.qr(values[:, :3] - values[:, :3].mean(axis=0))[0]
    values[:, :3] = basis @ np.array([[0.55, 1, -0.1], [0.42, 0, 1], [0.72, 0, 0]]) * 9
    model = model_of(values, edge_penalty=9)
    lists, least = new_shortlists(450, model.prior.cap), associates_in(model).least
    room = np.zeros(450), np.zeros(451, np.int32)
    listed = []
    for gain in (np.inf, least):
        parents = np.array([1], np.int32)
        kept = shortlist(new_builder(model, 0), lists, 0, parents, 4.0, gain, *room)
        listed.append(2 in lists.members[0, kept, : lists.sizes[0, kept]])
    assert listed == [False, True]


def test_two_correlated_parents_that_help_only_together_are_found_with_their_gain():
    values = np.random.default_rng(0).standard_normal((1000, 120))
    values[:, 0] += 0.2 * values[:, 9]
    values[:, 9] = 3 * values[:, 8] + values[:, 9]
    values[:, 0] -= 0.06 * values[:, 8]  # so that neither shows alone
    model = model_of(values)
    graph = new_graph(120, model.prior.cap)._replace(times=np.arange(120.0)[::-1].copy())
    search = OrderSearch(
        POLICY.search._replace(lifted_cap=0), model, graph, np.random.default_rng(0), 5.0
    )
    [found] = [own for own in scout_contrasts(model, search, 5.0) if own.nodes[0] == 0]
    assert sorted(found.parents[0, 1, -2:]) == [8, 9] and search.graph.n_parents[0] == 0
    alone = weigh_graph(builder := new_builder(model, 0), graph)
    graph.parents[0, :2], graph.n_parents[0] = (8, 9), 2
    assert found.gains[0] == pytest.approx(weigh_graph(builder, graph) - alone, abs=0.5)
