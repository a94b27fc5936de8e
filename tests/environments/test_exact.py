"""The score and every kernel, against enumeration from the rows themselves."""

import functools
import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy.special import gammaln, softmax

from brood_dist.model.environments.changes import Changes
from brood_dist.model.environments.orientation import compelled_given
from brood_dist.model.equivalence import compelled_edges
from brood_dist.model.local import load_family
from brood_dist.model.tables.node_table import new_builder
from tests import naive
from tests.environments.worlds import experiments
from tests.helpers import (
    assert_close_to,
    category_data,
    indicators,
    model_of,
    quick_for,
    sample,
    weak_data,
    with_small_cores,
)

NODES, OTHERS = 3, 2
LABELS = np.repeat(["control", "one", "two"], [12, 10, 10])
NUMBERS = weak_data(NODES, len(LABELS), seed=3, density=0.9)
NUMBERS["v1"] = NUMBERS.v1 * np.where(LABELS == "two", 2, 1) + 0.9 * (LABELS == "one")
CASES = {"bge": NUMBERS, "bdeu": category_data(NODES, len(LABELS), seed=2)}
OPTIONS = {"environments": "condition", "standardize": False}


def regression_evidence(y, x, cells, ridge=0.5, first_shape=1.5):
    """Of a conjugate regression with an intercept for each cell, and the pieces that make it up."""
    x, y = (own - pd.DataFrame(own).groupby(cells).transform("mean").to_numpy() for own in (x, y))
    gram = x.T @ x + ridge * np.eye(x.shape[1])
    left = (y.T @ y - y.T @ x @ np.linalg.solve(gram, x.T @ y)).item()
    fixed = -np.log1p(8 * np.unique(cells, return_counts=True)[1]).sum() / 2
    fixed -= (np.linalg.slogdet(gram)[1] - x.shape[1] * math.log(ridge)) / 2
    return fixed, left, len(y), first_shape + x.shape[1] / 2


def of_noise(left, rows, shape, ridge=0.5):
    terms = gammaln(shape + rows / 2) - gammaln(shape) + shape * math.log(ridge)
    return terms - rows / 2 * math.log(math.pi) - (shape + rows / 2) * math.log(ridge + left)


def gaussian_score(values, codes, node, parents, own, shifted):
    cells = np.where(np.isin(codes, [*own, *shifted]), codes, 0)
    blocks = [~np.isin(codes, own), *(codes == at for at in own)]
    fixed, left, rows, shapes = zip(
        *(
            regression_evidence(values[b][:, [node]], values[b][:, parents], cells[b])
            for b in blocks
        ),
        strict=True,
    )
    return sum(fixed) + sum(map(of_noise, left, rows, shapes))


@functools.cache
def family_weight(score, node, members):
    """With the prior. Members from NODES on are changes."""
    data, codes = CASES[score], np.unique(LABELS, return_inverse=True)[1]
    parents, changes = [m for m in members if m < NODES], [m - NODES for m in members if m >= NODES]
    own, shifted = [c + 1 for c in changes if c < OTHERS], [c - 1 for c in changes if c >= OTHERS]
    if score == "bdeu":
        table = data.assign(block=np.where(np.isin(codes, own), codes, 0))
        local, added = naive.bdeu(table)(node, [*parents, NODES]), OTHERS
    else:
        local, added = (
            gaussian_score(data.to_numpy(), codes, node, parents, own, shifted),
            2 * OTHERS,
        )
        local -= 3 * len(set(own) & set(shifted)) + math.log(2) * len(changes)
    return local + naive.brood_weight(NODES - 1 + added, NODES - 1 + added, len(members))


def exact(score, prior_over):
    """[parent and then environment, child]."""
    changes = range(NODES, NODES + OTHERS * (1 + (score == "bge")))

    @functools.cache
    def summed(node, parents):
        sets = naive.subsets(changes)
        logs = np.array([family_weight(score, node, (*parents, *own)) for own in sets])
        marks = [
            [any((c - NODES) % OTHERS == at for c in own) for at in range(OTHERS)] for own in sets
        ]
        return np.logaddexp.reduce(logs), [*np.isin(range(NODES), parents), *softmax(logs) @ marks]

    graphs = [
        families
        for order in itertools.permutations(range(NODES))
        for families in itertools.product(
            *(naive.subsets(sorted(order[: order.index(node)])) for node in range(NODES))
        )
    ]
    graphs = set(graphs) if prior_over == "dags" else graphs
    parts = [[summed(*own) for own in enumerate(families)] for families in graphs]
    chances = softmax([sum(weight for weight, _ in own) for own in parts])
    return np.tensordot(chances, [[marks for _, marks in own] for own in parts], 1).T


