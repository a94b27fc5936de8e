"""ArviZ's plots, and graphs as pictures."""

import functools
import xml.etree.ElementTree as ET

import arviz_plots
import matplotlib.pyplot as plt
import numpy as np
import pytest

import brood_dist as bd
from tests.helpers import command, sample, weak_data

NAMES = ["<b>&", "$x_1$", "β", "d"]
DATA = weak_data(4, 400, seed=0, density=1).set_axis(NAMES, axis=1).mul([1, -1, 1, 1])
OF_ARVIZ = {"trace": "plot_trace", "rank": "plot_rank", "ess": "plot_ess_evolution"}


@pytest.mark.parametrize("kind", OF_ARVIZ)
@pytest.mark.parametrize(("chains", "draws"), [(4, 3000), (1, 60), (20, 9), (2, 1)])
@pytest.mark.thorough
def test_arviz_draws_them_at_any_size_and_leaves_no_figure_open(monkeypatch, kind, chains, draws):
    real, calls, before = getattr(arviz_plots, OF_ARVIZ[kind]), [], plt.get_fignums()
    spy = functools.wraps(real)(lambda *given, **named: calls.append(real(*given, **named)))
    monkeypatch.setattr(arviz_plots, OF_ARVIZ[kind], spy)
    figure = bd.plot(sample(DATA, chains=chains, draws=draws), kind)
    assert [axes.get_title() for axes in figure.axes] == ["lp", "n_edges"]
    assert len(calls) == 1 and plt.get_fignums() == before


def test_the_band_holds_exact_draws_and_not_a_chain_that_differs():
    def excess(run):
        axes = bd.plot(run, "rank").axes[1]
        band = np.abs(axes.collections[0].get_paths()[0].vertices[:, 1]).max()
        return max(np.abs(line.get_ydata()).max() for line in axes.lines) / band

    run = sample(weak_data(5, 30, seed=0))
    assert 0.2 < excess(run) < 1
    run["posterior"]["n_edges"].data[0] += 2
    assert excess(run) > 2


@pytest.mark.parametrize("flags", [[], ["--best"]])
def test_export_writes_pictures(capfd, tmp_path, flags):
    sample(DATA, store=tmp_path / "run")
    for name in ("graph.svg", "graph.png"):
        assert command(capfd, "export", tmp_path / "run", "-o", tmp_path / name, *flags)[0] == 0
    texts = {text.text for text in ET.parse(tmp_path / "graph.svg").iterfind(".//{*}text")}
    assert {*NAMES, "+", "−"} <= texts
    pixels = plt.imread(tmp_path / "graph.png")
    assert min(pixels.shape[:2]) > 500 and 0.005 < (pixels[..., 0] < 0.9).mean() < 0.5


def test_a_graph_without_links_is_a_picture_too(tmp_path):
    bd.write_graph(bd.consensus_graph(sample(weak_data(3, 500, 0, density=0))), tmp_path / "a.svg")
    assert "no links" in (tmp_path / "a.svg").read_text()


def test_a_picture_says_what_is_wrong_with_it(tmp_path):
    graph = bd.consensus_graph(sample(DATA.rename(columns={"d": "\U00013000"}), draws=10))
    with pytest.warns(bd.BroodWarning) as caught:
        bd.write_graph(graph, tmp_path / "graph.png")
        bd.write_graph(graph, tmp_path / "graph.svg")
    assert {warning.filename for warning in caught} == {__file__}
    assert sum("an .svg file keeps them" in str(warning.message) for warning in caught) == 1
    assert "has not converged" in (tmp_path / "graph.svg").read_text()
