"""What a run fitted besides its graph: each curved link, and the factors' loadings."""

import itertools
from typing import Any

import networkx as nx
import numpy as np
import xarray as xr

from brood_dist.checks.findings import Picture
from brood_dist.report.charts import chart, evidence_chart
from brood_dist.results.draws import constants_of, node_names, spec_of
from brood_dist.results.fitted.base import Curve, Fitted
from brood_dist.results.fitted.lookup import reported_fit


def curve_cards(run: xr.DataTree, graph: nx.DiGraph) -> list[dict[str, Any]]:
    """A link whose direction is open is drawn the way in which it explains more."""
    fitted, cards = reported_fit(run), []
    node = dict(zip(fitted.names, itertools.count()))
    for tail, head, edge in graph.edges(data=True):
        others = [node[name] for name in graph.predecessors(head) if name != tail]
        ways = [(node[tail], node[head])] + [(node[head], node[tail])] * (not edge["decided"])
        found = [
            (fitted.curve(*way, others), *way) for way in ways if fitted.treatments[way[0]].curves
        ]
        if found:
            cards.append(_card(fitted, *max(found, key=lambda own: own[0].share), edge["decided"]))
    return sorted(cards, key=lambda card: -card["share"])


def _card(
    fitted: Fitted, curve: Curve, parent: int, child: int, is_decided: bool
) -> dict[str, Any]:
    across, name, treatment = fitted.names[parent], fitted.names[child], fitted.treatments[child]
    if curve.level is not None:
        up = f"P({name} = {treatment.levels[curve.level]})"
    else:
        up = treatment.scale_of(name)
    picture = Picture(*(own.tolist() for own in (curve.x, curve.y, curve.y, curve.error)))
    return chart(picture) | {
        "kind": "curve",
        "across": [across],
        "up": [up, "change from its mean"],
        "share": curve.share,
        "evidence": f"{across} {'→' if is_decided else '–'} {name}",
        "advice": f"explains {curve.share:.0%} of the residual variance.",
    }


def factor_cards(run: xr.DataTree) -> list[dict[str, Any]]:
    """Empty unless the run chose its number of factors by their evidence."""
    spec = spec_of(run)
    if len(spec.factor_evidence) < 2:
        return []
    return [
        evidence_chart(list(spec.factor_evidence), 0)
        | {
            "evidence": f"The run chose {spec.factors}.",
            "advice": "That is the smallest number whose log evidence is within 10 of the highest.",
        }
    ]


def loading_rows(run: xr.DataTree) -> list[tuple[str, list[float]]]:
    """Factor by factor, the variables that it reaches most. The past has no loadings."""
    if (loadings := constants_of(run, "loadings").get("loadings")) is None:
        return []
    sizes, names = np.abs(loadings), node_names(run)
    order = np.lexsort((-sizes.max(axis=1), sizes.argmax(axis=1)))
    return [(names[node], loadings[node].tolist()) for node in order if sizes[node].any()]
