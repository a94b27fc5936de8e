"""One graph with its regressions, as the JSON of pgmpy's LinearGaussianBayesianNetwork."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from brood_dist.arrays import Floats
from brood_dist.errors import warn
from brood_dist.model.treatment import ORDERED, RANKS
from brood_dist.results.draws import spread_out
from brood_dist.results.fitted.base import EXPORTED_DRAWS, Arcs, Export, Parents
from brood_dist.results.fitted.gaussian.coding import Coding
from brood_dist.results.fitted.gaussian.regressions import Batch, batches

_INTERCEPT = "(Intercept)"


def as_json(
    run: xr.DataTree, coding: Coding, names: Sequence[str], parents: Parents, arcs: Arcs
) -> Export:
    """Export the graph. Parameters are in the units after `log` or `ranks`: see "transforms"."""
    renamed, cpds, curves = _renamed(names), {}, {}
    names = [renamed.get(name, name) for name in names]
    families = [np.flatnonzero(np.isin(coding.node, own)).tolist() for own in parents]
    sums, count = [np.zeros(len(own) + 2) for own in families], 0
    for batch in batches(spread_out(run, EXPORTED_DRAWS), coding):
        count += len(batch.matrices)
        for node, columns in enumerate(families):
            sums[node] += _regression_sums(coding, batch, node, columns)
    for node, own in enumerate(parents):
        variance, intercept, *scored = sums[node] / count
        unit, slopes = coding.constants["unit"][node], np.zeros(len(coding.node))
        slopes[families[node]] = np.array(scored) * unit
        terms = {
            names[parent]: _term(coding, parent, slopes[coding.block(parent)]) for parent in own
        }
        intercept = coding.constants["origin"][coding.start[node]] + intercept * unit
        lines = {_INTERCEPT: intercept + sum(term.constant for term in terms.values())}
        lines |= {name: term.slope for name, term in terms.items()}
        cpds[names[node]] = {
            "coefficients": {name: [float(value)] for name, value in lines.items()},
            "variance": [variance * unit**2],
            "parents": list(terms),
        }
        if bent := {name: term.curve for name, term in terms.items() if term.curve}:
            curves[names[node]] = bent
    content = {
        "nodes": names,
        "arcs": [[renamed.get(end, end) for end in arc] for arc in arcs],
        "undecided_arcs": [[renamed.get(end, end) for end in arc] for arc in arcs if not arcs[arc]],
        "cpds": cpds,
        "curves": curves,
        "transforms": {
            name: t for node, name in enumerate(names) if (t := _transform(coding, node))
        },
        "renamed": renamed,
    }
    return Export(json.dumps(content, indent=1), [])


class _Term(NamedTuple):
    """What a parent adds to its child's mean: a line, and a curve of mean 0 around that line."""

    constant: float
    slope: float  # averaged over the rows
    curve: dict[str, list[float]]


def _term(coding: Coding, parent: int, slopes: Floats) -> _Term:
    own, unit = coding.block(parent), coding.constants["unit"][parent]
    origin, means = coding.constants["origin"][own][0], coding.constants["mean"][0, own]
    slope, (places, *curves) = float(slopes @ coding.rise(parent)), coding.columns.curves_of(parent)
    constant = slopes @ means - slope * (origin + unit * means[0])
    if not curves:
        return _Term(constant, slope, {})
    added = slopes @ np.array([(places - origin) / unit, *curves]) - constant - slope * places
    return _Term(constant, slope, {"values": places.tolist(), "added": added.tolist()})


def _renamed(names: Sequence[str]) -> dict[str, str]:
    free = _INTERCEPT
    while free in names:
        free += "_"
    if free == _INTERCEPT:
        return {}
    warn(f"the file keeps the name {_INTERCEPT} for intercepts, so that variable is {free} in it")
    return {_INTERCEPT: free}


def _transform(coding: Coding, node: int) -> dict[str, Any]:
    treatment = coding.treatments[node]
    if treatment.kind == RANKS:
        values, scores = coding.columns.knots_of(node).tolist()
        return {"kind": "ranks", "values": values, "scores": scores}
    if treatment.kind == ORDERED:
        return {"kind": "ordered", "levels": treatment.levels}
    return {"kind": "log"} if treatment.is_logged else {}


def _regression_sums(coding: Coding, batch: Batch, node: int, parents: list[int]) -> Floats:
    """The variance, the intercept and the slopes, summed over the batch's completions.

    `parents` are columns.
    """
    group = coding.constants["score_group"][node]
    matrices, means = batch.matrices[:, group], batch.means[:, group]
    node = coding.start[node]
    crossing = matrices[:, parents, node]
    slopes = np.linalg.solve(matrices[:, parents][:, :, parents], crossing[..., None])[..., 0]
    residual = matrices[:, node, node] - (slopes * crossing).sum(axis=1)
    variance = residual / (2 * coding.constants["shape"][group, len(parents)] - 2)
    intercept = means[:, node] - (slopes * means[:, parents]).sum(axis=1)
    return np.asarray(np.column_stack([variance, intercept, slopes]).sum(axis=0))