WAYS = {
    "exact": {"kernel": "exact"},
    "exact over DAGs": {"kernel": "exact", "prior_over": "dags"},
    "collapsed": {},
    "tempered": {"tempering": True},
    "collapsed over DAGs": {"prior_over": "dags"},
}


@pytest.mark.parametrize("score", CASES)
@pytest.mark.parametrize("way", quick_for(WAYS, "exact", "collapsed"))
def test_edges_and_targets_are_those_of_enumeration(way, score):
    data, options = CASES[score].assign(condition=LABELS), WAYS[way] | OPTIONS | {"draws": 5000}
    run = sample(data, **options) if "kernel" in options else with_small_cores(data, 2, **options)
    changes, kinds = run["posterior"]["changes"].values, Changes(OTHERS, score == "bge")
    targets = [kinds.is_changed(changes, at).transpose(2, 0, 1) for at in (1, 2)]
    series = np.concatenate([indicators(run), targets])
    assert_close_to(series, exact(score, options.get("prior_over", "orders")), most=0.02)


@pytest.mark.bounds
def test_the_score_is_that_of_separate_regressions():
    """With 27 environments, two changes stand for all of them."""
    data, rng = experiments(4, 27, 6, "noise", 0, reference_rows=30).data, np.random.default_rng(0)
    scorer = new_builder(model_of(data, **OPTIONS), 0).scorer
    values, codes = (
        data.to_numpy()[:, :4].astype(float),
        np.unique(data.condition, return_inverse=True)[1],
    )
    everyone = list(range(1, 27))
    for trial in range(30):
        own, shifted = (
            sorted(part) for part in np.split(rng.choice(everyone, 5, False), [trial % 4])
        )
        changes = [*(at - 1 for at in own), *(25 + at for at in shifted)]
        if trial % 5 == 3:
            changes, shifted = [*changes[: len(own)], 53], everyone
        if trial % 5 == 4:
            changes, own = [52], everyone
        parents = list(range(1, 1 + trial % 3))
        members = rng.permutation([*parents, *(4 + change for change in changes)])
        true = gaussian_score(values, codes, 0, parents, own, shifted)
        assert load_family(scorer, 0, members) == pytest.approx(true, abs=1e-7)


def test_equivalent_graphs_score_alike_and_others_are_compelled():
    scorer = new_builder(
        model_of(NUMBERS.assign(condition=LABELS), environments="condition"), 0
    ).scorer

    def score(families):
        return sum(
            load_family(scorer, node, np.array(own, int)) for node, own in enumerate(families)
        )

    assert score([[3, 6], [0, 3, 6]]) == pytest.approx(score([[1, 3, 6], [3, 6]]), abs=1e-9)
    assert abs(score([[6], [0, 3, 6]]) - score([[1, 6], [3, 6]])) > 0.01
    parents, position = np.array([[[-1], [0], [-1]]]), np.array([[0, 1, 2]])
    assert not compelled_edges(parents, position).any()
    for of_first, is_compelled in ([0, 3], False), ([3, -1], True):
        changes = np.array([[of_first, [0, 3], [-1, -1]]])
        found = compelled_given(Changes(OTHERS, True), changes, parents, position, None)
        assert found[0, 1, 0] == is_compelled


def test_a_change_that_another_implies_is_not_stored():
    kinds, families = Changes(30, True), np.full((2 + 62, 26), -1)
    families[:2, :5] = [[1, 2 + 4, 2 + 34, 2 + 35, -1], [2 + 7, 2 + 40, 2 + 61, -1, -1]]
    parents, changes = kinds.split(families)
    assert parents.tolist() == [[1, -1], [-1, -1]]
    assert changes[:, :3].tolist() == [[4, 35, -1], [7, 61, -1]]
    changed, own, along = kinds.shares(changes[None])
    assert np.argwhere(own).tolist() == [[0, 5], [1, 8]] and np.flatnonzero(
        changed[0]
    ).tolist() == [5, 6]
    assert changed[1, 1:].all() and along[1].sum() == 29
