"""Write a graph for other tools."""

import io
import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path

import networkx as nx
import pandas as pd
import xarray as xr

from brood_dist.data.files.csv_text import to_csv
from brood_dist.errors import InputError, listed, quoted, require_choice, require_known, warn
from brood_dist.files import require_absent, write_whole
from brood_dist.results.coefficients import COLUMNS, UNIT
from brood_dist.results.convergence import warn_not_converged
from brood_dist.results.draws import node_names, source_of
from brood_dist.results.fitted.lookup import reported_fit
from brood_dist.results.unfinished import require_result

_DPI, _MOST_PIXELS = 200, 10_000  # along a side
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def _require_no_controls(graph: nx.DiGraph, kind: str) -> None:
    units = (unit for *_, unit in graph.edges(data=UNIT, default=""))
    if unfit := [text for text in [*graph, *units] if _NOT_IN_XML.search(str(text))]:
        raise InputError(f"{kind} cannot hold the control characters in {quoted(unfit)}; use .csv")


def _as_graphml(graph: nx.DiGraph) -> str:
    _require_no_controls(graph, "GraphML")
    writer, content = nx.readwrite.GraphMLWriter(graph, named_key_ids=True), io.BytesIO()
    # networkx writes Python's True and False, where XML has only true and false.
    keys = {key.get("id") for key in writer.xml.iter("key") if key.get("attr.type") == "boolean"}
    for cell in writer.xml.iter("data"):
        cell.text = cell.text.lower() if cell.get("key") in keys else cell.text
    writer.dump(content)
    return content.getvalue().decode()


def _dot_string(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _as_dot(graph: nx.DiGraph) -> str:
    lines = ["digraph {"]
    for node in map(str, graph):
        # Graphviz would read entities in a label.
        lines.append(f"  {_dot_string(node)} [label={_dot_string(node.replace('&', '&amp;'))}];")
    for tail, head, edge in graph.edges(data=True):
        numbers = {key: value for key, value in edge.items() if isinstance(value, float)}
        marks = [f'{k}="{v:.5g}"' if k in COLUMNS else f'{k}="{v:.4f}"' for k, v in numbers.items()]
        marks += [f'label="{edge["coefficient"]:+.2g}"'] if "coefficient" in edge else []
        marks += [
            f"{key}={str(edge[key]).lower()}" for key in ("decided", "supported") if key in edge
        ]
        marks += [f"{key}={_dot_string(edge[key])}" for key in ("fixed_by", UNIT) if edge.get(key)]
        if not edge.get("decided", True) and "link_probability" in edge:  # a draw has directions
            marks += ["style=dashed", "dir=none"]
        elif not edge.get("supported", True):
            marks += ["color=gray50", "arrowhead=empty"]
        lines.append(
            f"  {_dot_string(str(tail))} -> {_dot_string(str(head))} [{', '.join(marks)}];"
        )
    return "\n".join([*lines, "}\n"])


def _as_csv(graph: nx.DiGraph) -> str:
    rows = [{"parent": tail, "child": head, **edge} for tail, head, edge in graph.edges(data=True)]
    return to_csv(pd.DataFrame(rows) if rows else pd.DataFrame(columns=["parent", "child"]))


def _as_svg(graph: nx.DiGraph) -> str:
    from brood_dist.report.network import draw_network  # the other formats need no matplotlib
    from brood_dist.report.plots import as_svg

    _require_no_controls(graph, "SVG")
    return as_svg(lambda: draw_network(graph))


def _as_png(graph: nx.DiGraph) -> bytes:
    from brood_dist.report.network import draw_network
    from brood_dist.report.plots import as_bytes

    with warnings.catch_warnings(record=True, action="always") as caught:
        figure = draw_network(graph)
        picture = as_bytes(figure, "png", min(_DPI, _MOST_PIXELS / max(figure.get_size_inches())))
    if any("Glyph" in str(warning.message) for warning in caught):
        warn("the font lacks letters of some names, which show as boxes; an .svg file keeps them")
    return picture


_WRITERS: dict[str, Callable[[nx.DiGraph], str | bytes]] = {
    ".graphml": _as_graphml,
    ".dot": _as_dot,
    ".gv": _as_dot,
    ".csv": _as_csv,
    ".png": _as_png,
    ".svg": _as_svg,
}


def _families(graph: nx.DiGraph, run: xr.DataTree) -> list[tuple[int, ...]]:
    source_of(run, "fitted parameters")
    names = node_names(run)
    require_known(list(graph), names, "the graph", "the run does")
    if not nx.is_directed_acyclic_graph(graph):
        raise InputError("the graph has a cycle, so it has no fitted parameters")
    index = {name: node for node, name in enumerate(names)}
    return [tuple(sorted(index[p] for p in graph.pred.get(name, ()))) for name in names]


def write_graph(
    graph: nx.DiGraph,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    run: xr.DataTree | None = None,
) -> None:
    """Write a graph as a picture, or for another tool.

    Parameters
    ----------
    graph : networkx.DiGraph
        From `consensus_graph` or `best_graph`.
    path : path
        Its ending gives the format: .png or .svg for a picture; .graphml, .dot, .gv or .csv for the
        edges and their marks; or with fitted parameters, .bif for categories and pgmpy's .json for
        numbers. Names that BIF cannot hold are changed, and listed in .names.csv.
    overwrite : bool
        Replace a file that is already there.
    run : xarray.DataTree, optional
        The graph's run, which .bif and .json need.

    Returns
    -------
    None

    Warns
    -----
    ConvergenceWarning
        If the graph is from a run that has not converged.

    Examples
    --------
    >>> run = bd.sample(bd.simulate(6, 500, degree=2, seed=1).data, seed=1)
    >>> graph = bd.consensus_graph(run)
    >>> bd.write_graph(graph, "graph.svg")
    >>> bd.write_graph(graph, "fitted.json", run=run)
    """
    if not isinstance(graph, nx.DiGraph):
        raise InputError("expected a graph: what consensus_graph or best_graph returns")
    target, ending = Path(path), Path(path).suffix.lower()
    require_choice("the file's ending", ending, [*_WRITERS, ".bif", ".json"])
    require_absent(target, overwrite)
    if not graph.graph.get("converged", True):
        warn_not_converged("this graph")
    if ending in _WRITERS:
        return write_whole(target, _WRITERS[ending](graph))
    if run is None:
        raise InputError(f"a {ending} file holds fitted parameters, so it needs the run: run=run")
    require_result(run)
    arcs = {
        (tail, head): bool(own) for tail, head, own in graph.edges(data="decided", default=True)
    }
    text, renamed = reported_fit(run).export(ending, _families(graph, run), arcs)
    beside = target.with_suffix(".names.csv")
    if renamed or (ending == ".bif" and beside.exists()):  # no old list stays beside a new file
        require_absent(beside, overwrite)
        columns = ["variable", "level", "bif_variable", "bif_level"]
        write_whole(beside, to_csv(pd.DataFrame(renamed, columns=columns)))
    write_whole(target, text)
    if undecided := [f"{tail} -> {head}" for tail, head in arcs if not arcs[tail, head]]:
        warn(
            f"the data do not decide the direction of these arrows: {listed(undecided)}. The file "
            "marks them as undecided. Its predictions are valid, but do not use it to simulate "
            "interventions on these variables"
        )
    if renamed:
        warn(f"BIF cannot hold some names; {beside} says what they became")
