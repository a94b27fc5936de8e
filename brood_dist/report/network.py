"""Draw the consensus graph."""

import math
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.transforms import BboxBase
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from brood_dist.arrays import Floats
from brood_dist.diagnostics.links import DIRECTION_IN_DOUBT, UNSETTLED

_MOST_ON_A_CIRCLE = 16
_MOST_FOR_STRESS_LAYOUT = 400
_CELLS_PER_NODE = 2.2
_KEY_INCHES = 0.9
_STYLES: dict[str, dict[str, Any]] = {
    "direction decided, and supported": {"color": "#1f4e79", "linestyle": "-"},
    "direction decided, but in doubt": {"color": "#b8860b", "linestyle": (0, (6, 1.5))},
    "direction fixed by knowledge, and supported": {"color": "#23824a", "linestyle": "-"},
    "direction fixed by knowledge, link in doubt": {"color": "#23824a", "linestyle": (0, (6, 1.5))},
    "direction undecided": {"color": "#c2571a", "linestyle": "--"},
    "chains differ on the direction": {"color": "#8e3fa8", "linestyle": "-."},
    "chains differ on the link": {"color": "#777777", "linestyle": ":"},
}
_SIGN_STYLE: dict[str, Any] = {
    "ha": "center",
    "va": "center",
    "fontsize": 9,
    "fontweight": "bold",
    "zorder": 2,
    "bbox": {"boxstyle": "square,pad=0", "facecolor": "white", "edgecolor": "none"},
}
_SUPPORTED, _IN_DOUBT, _KNOWN, _KNOWN_IN_DOUBT, _UNDECIDED, *_DOUBTS = _STYLES
_HEADS = {_SUPPORTED: "-|>", _KNOWN: "-|>", _IN_DOUBT: "->", _KNOWN_IN_DOUBT: "->"}
_DOUBTED = dict(zip((DIRECTION_IN_DOUBT, UNSETTLED), _DOUBTS, strict=True))


def _places(graph: nx.Graph) -> Floats:
    """[node, x or y], at least about 1 apart, so that no two labels overlap."""
    count = len(graph)
    if count > _MOST_FOR_STRESS_LAYOUT:
        layout = nx.spring_layout(graph, seed=0, weight=None)
    else:
        distances = nx.floyd_warshall_numpy(graph, weight=None)
        distances[np.isinf(distances)] = distances[np.isfinite(distances)].max() + 1
        table = {
            a: dict(zip(graph, row, strict=True)) for a, row in zip(graph, distances, strict=True)
        }
        layout = nx.kamada_kawai_layout(graph, dist=table)
    wanted = np.array([layout[node] for node in graph])
    if count <= _MOST_ON_A_CIRCLE:  # no edge can pass through a third node
        angles = 2 * np.pi * np.arange(count) / count
        cells = max(1.5, count / 3.2) * np.column_stack([np.cos(angles), np.sin(angles)])
    else:
        side = math.ceil(math.sqrt(_CELLS_PER_NODE * count))
        row, column = np.divmod(np.arange(side * side), side)
        cells = np.column_stack([column + row % 2 / 2, row]) - side / 2
    wanted *= np.abs(cells).max() / max(np.abs(wanted).max(), 1e-9)
    return cells[linear_sum_assignment(cdist(wanted, cells, "sqeuclidean"))[1]]


def _border(box: BboxBase, other: BboxBase) -> tuple[float, float]:
    """Where the line between two boxes' centres leaves the first."""
    centre = box.get_points().mean(axis=0)
    way = other.get_points().mean(axis=0) - centre
    x, y = centre + way / np.abs(2 * way / box.size).max()
    return x, y


def _sign(edge: dict[str, Any]) -> str:
    return "+" if edge["coefficient_low"] > 0 else "−" if edge["coefficient_high"] < 0 else "±"


def _kind(edge: dict[str, Any]) -> str:
    if not edge["decided"]:
        return _UNDECIDED
    if edge["fixed_by"] == "knowledge":
        return _KNOWN if edge["supported"] else _KNOWN_IN_DOUBT
    return _SUPPORTED if edge["supported"] else _IN_DOUBT


def draw_network(graph: nx.DiGraph) -> Figure:
    """Undecided directions are dashed and have no arrowhead. Nodes without edges are left out."""
    linked = graph.subgraph(node for node in graph if graph.degree(node))
    if len(linked) == 0:
        figure = Figure((6, 1))
        figure.text(
            0.5, 0.5, "No pair of variables is linked with probability above 0.5.", ha="center"
        )
        return figure
    places = _places(linked.to_undirected())
    cell_width = max(0.75, 0.25 + 0.085 * min(40, max(map(len, linked))))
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
    number = {node: index for index, node in enumerate(linked)}  # for the report's script
    for node, label in labels.items():
        label.set_gid(f"node-{number[node]}")
    figure.draw_without_rendering()  # gives the boxes their sizes, at which arrows are cut off
    to_data = axes.transData.inverted()
    boxes = {
        node: label.get_window_extent().padded(0.07 * figure.dpi).transformed(to_data)
        for node, label in labels.items()
    }
    bend = 0 if len(linked) <= _MOST_ON_A_CIRCLE else 0.12
    inches = np.ptp(axes.transData.transform([(0, 0), (1, 1)]), axis=0)
    used = {_SUPPORTED, _UNDECIDED}
    for tail, head, edge in linked.edges(data=True):
        used.add(kind := _DOUBTED.get(edge["status"]) or _kind(edge))
        start, end = np.array(
            [_border(boxes[tail], boxes[head]), _border(boxes[head], boxes[tail])]
        )
        arrow = FancyArrowPatch(
            start,
            end,
            arrowstyle=_HEADS.get(kind, "-"),
            **_STYLES[kind],
            linewidth=1.2 * edge["link_probability"] ** 2,
            connectionstyle=f"arc3,rad={bend}",
            shrinkA=0,
            shrinkB=0,
            mutation_scale=12,
            gid=f"edge-{number[tail]}-{number[head]}",
        )
        axes.add_artist(arrow)
        if "coefficient" in edge:  # on the middle of the arc, which is bent in inches
            way = (end - start) * inches
            middle = (start + end) / 2 + bend / 2 * np.array([way[1], -way[0]]) / inches
            sign: dict[str, Any] = {
                "gid": f"sign-{number[tail]}-{number[head]}",
                "color": _STYLES[kind]["color"],
            }
            axes.text(middle[0], middle[1], _sign(edge), **_SIGN_STYLE, **sign)
    key = [Line2D([], [], label=kind, **style) for kind, style in _STYLES.items() if kind in used]
    figure.legend(handles=key, loc="lower center", ncols=2, frameon=False)
    return figure
