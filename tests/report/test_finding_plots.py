"""A finding's plot can be read alone, and its sign is true."""

import numpy as np
import pandas as pd
import pytest

from brood_dist.checks.findings import FINDINGS
from brood_dist.report.findings import finding_cards
from brood_dist.results.support import stored_findings
from tests.checks.faults import labels
from tests.helpers import sample
from tests.model.test_factors import confounded
from tests.report.browsing import opened


def interacting(size):
    a, b, noise = np.random.default_rng(0).normal(size=(3, 800))
    return pd.DataFrame({"a": 50 + 10 * a, "b": b, "y": a + b + size * a * b + noise})


def texts(card, kind):
    return card.locator(f"text.{kind}").all_text_contents()


def read_off(card, axis):
    """The points, as a reader would take them from the ticks."""
    ticks = card.locator(f"text.{axis}-tick").all()
    places = [float(own.get_attribute(axis)) - 3 * (axis == "y") for own in ticks]
    values = [float(own.text_content().replace("−", "-")) for own in ticks]
    assert len(values) >= 3 and 0 in values
    dots = [float(own.get_attribute(f"c{axis}")) for own in card.locator("circle").all()]
    return np.polyval(np.polyfit(places, values, 1), dots)


@pytest.mark.parametrize("size", [0.8, -0.8])
def test_an_interaction_is_plotted_against_the_product(page, tmp_path, size):
    opened(page, sample(interacting(size)), tmp_path)
    card = page.locator("#findings figure").filter(has_text="interaction")
    assert texts(card, "x-title")[0] in ("a × b", "b × a")
    assert texts(card, "y-title")[0] == "residual of y"
    slope = np.polyfit(read_off(card, "x"), read_off(card, "y"), 1)[0]
    assert slope == pytest.approx(size / np.hypot(size, 1), abs=0.1)


@pytest.mark.parametrize("size", [2, -2])
def test_an_interaction_of_categories_names_the_levels_of_its_sign(size):
    data = interacting(size)
    data = data.assign(b=labels(data.b > 0), y=labels(data.y > 0))
    run = sample(data, model="plain", knowledge={"tiers": [["a", "b"], ["y"]]})
    card = next(own for own in finding_cards(run) if own["kind"] == "interaction")
    assert "(b = yes)" in card["across"][0] and card["up"][0] == "residual of (y = yes)"
    across, down = np.array(card["points"]).T[:2]
    assert np.sign(np.corrcoef(across, -down)[0, 1]) == np.sign(size)


def test_an_earlier_releases_interaction_claims_no_sign():
    run = sample(interacting(-0.8), model="plain")
    findings = stored_findings(run)
    found = [own._replace(picture=own.picture._replace(levels=())) for own in findings.found]
    run.attrs[FINDINGS] = findings._replace(found=found).to_json()
    assert "does not give its sign" in finding_cards(run)[0]["across"][1]


def test_hidden_factors_that_the_model_lacks_have_a_plot(page, tmp_path):
    opened(page, sample(confounded(10, 500, 1, seed=4)[0], model="plain", draws=100), tmp_path)
    card = page.locator("#findings figure").first
    assert texts(card, "x-title") == ["number of hidden factors"]
    evidence = read_off(card, "y")
    assert evidence.argmax() == 1 and abs(evidence[0]) < 1 and evidence[1] > 10
