"""Setting variables from outside, against pgmpy on the network that made the data."""

import functools
import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import brood_dist as bd
from tests.helpers import command, sample

pytestmark = pytest.mark.thorough

ROWS = 20_000
LEVELS = {"age": ["young", "mid", "old"], **{n: ["no", "yes"] for n in ("smoking", "ill", "cough")}}
PARENTS = {"age": [], "smoking": ["age"], "ill": ["age", "smoking"], "cough": ["ill"]}
TABLES = {  # [level, cell]. The chance of illness is additive, so the mixed score can fit it too
    "age": [[0.3], [0.4], [0.3]],
    "smoking": [[0.8, 0.5, 0.25], [0.2, 0.5, 0.75]],
    "ill": [[0.9, 0.6, 0.75, 0.45, 0.5, 0.2], [0.1, 0.4, 0.25, 0.55, 0.5, 0.8]],
    "cough": [[0.8, 0.3], [0.2, 0.7]],
}
KNOWN = {"tiers": [[name] for name in LEVELS]}
ERROR = 4.5 * 0.5 / np.sqrt(ROWS * 0.06)  # the rarest cell has 6% of the rows


@functools.cache
def network():
    from pgmpy.factors.discrete import TabularCPD
    from pgmpy.models import DiscreteBayesianNetwork

    model = DiscreteBayesianNetwork([(p, child) for child, own in PARENTS.items() for p in own])
    for name, own in PARENTS.items():
        sizes = [len(LEVELS[parent]) for parent in own]
        states = {member: LEVELS[member] for member in (name, *own)}
        model.add_cpds(TabularCPD(name, len(LEVELS[name]), TABLES[name], own, sizes, states))
    return model


def true_law(target, do, seen=None):
    """In the network with the edges into the set variables cut."""
    from pgmpy.inference import VariableElimination

    cut = VariableElimination(network().do(list(do)))
    return cut.query([target], do | (seen or {}), show_progress=False).values


@functools.cache
def data():
    return network().simulate(ROWS, seed=0, show_progress=False)[list(LEVELS)].astype(str)


@functools.cache
def run_with(score):
    return sample(data(), score=score, knowledge=KNOWN, draws=100)


@pytest.mark.parametrize(
    ("score", "target", "do", "seen"),
    [
        *((score, "ill", {"smoking": "no"}, {}) for score in ("bdeu", "mixed")),
        *((score, "cough", {"smoking": "yes", "age": "old"}, {}) for score in ("bdeu", "mixed")),
        *((score, "age", {"smoking": "yes"}, {}) for score in ("bdeu", "mixed")),
        ("bdeu", "cough", {"smoking": "yes"}, {"age": "young"}),
        ("bdeu", "age", {"smoking": "yes"}, {"cough": "no"}),
        ("bdeu", "smoking", {"ill": "yes"}, {"cough": "yes", "age": "mid"}),
    ],
)
def test_the_law_of_a_category(score, target, do, seen):
    found = bd.predict(run_with(score), seen, target, do=do)[LEVELS[target]]
    assert abs(found.to_numpy() - true_law(target, do, seen)).max() < ERROR / 2


@pytest.mark.parametrize("score", ["bdeu", "mixed"])
@pytest.mark.parametrize(
    ("cause", "contrast", "outcome"),
    [
        ("smoking", None, "ill"),
        ("smoking", ("yes", "no"), "cough"),
        ("age", ("young", "old"), "cough"),
    ],
)
def test_an_effect_is_a_difference_in_probability(score, cause, contrast, outcome):
    found = bd.causal_effect(run_with(score), cause, outcome, contrast=contrast)
    before, after = (true_law(outcome, {cause: level})[1] for level in contrast or ("no", "yes"))
    assert abs(found.mean() - (after - before)) < 4.5 * found.std() < ERROR
    assert not bd.causal_effect(run_with(score), outcome, "age", level="old").any()


