import math

import numpy as np
import pytest

import brood_dist as bd
from tests import naive
from tests.exact_edges import exact_edge_probabilities
from tests.helpers import (
    assert_close_to,
    assert_same_draws,
    indicators,
    model_of,
    quick_for,
    sample,
    weak_data,
    with_small_cores,
)

DATA = weak_data(5, 30, seed=1, density=0.7)
KINDS = {
    "forbidden": [("v0", "v1"), ("v2", "v1"), ("v3", "v4")],
    "required": [("v4", "v2"), ("v2", "v0"), ("v1", "v0")],
    "tiers": [["v4", "v3"], ["v2"], ["v0"]],
    "weights": [("v1", "v3", 6.0), ("v1", "v2", 0.1)],
}


def enumerated(knowledge):
    score, permitted, log_weight = naive.bge(DATA), np.ones((5, 5), bool), np.zeros((5, 5))
    tiers = knowledge.get("tiers", [])
    backwards = [
        (b, a)
        for at, tier in enumerate(tiers)
        for a in tier
        for later in tiers[at + 1 :]
        for b in later
    ]
    for parent, child in [*knowledge.get("forbidden", []), *backwards]:
        permitted[int(parent[1]), int(child[1])] = False
    for parent, child, weight in knowledge.get("weights", []):
        log_weight[int(parent[1]), int(child[1])] = math.log(weight)

    def weighted(node, parents):
        is_whole = all(
            int(p[1]) in parents for p, c in knowledge.get("required", []) if int(c[1]) == node
        )
        return (
            score(node, parents) + log_weight[list(parents), node].sum() if is_whole else -math.inf
        )

    return naive.space_edges(5, weighted, 3, 1.0, permitted=permitted)


@pytest.mark.parametrize(
    "knowledge",
    quick_for([*({kind: KINDS[kind]} for kind in KINDS), KINDS], KINDS),
    ids=[*KINDS, "all"],
)
def test_every_kernel_matches_enumeration_and_breaks_no_constraint(knowledge):
    exact, options = enumerated(knowledge), {"knowledge": knowledge, "max_parents": 3}
    np.testing.assert_allclose(
        exact_edge_probabilities(model_of(DATA, **options)), exact, atol=1e-9
    )
    for kernel, thin in (("exact", 1), ("collapsed", 10), ("balanced", 150), ("paper", 5)):
        length = {"thin": thin, "draws": 1500, "save_spaces": True}
        if kernel == "collapsed":
            run = with_small_cores(DATA, 2, **length, **options)
        else:
            run = sample(DATA, kernel=kernel, **length, **options)
        if kernel != "paper":
            assert_close_to(indicators(run), exact)
        for variable in {"parents", "parents_plus", "space"} & set(run.posterior):
            present = indicators(run, variable)
            assert present[exact > 1 - 1e-12].all()
            assert not any(
                present[int(p[1]), int(c[1])].any() for p, c in knowledge.get("forbidden", [])
            )
            assert variable == "space" or not present[exact == 0].any()


def test_a_file_says_the_same(tmp_path):
    (tmp_path / "known.toml").write_text(
        "\n".join(f"{kind} = {[list(e) for e in KINDS[kind]]}" for kind in KINDS)
    )
    assert_same_draws(
        sample(DATA, knowledge=tmp_path / "known.toml", draws=20),
        sample(DATA, knowledge=KINDS, draws=20),
    )


@pytest.mark.parametrize(
    ("knowledge", "words"),
    [
        ({"required": [("v0", "v1"), ("v1", "v2"), ("v2", "v0")]}, "cycle: v0 -> v1 -> v2 -> v0"),
        ({"required": [("v0", "v0")]}, "cycle: v0 -> v0"),
        ({"required": [("v0", "v1")], "forbidden": [("v0", "v1")]}, "also forbidden: v0 -> v1"),
        ({"required": [("v0", "v1")], "tiers": [["v1"], ["v0"]]}, "against the tiers: v0 -> v1"),
        ({"required": [("v0", "v4"), ("v1", "v4"), ("v2", "v4")]}, "'v4' has 3 required parents"),
        ({"forbidden": [("v0", "w")]}, "do not have: 'w'"),
        ({"tiers": [["v0"], ["v0"]]}, "'v0' is in more than one tier"),
        ({"weights": {("v0", "v1"): -1}}, "weight of v0 -> v1"),
        ({"forbidden": ("v0", "v1")}, "must be .parent, child."),
        ({"banned": []}, "one of 'forbidden'"),
    ],
)
def test_impossible_knowledge_is_named(knowledge, words):
    with pytest.raises(bd.BroodError, match=words):
        bd.sample(DATA, knowledge=knowledge, max_parents=2)
