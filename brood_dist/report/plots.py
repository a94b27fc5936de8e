"""The plots of a run."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import rc_context
from matplotlib.figure import Figure

from brood_dist.errors import require_choice
from brood_dist.report.network import draw_network
from brood_dist.results.draws import chain_frequencies, require_draws
from brood_dist.results.edges import edge_probabilities
from brood_dist.results.graphs import consensus_graph

_MOST_COMPARED_CHAINS = 8
_MOST_LABELLED_NODES = 250


def _arviz(run: xr.DataTree, name: str, break_ties: bool = False) -> Figure:
    import arviz_plots
    from matplotlib import pyplot

    traces = {"lp": run["sample_stats"]["lp"], "n_edges": run["posterior"]["n_edges"]}
    values = xr.Dataset(traces).astype(float)
    if break_ties:  # or tied draws would be ranked by chain, and even exact ones would look bad
        values = values + np.random.default_rng(0).normal(0, 1e-5, traces["lp"].shape)
    tree = xr.DataTree.from_dict({"posterior": values})
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # the verdict already speaks of short or constant chains
        plotted = getattr(arviz_plots, name)(
            tree,
            backend="matplotlib",
            figure_kwargs={"figsize": (10, 2.8), "layout": "constrained"},
        )
    figure: Figure = plotted.viz["figure"].item()
    pyplot.close(figure)  # or a notebook would show it twice
    return figure


def _chain_against_chain(run: xr.DataTree) -> Figure:
    shown = run.isel(chain=slice(_MOST_COMPARED_CHAINS))
    frequencies = np.array([chain.ravel() for chain in chain_frequencies(shown)], np.float32)
    frequencies = frequencies[:, frequencies.max(axis=0) > 0.01]
    # Each against the next, so that every chain appears.
    pairs = [(chain, (chain + 1) % len(frequencies)) for chain in range(len(frequencies))]
    pairs = pairs[:1] if len(pairs) == 2 else pairs
    columns, rows = min(4, len(pairs)), (len(pairs) + 3) // 4
    figure = Figure((2.5 * columns, 2.5 * rows), layout="constrained")
    for index, (first, second) in enumerate(pairs, 1):
        axes = figure.add_subplot(rows, columns, index)
        axes.plot([0, 1], [0, 1], color="0.8", zorder=0)
        axes.scatter(
            frequencies[first], frequencies[second], s=8, color="#1f4e79", alpha=0.6, linewidths=0
        )
        axes.set(xlabel=f"chain {first}", ylabel=f"chain {second}", aspect="equal")
    return figure


def _heat_map(run: xr.DataTree) -> Figure:
    probabilities = edge_probabilities(run)
    count = len(probabilities)
    side = 3 + 0.11 * min(count, _MOST_LABELLED_NODES) + (2 if count < 30 else 0)
    figure = Figure((side + 1, side), layout="constrained")
    axes = figure.add_subplot()
    image = axes.imshow(probabilities, cmap="Blues", vmin=0, vmax=1, interpolation="none")
    if count <= _MOST_LABELLED_NODES:
        text: dict[str, Any] = {"parse_math": False, "fontsize": 10 if count < 30 else 7}
        axes.set_xticks(range(count), probabilities.columns, rotation=90, **text)
        axes.set_yticks(range(count), probabilities.index, **text)
    axes.set(xlabel="child", ylabel="parent")
    figure.colorbar(image, label="probability", shrink=min(0.8, 4 / side))
    return figure


PLOTS: dict[str, Callable[[xr.DataTree], Figure]] = {
    "trace": lambda run: _arviz(run, "plot_trace"),
    "rank": lambda run: _arviz(run, "plot_rank", break_ties=True),
    "ess": lambda run: _arviz(run, "plot_ess_evolution"),
    "chains": _chain_against_chain,
    "heatmap": _heat_map,
    "graph": lambda run: draw_network(consensus_graph(run)),
}


def plot(run: xr.DataTree, kind: str = "graph") -> Figure:
    """Draw one of the report's plots.

    Parameters
    ----------
    run : xarray.DataTree
    kind : {"graph", "heatmap", "chains", "trace", "rank", "ess"}
        The consensus graph, the edge probabilities, those of chain against chain, or one of
        ArviZ's plots of `lp` and `n_edges`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    require_choice("kind", kind, PLOTS)
    require_draws(run)
    figure = PLOTS[kind](run)
    # Until pyplot has made a figure, a notebook does not know how to show one.
    figure._repr_png_ = lambda: as_bytes(figure, "png")  # type: ignore[attr-defined]
    return figure


def as_bytes(figure: Figure, kind: str) -> bytes:
    """As PNG, or as SVG whose text is text, so that the viewer's fonts show any name."""
    content = io.BytesIO()
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(
            content, format=kind, dpi=110, metadata={"Date": None} if kind == "svg" else None
        )
    return content.getvalue()
