"""The edges and the paths that knowledge and time permit."""

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from brood_dist.arrays import Bools
from brood_dist.data.time.window import Window
from brood_dist.results.fitted.base import Effect
from brood_dist.results.support import known_directions_of


def permitted_edges(run: xr.DataTree) -> Bools:
    """[parent, child]."""
    if (known := known_directions_of(run)) is None:  # all but the diagonal, as a view of one row
        nodes = run["posterior"].sizes["node"]
        return sliding_window_view(np.arange(1 - nodes, nodes) != 0, nodes)[::-1]
    found = ~known.T
    np.fill_diagonal(found, False)
    return found


def by_time_alone(window: Window) -> Bools:
    """[parent, child]: nothing leads into the past, or from a changing variable to a fixed one."""
    if not window.lags:
        return np.broadcast_to(True, (window.present,) * 2)
    return np.asarray((window.lag == 0) & (window.is_static[:, None] | ~window.is_static))


def has_path(is_edge: Bools, window: Window, effect: Effect) -> Bools:
    """[span up to the effect's]: whether these edges give a path from the cause to the outcome."""
    reached = np.arange(len(window.lag)) == effect.cause
    found, earlier = [], window.moved(-1)
    for _ in range(effect.span + 1):
        new = reached
        while not reached.all() and (new := is_edge[new].any(axis=0) & ~reached).any():
            reached = reached | new
        found.append(reached[effect.outcome])
        reached = reached[earlier] & (earlier >= 0)
    return np.array(found)
