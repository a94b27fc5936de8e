"""The plots of a run."""

import io
import warnings
from collections.abc import Callable

import networkx as nx
import pandas as pd
import xarray as xr
from matplotlib import rc_context
from matplotlib.figure import Figure

from brood_dist.errors import require_choice
from brood_dist.report.heat_maps import draw_edges, draw_targets
from brood_dist.report.mixing import draw_ess, draw_ranks, draw_traces
from brood_dist.report.network import draw_network
from brood_dist.results.coefficients import edge_coefficients
from brood_dist.results.convergence import has_converged
from brood_dist.results.counts import Survey, survey
from brood_dist.results.diagnostics.links import SETTLED, link_statuses, marked_edges
from brood_dist.results.draws import node_names
from brood_dist.results.environments.targets import Targets
from brood_dist.results.graphs import consensus_of, weighted
from brood_dist.results.support import arrows_of
from brood_dist.results.unfinished import require_result


def _chain_against_chain(run: xr.DataTree, found: Survey) -> Figure:
    frequencies = found.by_chain
    # Each against the next, so that every chain appears.
    pairs = [(chain, (chain + 1) % len(frequencies)) for chain in range(len(frequencies))]
    pairs = pairs[:1] if len(pairs) == 2 else pairs
    columns, rows = min(4, len(pairs)), (len(pairs) + 3) // 4
    figure = Figure((2.5 * columns, 2.5 * rows))
    figure.subplots_adjust(0.25 / columns, 0.2 / rows, 0.98, 0.98, wspace=0.35, hspace=0.3)
    for index, (first, second) in enumerate(pairs, 1):
        axes = figure.add_subplot(rows, columns, index)
        axes.plot([0, 1], [0, 1], color="0.8", zorder=0)
        axes.scatter(
            frequencies[first], frequencies[second], s=8, color="#1f4e79", alpha=0.6, linewidths=0
        )
        axes.set(xlabel=f"chain {first}", ylabel=f"chain {second}", aspect="equal")
    return figure


def with_statuses(graph: nx.DiGraph, edges: pd.DataFrame) -> nx.DiGraph:
    statuses = link_statuses(edges)
    for tail, head, edge in graph.edges(data=True):
        edge["status"] = statuses.get(frozenset((tail, head)), SETTLED)
    return graph


def _consensus(run: xr.DataTree, found: Survey) -> Figure:
    graph = consensus_of(node_names(run), arrows := arrows_of(run, found.mean))
    graph = with_statuses(graph, marked_edges(run, found))
    graph.graph["converged"] = has_converged(run)
    return draw_network(weighted(graph, edge_coefficients(run, arrows.linked(0.5))))


def _response(table: pd.DataFrame) -> Figure:
    figure = Figure((7, 4), layout="constrained")
    axes = figure.add_subplot()
    axes.axhline(0, color="0.6", linewidth=0.8)
    for case, own in table.groupby("case"):
        label = f"If {case} (probability {own.probability.iloc[0]:.2f})"
        (line,) = axes.plot(own.horizon, own["mean"], marker="o", markersize=3, label=label)
        axes.fill_between(
            own.horizon, own.low, own.high, color=line.get_color(), alpha=0.2, linewidth=0
        )
    for text in axes.legend().get_texts() if table.case.nunique() > 1 else ():
        text.set_parse_math(False)
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="Steps after the cause is set", title="Mean and 95% interval")
    axes.set_ylabel(table.attrs.get("unit", "Effect"), parse_math=False)
    return figure


PLOTS: dict[str, Callable[[xr.DataTree, Survey], Figure]] = {
    "trace": lambda run, _: draw_traces(run),
    "rank": lambda run, _: draw_ranks(run),
    "ess": lambda run, _: draw_ess(run),
    "chains": _chain_against_chain,
    "heatmap": lambda run, _: draw_edges(run),
    "targets": lambda run, _: draw_targets(run, Targets(run)),
    "graph": _consensus,
}


def plot(run: xr.DataTree | pd.DataFrame, kind: str = "graph") -> Figure:
    """Draw one of the report's plots, or an impulse response.

    Parameters
    ----------
    run : xarray.DataTree or pandas.DataFrame
        What `sample`, `resume` or `load` returns, or the table from `impulse_response`.
    kind : {"graph", "heatmap", "targets", "chains", "trace", "rank", "ess"}
        The consensus graph; a heat map of the edges, or of what each environment changes; the edge
        probabilities of chain against chain; or ArviZ's traces, ranks or growing ESS.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> run = bd.sample(bd.simulate(6, 500, degree=2, seed=1).data, seed=1)
    >>> bd.plot(run, "trace").savefig("trace.png")
    """
    require_choice("kind", kind, PLOTS)
    if isinstance(run, pd.DataFrame) and "horizon" in run:
        figure = _response(run)
    else:
        require_result(run)
        figure = PLOTS[kind](run, survey(run))
    # Until pyplot has made a figure, a notebook does not know how to show one.
    figure._repr_png_ = lambda: as_bytes(figure, "png")  # type: ignore[attr-defined]
    return figure


def as_svg(draw: Callable[[], Figure]) -> str:
    """matplotlib escapes the names in it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the viewer draws the text
        return as_bytes(draw(), "svg").decode()


def as_bytes(figure: Figure, kind: str, dpi: float = 110) -> bytes:
    """As PNG, or as SVG whose text is text, so that the viewer's fonts show any name."""
    content = io.BytesIO()
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(
            content, format=kind, dpi=dpi, metadata={"Date": None} if kind == "svg" else None
        )
    return content.getvalue()