def test_a_drawn_effect_has_the_posterior_of_its_logistic_model():
    rows, known = data()[:30][["smoking", "ill"]], {"required": [("smoking", "ill")]}
    found = bd.causal_effect(sample(rows, knowledge=known, draws=2000), "smoking", "ill").values
    (counts, others), logits = (
        pd.crosstab(rows.smoking, rows.ill).to_numpy(),
        np.linspace(-9, 9, 500),
    )
    first, second = (stats.binom.pmf(own[1], own.sum(), expit(logits)) for own in (counts, others))
    weights = np.outer(first, second) * stats.norm.pdf(logits - logits[:, None], 0, np.sqrt(50))
    gaps = expit(logits) - expit(logits[:, None])
    mean = np.average(gaps, weights=weights)
    sd = np.sqrt(np.average((gaps - mean) ** 2, weights=weights))
    assert abs(found.mean() - mean) < 4.5 * sd / np.sqrt(found.size)
    assert abs(found.std() / sd - 1) < 4.5 / np.sqrt(2 * found.size)


@pytest.mark.parametrize("score", ["bge", "dag-wishart"])
def test_the_law_of_a_number(score):
    from pgmpy.factors.continuous import LinearGaussianCPD as Law
    from pgmpy.models import LinearGaussianBayesianNetwork

    def model(of_dose, parents):
        made = LinearGaussianBayesianNetwork([("age", "ill"), ("dose", "ill"), ("ill", "cough")])
        made.add_edges_from((parent, "dose") for parent in parents)
        rest = Law("ill", [0, 1, -2], 1, ["age", "dose"]), Law("cough", [1, 0.5], 1, ["ill"])
        made.add_cpds(Law("age", [5], 2), Law("dose", of_dose, 1, parents), *rest)
        return made

    known = {"tiers": [["age"], ["dose"], ["ill"], ["cough"]]}
    run = sample(model([0, 0.5], ["age"]).simulate(ROWS, seed=0), score=score, knowledge=known)
    order = list(nx.topological_sort(cut := model([0], [])))
    mean, covariance = cut.to_joint_gaussian()
    for target, seen in (("ill", {}), ("age", {"cough": 2.0}), ("cough", {"age": 3.0})):
        cells = {"dose": 1.0} | seen
        own, given = order.index(target), [order.index(name) for name in cells]
        weights = np.linalg.solve(covariance[np.ix_(given, given)], covariance[given, own])
        sd = np.sqrt(covariance[own, own] - weights @ covariance[given, own])
        true = [mean[own] + weights @ (list(cells.values()) - mean[given]), sd]
        found = bd.predict(run, seen, target, do={"dose": 1}).loc[0]
        assert (abs(found - true) < 4.5 * np.sqrt(8 / ROWS) * sd).all()


def test_the_commands_agree(capfd, tmp_path):
    run = sample(data()[:500], knowledge=KNOWN, draws=50, store=tmp_path)

    def printed(*arguments):
        return pd.read_csv(io.StringIO(command(capfd, arguments[0], tmp_path, *arguments[1:])[1]))

    expected = bd.predict(run, None, "ill", do={"smoking": "no"})
    assert printed("predict", "ill", "--do", "smoking=no").yes[0] == pytest.approx(expected.yes[0])
    effect = bd.causal_effect(run, "age", "ill", contrast=("young", "old"), level="no")
    row = printed("effect", "age", "ill", "--contrast", "young,old", "--level", "no").iloc[0]
    assert (row.contrast, row.level) == ("old against young", "no")
    assert row["mean"] == pytest.approx(float(effect.mean()), rel=1e-4)
    for arguments, words in (
        (["effect", tmp_path, "age", "ill"], "3 levels, so name two as --contrast"),
        (["effect", tmp_path, "ill", "age"], "3 levels, so name one as --level"),
        (["effect", tmp_path, "smoking", "ill", "--level", "maybe"], "no level 'maybe'"),
        (["predict", tmp_path, "ill", "--do", "smoking"], "write NAME=VALUE"),
    ):
        status, _, message = command(capfd, *arguments)
        assert status and words in message
