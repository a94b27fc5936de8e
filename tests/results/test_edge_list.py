"""The list of edges, and its coefficients against the truth."""

import io

import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from tests.helpers import command, mixed_data, sample

ROWS = 20_000


def chance(rng, probability, yes="yes", no="no"):
    return np.where(rng.random(ROWS) < probability, yes, no)


def assert_covers(edge, truth):
    """Within twice its 95% interval, which is narrow."""
    reach = edge.coefficient_high - edge.coefficient_low
    assert abs(edge.coefficient - truth) < reach < 0.25 * abs(truth)


@pytest.mark.parametrize("kind", ["directed", "skeleton", "ancestor"])
def test_it_is_what_the_command_prints(capfd, tmp_path, kind):
    run = sample(mixed_data(6, 200, seed=0), store=tmp_path / "run", resamples=2)
    text = command(capfd, "edges", tmp_path / "run", "--kind", kind, "--min-probability", 0.2)[1]
    printed, found = pd.read_csv(io.StringIO(text)), bd.edges(run, kind=kind, min_probability=0.2)
    assert len(found) > 3 and found.probability.min() >= 0.2
    pd.testing.assert_frame_equal(printed, found.mask(found == ""), check_dtype=False)


def test_it_has_each_links_probability_and_the_graphs_marks():
    run = sample(mixed_data(6, 200, seed=0))
    found, graph = bd.edges(run, min_probability=0), bd.consensus_graph(run)
    links = bd.edge_probabilities(run, kind="skeleton")
    assert (found.link_probability > found.probability + 0.1).any()
    for edge in found.itertuples():
        assert edge.link_probability == pytest.approx(links.loc[edge.parent, edge.child])
        marks = graph.edges.get((edge.parent, edge.child), {})
        assert edge.decided == marks.get("decided", False)
        assert edge.supported == marks.get("supported", False)
    with pytest.raises(bd.BroodError, match="min_probability must be from 0 to 1"):
        bd.edges(run, min_probability=5)


@pytest.mark.parametrize("has_holes", [False, pytest.param(True, marks=pytest.mark.thorough)])
def test_two_levels_beside_numbers_have_a_size_and_a_unit(has_holes):
    rng = np.random.default_rng(0)
    sex, dose = chance(rng, 0.3, "m", "f"), rng.uniform(0, 10, ROWS)
    ill = chance(rng, 0.7 - 0.04 * dose + 0.2 * (sex == "m"))
    weight = np.exp(4 - 0.3 * (ill == "yes") + rng.normal(0, 0.2, ROWS))
    data = pd.DataFrame({"sex": sex, "dose": dose, "ill": ill, "weight": weight})
    data = data.mask(np.eye(ROWS, 4, dtype=bool) & has_holes)
    found = bd.edges(sample(data, log=["weight"])).set_index(["parent", "child"])
    for edge, truth, unit in (
        (("sex", "ill"), 0.2, "P(ill = yes) for sex = m against f"),
        (("dose", "ill"), -0.04, "P(ill = yes) per unit of dose"),
        (("ill", "weight"), -0.3, "log weight for ill = yes against no"),
    ):
        assert_covers(found.loc[edge], truth)
        assert found.loc[edge].coefficient_unit == unit


@pytest.mark.parametrize("has_holes", [False, pytest.param(True, marks=pytest.mark.thorough)])
def test_under_bdeu_a_size_is_averaged_over_the_other_parents(has_holes):
    rng = np.random.default_rng(0)
    drug, site = chance(rng, 0.5), rng.choice(3, ROWS, p=[0.6, 0.3, 0.1])
    drug[0], gains = "yes", np.array([-0.4, -0.2, 0.2])  # so that codes are not in sorted order
    ill = chance(rng, 0.6 + gains[site] * (drug == "yes"))
    data = pd.DataFrame({"drug": drug, "site": np.array([*"abc"])[site], "ill": ill})
    data = data.mask(np.eye(ROWS, 3, -1, dtype=bool) & has_holes)
    found = bd.edges(sample(data)).set_index(["parent", "child"])
    assert_covers(found.loc["drug", "ill"], gains @ [0.6, 0.3, 0.1])
    assert found.coefficient_unit["drug", "ill"] == "P(ill = yes) for drug = yes against no"
    assert np.isnan(found.coefficient["site", "ill"]) and not found.coefficient_unit["site", "ill"]


@pytest.mark.filterwarnings("ignore::brood_dist.BroodWarning")
def test_units_follow_log_and_ranks():
    x, noise = np.random.default_rng(0).normal(size=(2, 300))
    data = pd.DataFrame({"x": np.exp(x), "y": (x + noise) ** 3})
    run, unit = sample(data, log=["x"], ranks=["y"]), "normal score of y per unit of log x"
    assert bd.edges(run).set_index("parent").coefficient_unit["x"] == unit
    assert bd.causal_effect(run, "x", "y").attrs["unit"] == unit
