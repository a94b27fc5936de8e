"""ArviZ's plots of how `lp` and `n_edges` mix. Draws are thinned, so that these stay quick."""

import importlib
import inspect
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from brood_dist.results.measures import SUMMARY_ESS, summary_traces
from brood_dist.results.mixing import FEWEST_DRAWS

_MOST_CHAINS = 16
_MOST_TRACED, _MOST_RANKED = 1000, 200  # draws of each. The ranks' band takes them as independent
_BAND_SIMULATIONS = 500
_ESS_STEPS = 10


def _traces(run: xr.DataTree) -> xr.Dataset:
    named = {
        name: (("chain", "draw"), own.astype(float)) for name, own in summary_traces(run).items()
    }
    return xr.Dataset(named, {name: run["posterior"][name].data for name in ("chain", "draw")})


def _thinned(traces: xr.Dataset, most: int) -> xr.Dataset:
    step = math.ceil(traces.sizes["draw"] / most)
    return traces.isel(chain=slice(_MOST_CHAINS), draw=slice(None, None, step))


def _drawn(plot: str, traces: xr.Dataset, by_chain: bool, **options: Any) -> Figure:
    """On a figure of our own, since one of pyplot's stays open and may need a screen."""
    arviz_plots = importlib.import_module("arviz_plots")  # which the other plots do not need

    figure = Figure((11, 2.8))
    figure.subplots_adjust(left=0.08, right=0.99, bottom=0.18, top=0.88, wspace=0.2)
    axes = dict(zip(traces, figure.subplots(1, len(traces)), strict=True))
    canvas: dict[str, Any] = {"/": {"figure": np.array(figure, object)}, "plot": axes}
    collection = arviz_plots.PlotCollection(
        traces,
        xr.DataTree.from_dict({group: xr.Dataset(own) for group, own in canvas.items()}),
        aes={"color": ["chain"], "overlay": ["chain"]} if by_chain else {},
        backend="matplotlib",
    )
    draw: Callable[..., Any] = getattr(arviz_plots, plot)
    known = inspect.signature(draw).parameters  # ArviZ 0.8 lacks some of the later options
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):  # at constant traces
        draw(
            xr.DataTree.from_dict({"posterior": traces}),
            sample_dims=["chain", "draw"],
            plot_collection=collection,
            **{name: value for name, value in options.items() if name in known},
        )
    return figure


def draw_traces(run: xr.DataTree) -> Figure:
    visuals = {"trace": {"linewidth": 0.5, "alpha": 0.7}}
    return _drawn("plot_trace", _thinned(_traces(run), _MOST_TRACED), True, visuals=visuals)


def draw_ranks(run: xr.DataTree) -> Figure:
    traces = _thinned(_traces(run), _MOST_RANKED)
    if traces.sizes["draw"] == 1:  # for which ArviZ has no band
        traces = traces.reindex(draw=[0, 1], method="nearest")
    ranks = traces.map(_without_ties)
    # The band for one chain is a little wider than that for several, which is slow to simulate.
    band = {"ecdf_pit": {"n_simulations": _BAND_SIMULATIONS, "n_chains": 1}}
    return _drawn("plot_rank", ranks, True, stats=band, method="envelope", thin=False)


def _without_ties(trace: xr.DataArray) -> xr.DataArray:
    """Tied draws share one rank, which would take even exact draws out of the band."""
    order = np.lexsort((np.random.default_rng(0).random(trace.size), trace.data.ravel()))
    return trace.copy(data=order.argsort().reshape(trace.shape).astype(float))


def draw_ess(run: xr.DataTree) -> Figure:
    traces = _traces(run)
    steps = max(1, min(_ESS_STEPS, traces.sizes["draw"] // FEWEST_DRAWS))
    tails = {"ess_tail": {"prob": (0.05, 0.95)}}
    return _drawn(
        "plot_ess_evolution", traces, False, n_points=steps, min_ess=SUMMARY_ESS, stats=tails
    )
