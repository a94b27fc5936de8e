"""Heat maps of the edges' probabilities, and of what each environment changes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from brood_dist.arrays import Floats
from brood_dist.results.draws import node_names, spec_of
from brood_dist.results.edges import directions_of
from brood_dist.results.environments.targets import Targets

_MOST_LABELS, _FEW_LABELS, _MOST_CELLS = 250, 30, 1000


def draw_edges(run: xr.DataTree) -> Figure:
    """With many variables, a cell shows the most probable edge of a block of them."""
    probabilities, names = directions_of(run).probability, node_names(run)
    count, (parent, child) = len(names), probabilities.nonzero()
    cells = np.zeros((min(count, _MOST_CELLS),) * 2)
    places = parent * len(cells) // count, child * len(cells) // count
    np.maximum.at(cells, places, probabilities[parent, child])
    return _heat_map(cells, {"parent": names, "child": names}, "probability")


def draw_targets(run: xr.DataTree, found: Targets) -> Figure:
    """With many variables, it shows those that are most probably changed."""
    cells, spec = found.probability[:, 1:].T, spec_of(run)
    shown = np.sort(np.argsort(-cells.max(axis=0), kind="stable")[:_MOST_LABELS])
    sides = {
        "environment": spec.environment_labels[1:],
        "variable": [spec.names[at] for at in shown],
    }
    return _heat_map(cells[:, shown], sides, "probability of a change")


def _heat_map(cells: Floats, sides: dict[str, Sequence[str]], measure: str) -> Figure:
    """`sides` has the title and the labels of the rows, and then those of the columns."""
    rows, columns = sides.values()
    most = max(len(rows), len(columns))
    step = (3 + 0.11 * min(most, _MOST_LABELS) + 2 * (most < _FEW_LABELS)) / most  # inches
    width, height = (len(own) * min(step, 0.6) for own in (columns, rows))
    # A layout engine would take seconds.
    left, below = (0.6 + 0.075 * min(40, max(map(len, own))) for own in (rows, columns))
    bar = float(np.clip(height, 1.6, 4))
    figure = Figure((left + width + 1.2, max(below + height, bar + 0.2) + 0.1))
    inches = np.tile(figure.get_size_inches(), 2)
    top = inches[1] - 0.1
    axes = figure.add_axes(tuple([left, top - height, width, height] / inches))
    ends = -0.5, len(columns) - 0.5, len(rows) - 0.5, -0.5
    image = axes.imshow(
        cells, "Blues", aspect="auto", interpolation="none", vmin=0, vmax=1, extent=ends
    )
    text: dict[str, Any] = {"parse_math": False, "fontsize": 10 if most < _FEW_LABELS else 7}
    if len(columns) <= _MOST_LABELS:
        axes.set_xticks(range(len(columns)), columns, rotation=90, **text)
    if len(rows) <= _MOST_LABELS:
        axes.set_yticks(range(len(rows)), rows, **text)
    axes.set(**dict(zip(("ylabel", "xlabel"), sides, strict=True)))
    place = figure.add_axes(tuple([left + width + 0.2, top - bar, 0.2, bar] / inches))
    figure.colorbar(image, place, label=measure)
    return figure
