"""Draw a graph as a picture."""

from typing import Any

import networkx as nx
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.transforms import BboxBase

from brood_dist.arrays import Floats
from brood_dist.report.layout import MOST_ON_A_CIRCLE, linked_part, places_of
from brood_dist.report.lines import LINES, Line, line_of, sign_of

_KEY_INCHES, _SIGN_DOTS = 1.0, 16
_OF_SIGNS = "Signs are those of the coefficients. For a category, coefficient_unit names the level."
_NOT_CONVERGED = "The run has not converged, so this graph may be wrong."
_HEADS = {"filled": "-|>", "open": "->", "": "-"}
_SIGN_STYLE: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 8, "fontweight": "bold"}


def _border(box: BboxBase, other: BboxBase) -> tuple[float, float]:
    """Where the line between two boxes' centres leaves the first."""
    centre = box.get_points().mean(axis=0)
    way = other.get_points().mean(axis=0) - centre
    x, y = centre + way / np.abs(2 * way / box.size).max()
    return x, y


def _style(line: Line) -> dict[str, Any]:
    return {"color": line.colour, "linestyle": (0, line.dashes) if line.dashes else "-"}


def _sign_place(start: Floats, end: Floats, bend: float, taken: list[Floats]) -> Floats:
    """In dots, as near the middle of the arc as the other signs allow."""
    way, others = end - start, np.reshape(taken, (-1, 2))
    aside = 2 * bend * np.array([way[1], -way[0]])
    places = [
        start + along * (way + (1 - along) * aside) for along in (0.5, 0.35, 0.65, 0.25, 0.75)
    ]
    return next(
        (own for own in places if (np.hypot(*(others - own).T) > _SIGN_DOTS).all()), places[0]
    )


def draw_network(graph: nx.DiGraph) -> Figure:
    """Undecided directions are dashed and have no arrowhead. Nodes without edges are left out."""
    linked = linked_part(graph)
    if len(linked) == 0:
        figure = Figure((6, 1))
        figure.text(0.5, 0.5, "The graph has no links.", ha="center")
        return figure
    places = places_of(linked.to_undirected())
    cell_width = max(0.75, 0.25 + 0.085 * min(40, max(len(str(node)) for node in linked)))
    width, height = np.ptp(places, axis=0) + 1.4
    figure = Figure((max(7.5, width * cell_width), max(3, height * 0.7) + _KEY_INCHES))
    below = _KEY_INCHES / figure.get_figheight()
    axes = figure.add_axes((0, below, 1, 1 - below))
    axes.set(
        xlim=(places[:, 0].min() - 0.7, places[:, 0].max() + 0.7),
        ylim=(places[:, 1].min() - 0.7, places[:, 1].max() + 0.7),
    )
    axes.set_axis_off()
    box = {"boxstyle": "round,pad=0.3", "facecolor": "#f3f6fa", "edgecolor": "#8795a5"}
    labels = {
        node: axes.text(
            x, y, node, ha="center", va="center", fontsize=10, bbox=box, zorder=3, parse_math=False
        )
        for node, (x, y) in zip(linked, places, strict=True)
    }
    figure.draw_without_rendering()  # gives the boxes their sizes, at which arrows are cut off
    to_data = axes.transData.inverted()
    boxes = {
        node: label.get_window_extent().padded(0.07 * figure.dpi).transformed(to_data)
        for node, label in labels.items()
    }
    bend = 0 if len(linked) <= MOST_ON_A_CIRCLE else 0.12
    dots = np.ptp(axes.transData.transform([(0, 0), (1, 1)]), axis=0)
    used, signs = set(), list[Floats]()
    for tail, head, edge in linked.edges(data=True):
        used.add(line := line_of(edge))
        start, end = np.array(
            [_border(boxes[tail], boxes[head]), _border(boxes[head], boxes[tail])]
        )
        arrow = FancyArrowPatch(
            start,
            end,
            arrowstyle=_HEADS[line.head],
            **_style(line),
            linewidth=0.4 + edge.get("link_probability", 1) ** 2,
            connectionstyle=f"arc3,rad={bend}",
            shrinkA=0,
            shrinkB=0,
            mutation_scale=12,
        )
        axes.add_artist(arrow)
        if sign := sign_of(edge):
            signs.append(place := _sign_place(start * dots, end * dots, bend, signs))
            ring = {"boxstyle": "circle,pad=0.15", "fc": "white", "ec": line.colour, "lw": 0.6}
            axes.text(
                place[0] / dots[0], place[1] / dots[1], sign, bbox=ring, zorder=2, **_SIGN_STYLE
            )
    key = [Line2D([], [], label=line.meaning, **_style(line)) for line in LINES if line in used]
    figure.legend(handles=key, loc="lower center", borderaxespad=1.2, ncols=2, frameon=False)
    if signs:
        figure.text(0.5, 0.04 / figure.get_figheight(), _OF_SIGNS, ha="center", fontsize=7)
    if not graph.graph.get("converged", True):
        figure.text(0.01, 0.99, _NOT_CONVERGED, va="top", color="#b92b27", fontweight="bold")
    return figure
