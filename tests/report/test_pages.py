"""The report and the dashboard, in a real browser."""

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from playwright.sync_api import expect

import brood_dist as bd
from brood_dist.report.plots import PLOTS
from tests.checks.faults import table_with
from tests.environments.worlds import chain
from tests.helpers import command, sample, swept, weak_data
from tests.model.test_curves import bent
from tests.model.test_factors import confounded
from tests.report.browsing import DATA, NAMES, column, graph_fits, opened, shown


def test_the_report_shows_names_as_typed_and_sorts_and_searches(page, capfd, tmp_path):
    sample(DATA, store=tmp_path / "run")
    assert command(capfd, "report", tmp_path / "run", "-o", tmp_path / "report.html")[0] == 0
    assert (
        "already exists"
        in command(capfd, "report", tmp_path / "run", "-o", tmp_path / "report.html")[2]
    )
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("section").first.locator("h2")).to_have_text("Converged")
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4
    assert set(NAMES) <= set(page.locator("#heatmap svg text").all_text_contents())
    assert {*column(page, "parent"), *column(page, "child")} == set(NAMES)
    assert shown(page, "node", "name") == NAMES
    page.fill("#find", NAMES[2])
    assert shown(page, ".centre", "name") == [NAMES[2]]
    assert page.locator("section").nth(1).get_attribute("id") == "graph"
    page.fill("#threshold", "0")
    page.get_by_role("button", name="ESS").click()
    sizes = [float(text) for text in column(page, "ESS")]
    assert sizes == sorted(sizes) and sizes[0] < sizes[-1]
    page.fill("#search", "$X_1")
    assert 0 < len(column(page, "parent")) < len(sizes)
    assert all(
        "$x_1$" in pair for pair in zip(column(page, "parent"), column(page, "child"), strict=True)
    )


def test_the_report_shows_each_finding_and_the_arrows_in_doubt(page, tmp_path):
    data = table_with("interaction", 600, seed=0)[0].assign(z=lambda rows: rows.a**2)
    data = data.rename(columns={"y": NAMES[2], "z": NAMES[3]})
    run = sample(data, resamples=5, knowledge={"tiers": [["b"], ["c"]]})
    bd.write_report(run, tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("#verdict.doubtful h2")).to_have_text("Converged")
    expect(page.locator("#verdict #fit")).to_have_text("The model does not fit")
    cards = page.locator("#findings figure")
    for evidence in bd.check(run).variables.evidence[NAMES[2:4]]:
        card = cards.filter(has_text=evidence.partition(". ")[0])
        assert card.count() == 1 and card.locator("svg circle").count() > 5
    key = page.locator("#key").inner_text()
    assert "decided, but in doubt" in key and "fixed by knowledge, and supported" in key
    arrows = dict(
        zip(
            zip(column(page, "parent"), column(page, "child"), strict=True),
            column(page, "arrow"),
            strict=True,
        )
    )
    assert arrows["a", "c"] == "supported" and arrows["x", NAMES[2]] == "decided, in doubt"
    assert arrows["b", "c"] == "supported; fixed by knowledge"
    bagged = bd.edges(run, min_probability=0).set_index(["parent", "child"]).resampled
    assert column(page, "resampled") == [f"{bagged.loc[edge]:.3f}" for edge in arrows]


@pytest.mark.parametrize(
    "options", [{"chains": 1, "kernel": "paper"}, {"draws": 12, "tempering": True}]
)
def test_a_run_that_has_not_converged_says_so_first(page, tmp_path, options):
    bd.write_report(sample(DATA, **options), tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("#verdict h2")).to_have_text("Not converged")
    expect(page.locator("#statistics")).to_contain_text(
        "round trips" if "tempering" in options else "births accepted"
    )


@pytest.mark.parametrize("kind", [kind for kind in PLOTS if kind != "targets"])
def test_each_plot_is_a_figure_that_a_notebook_can_show(kind):
    figure = bd.plot(
        sample(
            weak_data(20, 60, seed=0, density=0.1),
            kernel="paper",
            draws=100,
            thin=5,
            tune=5,
            max_parents=3,
        ),
        kind,
    )
    assert isinstance(figure, Figure) and figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("nodes", [13, 33, swept(200)])
