"""The report's table, filters, first screen and printed form, in a real browser."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import brood_dist as bd
from brood_dist.data.files.csv_text import to_csv
from tests.helpers import command, sample, weak_data
from tests.report.browsing import column, graph_fits, opened, shown

NAMES = ["x1", "x10", "x11", "A", "AMZN", "G3", '=SUM(1),"x"', "two\nlines", "u", "v"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Twelve variables: one has three levels and so no coefficient, and one does not fit."""
    folder, rng = tmp_path_factory.mktemp("controls"), np.random.default_rng(0)
    data = weak_data(10, 300, seed=3, density=0.35).set_axis(NAMES, axis=1) * np.resize([1, -1], 10)
    data["grade"] = pd.qcut(data.G3 + rng.normal(size=300), 3, [*"abc"]).astype(str)
    data["y"] = data.u + data.v + data.u * data.v + rng.normal(size=300)
    bd.write_report(sample(data, store=folder / "run", model="auto"), folder / "page.html")
    return folder


@pytest.fixture
def report(page, folder):
    page.goto((folder / "page.html").as_uri())
    return page


@pytest.fixture(scope="module")
def edges(folder):
    return bd.edges(bd.load(folder / "run"))


def listed(page):
    return list(zip(column(page, "parent"), column(page, "child"), strict=True))


def pairs(edges):
    return list(zip(edges.parent, edges.child, strict=True))


def saved(page):
    with page.expect_download() as download:
        page.click("#save")
    return download.value.path().read_bytes().decode()


def test_the_saved_rows_are_those_of_the_edges_command(report, folder, edges, capfd):
    report.click("#all")
    expect(report.locator("#shown")).to_have_text(f"{len(edges)} of {len(edges)} edges.")
    assert saved(report) == command(capfd, "edges", folder / "run")[1] and "'=SUM" in saved(report)
    report.fill("#search", "G3")
    assert saved(report) == to_csv(edges.query("parent == 'G3' or child == 'G3'"))


def test_a_whole_name_finds_that_variable_alone(report, edges):
    report.click("#all")
    for text, names in {
        "x1": ["x1"],
        "A": ["A"],
        " g3": ["G3"],
        "X": ["x1", "x10", "x11", NAMES[6]],
    }.items():
        report.fill("#search", text)
        wanted = edges[edges.parent.isin(names) | edges.child.isin(names)]
        assert listed(report) == pairs(wanted) and 0 < len(wanted) < len(edges)


def test_one_threshold_and_the_support_filter_the_table(report, edges):
    for slider, least in (("#threshold", 0.9), ("#table-threshold", 0.3)):
        report.fill(slider, str(least))
        wanted = edges[edges.link_probability.round(6) > least]
        assert listed(report) == pairs(wanted)
        assert len(shown(report, ".link", "id")) == len(set(map(frozenset, pairs(wanted))))
        assert report.locator("output").all_text_contents() == [f"{least:.2f}"] * 2
    for label, mark in (("Decided arrows", "decided"), ("Supported arrows", "supported")):
        report.select_option("#support", label=label)
        assert listed(report) == pairs(edges[edges[mark]]) != []


def test_blank_coefficients_come_last_both_ways(report):
    for sign in (1, -1):
        report.get_by_role("button", name="coefficient").click()
        cells = column(report, "coefficient")
        values = [sign * float(own.split()[0].replace("−", "-")) for own in cells if own]
        assert values == sorted(values) and values[0] < 0 < values[-1]
        assert set(cells[len(values) :]) == {""}


def test_part_of_a_name_offers_the_variables_that_match(report):
    report.locator("#find").press_sequentially("AMZ")
    assert report.locator("#matches button").all_text_contents() == ["AMZN"]
    assert shown(report, ".centre", "name") == []
    report.click("#matches button")
    assert shown(report, ".centre", "name") == ["AMZN"]
    report.fill("#find", "g3")
    report.press("#find", "Enter")
    assert shown(report, ".centre", "name") == ["G3"]
    report.fill("#find", "nowhere")
    expect(report.locator("#matches")).to_contain_text("No variable")


def test_paper_gets_every_edge_and_every_finding(report, edges):
    report.emulate_media(media="print")
    report.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert listed(report) == pairs(edges)
    is_cut = "own => own.scrollHeight > own.clientHeight + 1"
    assert not any(pane.evaluate(is_cut) for pane in report.locator(".scrolling, .cards").all())
    expect(report.locator("#printed")).to_be_visible()
    assert report.pdf().startswith(b"%PDF")


def test_the_first_screen_has_the_verdict_the_graph_and_its_key(report):
    report.set_viewport_size({"width": 1366, "height": 650})
    report.reload()
    for part in ("#verdict h2", "#fit", "#choices", "#network", "#key", "#status"):
        expect(report.locator(part)).to_be_in_viewport(ratio=1)
    assert graph_fits(report) and report.evaluate("network.zoom()") > 0.7
    assert "y" in shown(report, "node[?misfit]", "name") != shown(report, "node", "name")
    expect(report.locator("#key")).to_contain_text("does not fit this variable")
    report.set_viewport_size({"width": 360, "height": 740})
    report.wait_for_function("() => document.documentElement.scrollWidth <= 360")


def test_a_long_table_is_listed_in_part_and_saved_whole(page, tmp_path):
    data = weak_data(36, 6, seed=0, density=0)
    run = sample(data, model="plain", prior="uniform", draws=50, tune=5, max_parents=12)
    opened(page, run, tmp_path)
    page.fill("#threshold", "0")
    assert page.locator("#edges tbody tr").count() == 1000 < len(bd.edges(run))
    assert saved(page) == to_csv(bd.edges(run))
    page.click("#all")
    assert page.locator("#edges tbody tr").count() == len(bd.edges(run))
