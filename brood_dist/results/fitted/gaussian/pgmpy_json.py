"""One graph with its regressions, as the JSON of pgmpy's LinearGaussianBayesianNetwork."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from brood_dist.arrays import Floats
from brood_dist.errors import warn
from brood_dist.model.treatment import ORDERED, RANKS
from brood_dist.results.draws import spread_out
from brood_dist.results.fitted.base import EXPORTED_DRAWS, Export, Parents
from brood_dist.results.fitted.gaussian.coding import Coding
from brood_dist.results.fitted.gaussian.regressions import Batch, batches

_INTERCEPT = "(Intercept)"


def as_json(
    run: xr.DataTree,
    coding: Coding,
    names: Sequence[str],
    parents: Parents,
    arcs: list[tuple[str, str]],
) -> Export:
    """Export the graph. Parameters are in the units after `log` or `ranks`: see "transforms"."""
    families, renamed = [list(own) for own in parents], _renamed(names)
    names = [renamed.get(name, name) for name in names]
    unit, origin, cpds = coding.constants["unit"], coding.constants["origin"], {}
    sums, count = [np.zeros(len(own) + 2) for own in families], 0
    for batch in batches(spread_out(run, EXPORTED_DRAWS), coding):
        count += len(batch.matrices)
        for node, own in enumerate(families):
            sums[node] += _regression_sums(coding, batch, node, own)
    for node, own in enumerate(families):
        variance, intercept, *scored = sums[node] / count
        slopes, labels = np.array(scored) * unit[node] / unit[own], [names[p] for p in own]
        intercept = origin[node] + intercept * unit[node] - slopes @ origin[own]
        terms = zip([_INTERCEPT, *labels], [intercept, *slopes], strict=True)
        cpds[names[node]] = {
            "coefficients": {name: [float(value)] for name, value in terms},
            "variance": [variance * unit[node] ** 2],
            "parents": labels,
        }
    content = {
        "nodes": names,
        "arcs": [[renamed.get(end, end) for end in arc] for arc in arcs],
        "cpds": cpds,
        "transforms": {
            name: t for node, name in enumerate(names) if (t := _transform(coding, node))
        },
        "renamed": renamed,
    }
    return Export(json.dumps(content, indent=1), [])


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
    """The variance, the intercept and the slopes, summed over the batch's completions."""
    group = coding.constants["score_group"][node]
    matrices, means = batch.matrices[:, group], batch.means[:, group]
    crossing = matrices[:, parents, node]
    slopes = np.linalg.solve(matrices[:, parents][:, :, parents], crossing[..., None])[..., 0]
    residual = matrices[:, node, node] - (slopes * crossing).sum(axis=1)
    variance = residual / (2 * coding.constants["shape"][group, len(parents)] - 2)
    intercept = means[:, node] - (slopes * means[:, parents]).sum(axis=1)
    return np.asarray(np.column_stack([variance, intercept, slopes]).sum(axis=0))
