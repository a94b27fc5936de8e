"""Write a graph for other tools."""

import io
import os
import re
from pathlib import Path

import networkx as nx
import pandas as pd

from brood_dist.data.csv_text import to_csv
from brood_dist.errors import InputError, quoted, require_choice
from brood_dist.files import require_absent, write_whole

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def _as_graphml(graph: nx.DiGraph) -> str:
    if unfit := [name for name in graph if _NOT_IN_XML.search(str(name))]:
        raise InputError(f"GraphML cannot hold the control characters in {quoted(unfit)}; use .csv")
    content = io.BytesIO()
    nx.write_graphml_xml(graph, content, named_key_ids=True)
    return content.getvalue().decode()


def _dot_string(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _as_dot(graph: nx.DiGraph) -> str:
    lines = ["digraph {"]
    for node in map(str, graph):
        # Graphviz would read entities in a label.
        lines.append(f"  {_dot_string(node)} [label={_dot_string(node.replace('&', '&amp;'))}];")
    for tail, head, edge in graph.edges(data=True):
        marks = [f'{key}="{value:.4f}"' for key, value in edge.items() if isinstance(value, float)]
        marks += [] if edge.get("decided", True) else ["style=dashed", "dir=none"]
        lines.append(
            f"  {_dot_string(str(tail))} -> {_dot_string(str(head))} [{', '.join(marks)}];"
        )
    return "\n".join([*lines, "}\n"])


def _as_csv(graph: nx.DiGraph) -> str:
    rows = [{"parent": tail, "child": head, **edge} for tail, head, edge in graph.edges(data=True)]
    return to_csv(pd.DataFrame(rows) if rows else pd.DataFrame(columns=["parent", "child"]))


_WRITERS = {".graphml": _as_graphml, ".dot": _as_dot, ".gv": _as_dot, ".csv": _as_csv}


def write_graph(
    graph: nx.DiGraph, path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write a graph from `consensus_graph` or `best_graph` as .graphml, .dot, .gv or .csv."""
    if not isinstance(graph, nx.DiGraph):
        raise InputError("expected a graph: what consensus_graph or best_graph returns")
    target = Path(path)
    require_choice("the file's ending", target.suffix.lower(), _WRITERS)
    require_absent(target, overwrite)
    write_whole(target, _WRITERS[target.suffix.lower()](graph))
