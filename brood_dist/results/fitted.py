"""One graph with the posterior means of its parameters, in the formats that other tools load."""

import itertools
import json
import math
import re
import unicodedata
from collections.abc import Sequence

import networkx as nx
import numpy as np
import xarray as xr

from brood_dist.arrays import Floats
from brood_dist.data.table.treatment import CATEGORY
from brood_dist.errors import InputError, require_known
from brood_dist.results.coding import Coding
from brood_dist.results.count_tables import CountTables
from brood_dist.results.draws import node_names, run_settings, source_of, spread_out, treatments_of
from brood_dist.results.regressions import Batch, batches

_COMPLETIONS = 200
_MOST_TABLE_ENTRIES = 1 << 22
_BIF_WORDS = {
    "network",
    "variable",
    "probability",
    "property",
    "type",
    "discrete",
    "default",
    "table",
}

Renamed = tuple[str, str, str, str]  # a variable, a level or "", and the two as they are written


def _families(graph: nx.DiGraph, run: xr.DataTree) -> list[tuple[int, ...]]:
    source_of(run, "fitted parameters")
    names = node_names(run)
    require_known(list(graph), names, "the graph")
    if not nx.is_directed_acyclic_graph(graph):
        raise InputError("the graph has a cycle, so it has no fitted parameters")
    index = {name: node for node, name in enumerate(names)}
    return [tuple(sorted(index[p] for p in graph.pred.get(name, ()))) for name in names]


def as_linear_gaussian(graph: nx.DiGraph, run: xr.DataTree) -> str:
    """The JSON of pgmpy's LinearGaussianBayesianNetwork. Units are those after `log` or `ranks`."""
    families, names = _families(graph, run), node_names(run)
    if any(treatment.kind == CATEGORY for treatment in treatments_of(run)):
        raise InputError(_only_one_kind(".json", "numbers"))
    run, coding = spread_out(run, _COMPLETIONS), Coding(run)
    unit, origin, cpds = coding.constants["unit"], coding.constants["origin"], {}
    sums, count = np.zeros((len(names), max(map(len, families)) + 2)), 0
    for chain in range(run["posterior"].sizes["chain"]):
        for batch in batches(run, coding, chain):
            count += len(batch.matrices)
            for node, parents in enumerate(families):
                sums[node, : len(parents) + 2] += _regression_sums(
                    coding, batch, node, list(parents)
                )
    for node, parents in enumerate(families):
        variance, intercept, *scored = sums[node, : len(parents) + 2] / count
        slopes = np.array(scored) * unit[node] / unit[list(parents)]
        intercept = origin[node] + intercept * unit[node] - slopes @ origin[list(parents)]
        labels = [names[parent] for parent in parents]
        terms = zip(["(Intercept)", *labels], [intercept, *slopes], strict=True)
        coefficients = {name: [float(value)] for name, value in terms}
        cpds[names[node]] = {
            "coefficients": coefficients,
            "variance": [variance * unit[node] ** 2],
            "parents": labels,
        }
    return json.dumps({"nodes": names, "arcs": list(graph.edges), "cpds": cpds}, indent=1)


def _regression_sums(coding: Coding, batch: Batch, node: int, parents: list[int]) -> Floats:
    """The variance, the intercept and the slopes, summed over the batch's completions."""
    group = coding.constants["score_group"][node]
    matrices, means = batch.matrices[:, group], batch.means[:, group]
    crossing = matrices[:, parents, node]
    slopes = np.linalg.solve(matrices[:, parents][:, :, parents], crossing[..., None])[..., 0]
    residual = matrices[:, node, node] - (slopes * crossing).sum(axis=1)
    variance = residual / (2 * coding.constants["shape"][group, len(parents)] - 2)
    intercept = means[:, node] - (slopes * means[:, parents]).sum(axis=1)
    return np.asarray(np.column_stack([variance, intercept, slopes]).sum(axis=0))


def _only_one_kind(ending: str, kind: str) -> str:
    return (
        f"a fitted {ending} file holds only {kind}: .bif is for BDeu runs, and .json for runs on "
        "numbers. No common format holds the mixed score's model"
    )


def _bif_words(names: Sequence[str]) -> list[str]:
    """Names that every reader takes. Those that it would not get a near one that is free."""
    is_fit = [
        bool(re.fullmatch(r"[A-Za-z_]\w*", n, re.ASCII)) and n.lower() not in _BIF_WORDS
        for n in names
    ]
    taken, words = {name.lower() for name, fits in zip(names, is_fit, strict=True) if fits}, []
    for name, fits in zip(names, is_fit, strict=True):
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        stem = re.sub(r"\W+", "_", plain).strip("_")
        stem = stem if stem[:1].isalpha() and stem.lower() not in _BIF_WORDS else f"x_{stem}"
        choices = (f"{stem}_{number}" if number > 1 else stem for number in itertools.count(1))
        words.append(name if fits else next(word for word in choices if word.lower() not in taken))
        taken.add(words[-1].lower())
    return words


def as_bif(graph: nx.DiGraph, run: xr.DataTree) -> tuple[str, list[Renamed]]:
    """The text, and every name that had to be changed for it."""
    families, names = _families(graph, run), node_names(run)
    if run_settings(run).score != "bdeu":
        raise InputError(_only_one_kind(".bif", "categories"))
    tables, labels = (
        CountTables(spread_out(run, _COMPLETIONS)),
        [t.levels for t in treatments_of(run)],
    )
    words, states = _bif_words(names), [_bif_words(levels) for levels in labels]
    lines, renamed = ["network brood_dist {", "}"], []
    for name, word, levels, written in zip(names, words, labels, states, strict=True):
        lines += [
            f"variable {word} {{",
            f"  type discrete [ {len(levels)} ] {{ {', '.join(written)} }};",
            "}",
        ]
        renamed += [(name, "", word, "")] * (name != word)
        renamed += [(name, a, word, b) for a, b in zip(levels, written, strict=True) if a != b]
    for node, parents in enumerate(families):
        shape = tables.levels[[*parents, node]].tolist()
        if math.prod(shape) > _MOST_TABLE_ENTRIES:
            raise InputError(
                f"the table of {names[node]!r} would be too large: {math.prod(shape):,} entries"
            )
        grids = np.indices(shape, sparse=True)
        chances = sum(tables.chances(node, parents, grids, c) for c in range(tables.completions))
        given = f" | {', '.join(words[parent] for parent in parents)}" * bool(parents)
        lines.append(f"probability ( {words[node]}{given} ) {{")
        rows = np.reshape(chances / tables.completions, (-1, shape[-1]))
        for cell, row in zip(itertools.product(*(states[p] for p in parents)), rows, strict=True):
            start = f"({', '.join(cell)})" if parents else "table"
            lines.append(f"  {start} {', '.join(f'{chance:.15f}' for chance in row)};")
        lines.append("}")
    return "\n".join([*lines, ""]), renamed
