"""Plots of how `lp` and `n_edges` mix. Their cost hardly grows with the draws."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from brood_dist.arrays import Floats
from brood_dist.diagnostics.measures import effective_size, summary_traces
from brood_dist.results.mixing import FEWEST_DRAWS

_MOST_POINTS = 1000
_MOST_CHAINS = 16
_ESS_STEPS = 10
# Kolmogorov's law: a chain's ranks stray further than this over √ESS once in 100 times.
_RANK_BOUND = 1.63


def _side_by_side(run: xr.DataTree, draw: Callable[[Axes, Floats], None]) -> Figure:
    figure = Figure((10, 2.8))
    figure.subplots_adjust(left=0.08, right=0.99, bottom=0.17, top=0.9, wspace=0.2)
    for index, (name, trace) in enumerate(summary_traces(run).items(), 1):
        draw(figure.add_subplot(1, 2, index, title=name), trace.astype(float))
    return figure


def _traces(axes: Axes, trace: Floats) -> None:
    shown = np.arange(0, trace.shape[1], math.ceil(trace.shape[1] / _MOST_POINTS))
    axes.plot(shown, trace[:_MOST_CHAINS, shown].T, linewidth=0.5, alpha=0.7)
    axes.set_xlabel("draw")


def _ranks(axes: Axes, trace: Floats) -> None:
    """Each chain's distribution of ranks among all draws, less the uniform one."""
    # Ties are broken at random, or even exact draws would be ranked by chain.
    order = np.lexsort((np.random.default_rng(0).random(trace.size), trace.ravel()))
    ranks = np.sort(order.argsort().reshape(trace.shape), axis=1) / trace.size
    grid = np.linspace(0, 1, 101)
    for chain in ranks[:_MOST_CHAINS]:
        axes.plot(grid, np.searchsorted(chain, grid) / len(chain) - grid, linewidth=1)
    bound = _RANK_BOUND * math.sqrt((len(trace) - 1) / effective_size(trace, "bulk"))
    axes.axhspan(-bound, bound, color="0.92", zorder=0)
    axes.set(xlabel="rank among all draws", ylabel="excess share below")


def _growing_ess(axes: Axes, trace: Floats) -> None:
    lengths = np.unique(np.linspace(0, trace.shape[1], _ESS_STEPS + 1).astype(int))
    lengths = lengths[lengths >= FEWEST_DRAWS]
    for method in ("bulk", "tail"):
        sizes = [effective_size(trace[:, :length], method) for length in lengths]
        axes.plot(lengths * len(trace), sizes, marker=".", label=method)
    axes.axhline(400, color="0.6", linestyle="--")
    axes.set(xlabel="draws in all chains", ylabel="ESS")
    axes.legend(loc="upper left", frameon=False)


def draw_traces(run: xr.DataTree) -> Figure:
    return _side_by_side(run, _traces)


def draw_ranks(run: xr.DataTree) -> Figure:
    return _side_by_side(run, _ranks)


def draw_ess(run: xr.DataTree) -> Figure:
    return _side_by_side(run, _growing_ess)