def test_the_graph_and_the_table_fit_and_can_be_explored(page, tmp_path, nodes):
    data = bd.simulate(nodes, 2 * nodes, degree=3, seed=1).data.add_prefix("LongMeasurement ")
    run = sample(data.mul(np.resize([1, -1], nodes)), draws=100, resamples=2 * (nodes == 13))
    opened(page, run, tmp_path)
    graph = bd.consensus_graph(run).to_undirected()
    assert graph_fits(page) and len(shown(page, ".link", "id")) == len(graph.edges)
    assert {"+", "−"} <= set(shown(page, ".sign", "sign"))
    for part in ("html", "#edges .scrolling"):
        assert page.locator(part).evaluate("own => own.scrollWidth <= own.clientWidth")
    links = np.triu(bd.edge_probabilities(run, kind="skeleton")).round(6)
    for least in (0.95, 0.1, 0.5):
        page.fill("#threshold", str(least))
        assert len(shown(page, ".link", "id")) == (links > least).sum() and graph_fits(page)
    fitted = page.evaluate("network.zoom()")
    page.click("#zoom-in")
    assert page.evaluate("network.zoom()") > 1.2 * fitted
    page.click("#whole")
    centre = max(graph, key=graph.degree)
    place = page.evaluate("n => network.$id(n).renderedPosition()", str(list(graph).index(centre)))
    page.locator("#network").scroll_into_view_if_needed()
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    page.click("#network", position=place)
    expect(page.locator("#find")).to_have_value(centre)
    for steps in (1, 2):
        page.select_option("#reach", str(steps))
        assert set(shown(page, "node", "name")) == set(nx.ego_graph(graph, centre, steps))
        assert graph_fits(page)


def test_names_that_differ_at_their_ends_can_be_told_apart(page, tmp_path):
    names = ["HAMD_WEEK_1", "HAMD_WEEK_2", *(f"{'WIDE_' * 12}{end}" for end in "AB")]
    opened(page, sample(weak_data(4, 400, 0, density=1).set_axis(names, axis=1)), tmp_path)
    labels = page.evaluate("network.nodes().map(node => node.style('label'))")
    assert labels[:2] == names[:2] and [label[-2:] for label in labels[2:]] == ["_A", "_B"]
    spills = "n => n.boundingBox().w - n.boundingBox({includeLabels: false}).w"
    assert max(page.evaluate(f"network.nodes().map({spills})")) < 1


def test_the_report_keeps_the_notes_and_the_warnings_about_the_data(page, tmp_path):
    rows = weak_data(3, 300, seed=0, density=0).set_axis(NAMES[:3], axis=1)
    rows.iloc[:12, 2] = -999
    rows.to_csv(tmp_path / "<i>trial.csv", index=False)
    opened(page, sample(tmp_path / "<i>trial.csv", ranks=NAMES[2]), tmp_path)
    expect(page.locator("#verdict")).to_contain_text("a warning about the data")
    expect(page.locator("#run")).to_contain_text("<i>trial.csv, 300 rows")
    expect(page.locator("#run ul")).to_contain_text(
        f"'-999' is read as a missing value: {NAMES[2]!r}"
    )
    expect(page.locator("#run .caution")).to_contain_text(f"cells that they have: {NAMES[2]!r}")
    expect(page.locator("#counted")).to_have_text("0 of 3 variables, 0 links")


def test_the_report_plots_each_curved_link(page, tmp_path):
    bd.write_report(sample(bent().set_axis(NAMES[:4], axis=1), curves=True), tmp_path / "page.html")
    page.goto((tmp_path / "page.html").as_uri())
    first = page.locator("#curves figure").first
    expect(first.locator("strong")).to_contain_text(NAMES[2])
    heights = [-float(dot.get_attribute("cy")) for dot in first.locator("circle").all()]
    assert 8 <= heights.index(min(heights)) <= 12 and len(heights) == 21


def test_the_report_shows_the_loadings(page, tmp_path):
    data = confounded(10, 500, 1, seed=4)[0].rename(columns={"x0": NAMES[2]})
    bd.write_report(run := sample(data, factors="auto"), tmp_path / "page.html")
    page.goto((tmp_path / "page.html").as_uri())
    found = dict(
        row.locator("td").all_inner_texts() for row in page.locator("#loadings tbody tr").all()
    )
    assert found == run["constant_data"]["loadings"].to_pandas()[0].map("{:.2f}".format).to_dict()
    expect(page.locator("#run")).to_contain_text("log evidence against none")
    assert page.locator("#loadings").bounding_box()["y"] < 1100
    assert page.locator("#loadings figure circle").count() == len(run.attrs["factor_evidence"])
    page.locator("#loadings .scrolling").evaluate("own => (own.style.height = '8rem')")
    page.locator("#loadings tbody tr").last.scroll_into_view_if_needed()
    expect(page.locator("#loadings th").last).to_be_in_viewport()


def test_the_report_shows_what_each_environment_changes(page, tmp_path):
    data = chain().rename(columns={"c": NAMES[2]}).replace({"condition": {"blocked": NAMES[1]}})
    opened(page, run := sample(data, environments="condition"), tmp_path)
    labels = set(page.locator("#targets svg text").all_text_contents())
    assert {NAMES[1], NAMES[2], "noisy", "probability of a change"} <= labels
    blocked = page.locator("#targets tbody tr").filter(has_text=NAMES[1]).locator("td")
    assert blocked.all_inner_texts()[:4] == [NAMES[1], NAMES[2], "1.00", "slope on b"]
    assert "condition" not in shown(page, "node", "name") and bd.plot(run, "targets").axes
    assert "supported; fixed by environments" in column(page, "arrow")
