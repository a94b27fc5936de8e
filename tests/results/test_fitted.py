"""Coefficients, and fitted networks in the tools that they are for."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.stats import t as student

import brood_dist as bd
from tests.helpers import command, mixed_data, sample


@pytest.fixture(scope="module")
def numbers():
    rng = np.random.default_rng(0)
    dose = rng.normal(50, 10, 2000)
    return pd.DataFrame(
        {
            "dose": dose,
            "pulse": 90 - 0.3 * dose + rng.normal(0, 2, 2000),
            "alone": rng.normal(size=2000),
        }
    )


def test_an_edge_has_its_regression_posterior_in_the_datas_units(capfd, numbers, tmp_path):
    data = numbers[["dose", "pulse"]][:40]
    run = sample(data, store=tmp_path / "run", knowledge={"tiers": [["dose"], ["pulse"]]})
    scale = (39 * data.corr() + np.eye(2) / 2).to_numpy()
    slope, unit = scale[0, 1] / scale[0, 0], data.pulse.std() / data.dose.std()
    law = student(
        44, slope * unit, unit * np.sqrt((scale[1, 1] - slope * scale[0, 1]) / 44 / scale[0, 0])
    )
    (edge,) = pd.read_csv(io.StringIO(command(capfd, "edges", tmp_path / "run")[1])).itertuples()
    found = edge.coefficient, edge.coefficient_low, edge.coefficient_high
    # The error of a 2.5% quantile is 2.7 times that of a mean.
    np.testing.assert_allclose(
        found, [law.mean(), *law.interval(0.95)], atol=4.5 * 2.7 * law.std() / np.sqrt(4000)
    )
    assert bd.consensus_graph(run).edges["dose", "pulse"]["coefficient"] == pytest.approx(
        found[0], rel=1e-5
    )
    assert "−" in [text.get_text() for text in bd.plot(run, "graph").axes[0].texts]


def test_only_pairs_of_numbers_have_coefficients():
    graph = bd.consensus_graph(sample(mixed_data(4, 500, seed=1), draws=100), 0.01)
    assert {frozenset(e[:2]) for e in graph.edges(data="coefficient") if e[2]} == {
        frozenset(("v0", "v2"))
    }


@pytest.mark.parametrize("holes", [0, 100])
@pytest.mark.thorough
def test_pgmpy_answers_a_query_on_numbers(capfd, numbers, tmp_path, holes):
    from pgmpy.models import LinearGaussianBayesianNetwork

    sample(numbers.assign(pulse=numbers.pulse[holes:]), store=tmp_path / "run", draws=100)
    assert command(capfd, "export", tmp_path / "run", "-o", tmp_path / "g.json")[0] == 0
    model = LinearGaussianBayesianNetwork.load(str(tmp_path / "g.json"))
    _, mean, variance = model.predict_probability(pd.DataFrame({"dose": [70.0], "alone": [0.0]}))
    assert (mean.item(), variance.item()) == pytest.approx((69, 4), abs=0.45)  # 4 standard errors
    assert (
        "holds only categories"
        in command(capfd, "export", tmp_path / "run", "-o", tmp_path / "g.bif")[2]
    )


@pytest.mark.thorough
def test_pgmpy_and_pyagrum_answer_a_query_on_categories(tmp_path):
    import pyagrum
    from pgmpy.inference import VariableElimination
    from pgmpy.readwrite import BIFReader

    rng = np.random.default_rng(0)
    rain, wind = rng.random((2, 3000)) < [[0.3], [0.6]]
    wet = rng.random(3000) < 0.1 + 0.6 * rain + 0.2 * wind
    data = pd.DataFrame(
        {
            "rain; (mm)": np.where(rain, ">5", "0-5"),
            "table": wind,
            "wet": np.where(wet, "yes", "no"),
        }
    )
    run = sample(data, draws=100)
    with pytest.warns(bd.BroodWarning, match=r"g\.names\.csv"):
        bd.write_graph(bd.best_graph(run), tmp_path / "g.bif", run=run)
    names = pd.read_csv(tmp_path / "g.names.csv").fillna("").set_index(["variable", "level"])
    evidence = dict([names.loc["rain; (mm)", ">5"]]) | {
        names.loc["table", ""].bif_variable: "False"
    }
    expected = pytest.approx(wet[rain & ~wind].mean(), abs=1e-3)
    model = BIFReader(str(tmp_path / "g.bif")).get_model()
    assert VariableElimination(model).query(["wet"], evidence).get_value(wet="yes") == expected
    posterior = pyagrum.getPosterior(
        pyagrum.loadBN(str(tmp_path / "g.bif")), evs=evidence, target="wet"
    )
    assert posterior[{"wet": "yes"}] == expected
