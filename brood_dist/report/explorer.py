"""The graph as the report's script takes it. graph.js draws it with Cytoscape.js."""

from typing import Any

import networkx as nx
import numpy as np

from brood_dist.report.layout import MOST_ON_A_CIRCLE, linked_part, places_of
from brood_dist.report.lines import LINES, line_of, sign_of

_NODES_IN_A_ROW = 6  # at least, of those that have no probable link
_CIRCLE_SPACING = 1.8  # between neighbours, where a grid has 1


def explorer_data(
    consensus: nx.DiGraph, weak: nx.DiGraph, misfits: dict[str, str]
) -> dict[str, Any]:
    """The probable links decide the places. Nodes are numbered, so that any name is safe."""
    linked, number = linked_part(consensus), {name: n for n, name in enumerate(consensus)}
    places = places_of(linked.to_undirected()) if len(linked) else np.zeros((0, 2))
    place = dict(zip(linked, places.tolist(), strict=True))
    left, (right, below) = places[:, 0].min(initial=0), places.max(axis=0, initial=0).tolist()
    spacing = _CIRCLE_SPACING if 0 < len(linked) <= MOST_ON_A_CIRCLE else 1
    across = max(_NODES_IN_A_ROW, int((right - left) / spacing) + 1)
    for index, name in enumerate(name for name in consensus if name not in linked):
        row, column = divmod(index, across)
        place[name] = [left + spacing * (column + row % 2 / 2), below + 1 + row]
    return {
        "nodes": [
            {
                "name": name,
                "x": place[name][0],
                "y": place[name][1],
                "misfit": misfits.get(name, ""),
            }
            for name in consensus
        ],
        "links": [
            {"source": number[tail], "target": number[head]} | _link(edge)
            for graph in (consensus, weak)
            for tail, head, edge in graph.edges(data=True)
        ],
        "lines": [line._asdict() for line in LINES],
        "spacing": spacing,
    }


def _link(edge: dict[str, Any]) -> dict[str, Any]:
    size = "{coefficient:.3g} ({coefficient_low:.3g} to {coefficient_high:.3g}), {coefficient_unit}"
    return {
        "probability": round(edge["link_probability"], 6),
        "forward": round(edge["probability"], 3),
        "line": LINES.index(line_of(edge)),
        "sign": sign_of(edge),
        "size": size.format(**edge) if "coefficient" in edge else "",
    }
