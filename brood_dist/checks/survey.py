"""The model check: rows, a spec and a graph give findings. It needs no run and no store."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, Floats
from brood_dist.checks.background import Background
from brood_dist.checks.bends import bends
from brood_dist.checks.carried import carried_links
from brood_dist.checks.conditions import Conditions, condition_faults, in_usual_rows
from brood_dist.checks.covariates import covariate_faults
from brood_dist.checks.determined import determined
from brood_dist.checks.excerpt import Excerpt
from brood_dist.checks.findings import Finding, Findings
from brood_dist.checks.hidden import HiddenFactors, factors_in
from brood_dist.checks.idle import idle_links
from brood_dist.checks.logistic import vanishing_links
from brood_dist.checks.missed import Screen, missed_links
from brood_dist.checks.network import Graph, Network
from brood_dist.checks.order import OrderCheck
from brood_dist.checks.overfit import penalty_lacking
from brood_dist.checks.values import unlikely_values
from brood_dist.checks.variables import MOST_CLASSES, MOST_CLASSES_OF_A_TABLE, Variable
from brood_dist.checks.wild import wild_values
from brood_dist.model.family import family_of
from brood_dist.model.prior import Prior
from brood_dist.model.spec import ModelSpec
from brood_dist.tasks import Mapper, stop_if_abandoned

_NODES_IN_A_TASK = 128


class Case(NamedTuple):
    """What is checked."""

    excerpt: Excerpt
    spec: ModelSpec
    graph: Graph
    completed: Floats  # the excerpt's values, with one draw of any missing cells
    curves: Sequence[Floats]  # [node][row, curve]: the model's curves at those values


def findings_of(case: Case, prior: Prior, mapper: Mapper, memory_limit: float | None) -> Findings:
    filled = case.excerpt._replace(rows=case.excerpt.rows._replace(values=case.completed))
    hidden = factors_in(filled, case.spec, case.graph.edges, mapper, memory_limit)
    penalty = penalty_lacking(filled, case.spec, prior, case.graph.edges, mapper, memory_limit)
    return findings_given(case, hidden, mapper)._replace(penalty=penalty)


def findings_given(case: Case, hidden: HiddenFactors, mapper: Mapper) -> Findings:
    (further, drawn, evidence), excerpt = hidden, case.excerpt
    nodes = range(case.spec.window.present)
    if excerpt.rows.is_summary:  # a covariance matrix can show nothing but factors
        return Findings([], 0, 0, list(nodes), further, 0.0, evidence)
    parts = [nodes[at : at + _NODES_IN_A_TASK] for at in nodes[::_NODES_IN_A_TASK]]
    results = mapper(_check_nodes, _Survey(case, drawn), parts)
    found = {
        name: [own for part in results for own in Findings.from_json(part[name].item()).found]
        for name in ("missed", "wild", "wild if linked", "values", "others")
    }
    unchecked = [node for part in results for node in part["unchecked"].tolist()]
    ranked = sorted(_distinct(found), key=lambda finding: -finding.size)
    return Findings(ranked, excerpt.ordinary, excerpt.total, unchecked, further, 0.0, evidence)


def _distinct(found: dict[str, list[Finding]]) -> list[Finding]:
    """Outliers also hide links and distort predictions, and only the outliers are then reported."""
    ends = {node for finding in found["missed"] for node in (finding.node, *finding.others)}
    outliers = [own for own in found["wild"] if own.node not in ends]
    outliers += [own for own in found["wild if linked"] if own.node in ends]
    wild = {finding.node for finding in outliers}
    missed = [own for own in found["missed"] if wild.isdisjoint([own.node, *own.others])]
    values = [own for own in found["values"] if own.node not in wild]
    return [*outliers, *missed, *found["others"], *values]


class _Survey:
    """What the checks of all nodes share. A worker prepares it once for all its tasks."""

    def __init__(self, case: Case, factors: Floats) -> None:
        self._case, self._factors = case, factors

    @functools.cached_property
    def prepared(self) -> tuple[Network, Screen, OrderCheck, Conditions]:
        (excerpt, spec, graph, completed, curves), background = self._case, None
        is_additive, conditions = not family_of(spec.score).is_counted, Conditions.of(excerpt, spec)
        excerpt = excerpt if graph.is_own is None else in_usual_rows(excerpt, spec, graph.is_own)
        # An environment's shift is fitted, unless the list of targets is said to be complete.
        first = int(bool(spec.environments and spec.environments.is_complete))
        if is_additive and (spec.adjusted[first:] or self._factors.size):
            covariates = dict(spec.adjusted[first:]), excerpt.rows.covariates[:, first:]
            background = Background(*covariates, self._factors)
            if spec.environments:  # whose changes of slope the graph holds
                background.covariates.pop(spec.adjusted[0][0], None)
        most = MOST_CLASSES if is_additive else MOST_CLASSES_OF_A_TABLE
        variables = [
            Variable(*own, most) for own in zip(completed.T, spec.treatments, curves, strict=True)
        ]
        network = Network(excerpt, variables, spec.window, graph, is_additive, background)
        return network, Screen(network), OrderCheck(network), conditions


def _check_nodes(survey: _Survey, nodes: range) -> Arrays:
    network, screen, order, conditions = survey.prepared
    regressions = {node: network.regression(node, network.parents(node)) for node in nodes}
    found: dict[str, list[Finding]] = {"wild": [], "wild if linked": [], "values": [], "others": []}
    found["missed"] = list(missed_links(network, screen, regressions))
    for node, regression in regressions.items():
        stop_if_abandoned()
        found["wild"] += wild_values(network, node, has_missed_link=False)
        found["wild if linked"] += wild_values(network, node, has_missed_link=True)
        found["values"] += unlikely_values(network, node, regression)
        # A few rows that carry a link also bend its line, which would say nothing new.
        found["others"] += list(carried_links(network, node)) or bends(network, node, regression)
        found["others"] += idle_links(network, node)
        found["others"] += vanishing_links(network, node)
        found["others"] += determined(network, node, regression)
        found["others"] += order.findings(node, regression)
        found["others"] += condition_faults(network, conditions, node, regression)
    found["others"] += covariate_faults(network, regressions)
    unchecked = [node for node, own in regressions.items() if not own.is_checked]
    texts = {name: np.array(Findings(own, 0, 0, []).to_json()) for name, own in found.items()}
    return texts | {"unchecked": np.array(unchecked, int)}
