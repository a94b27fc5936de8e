"""How far each arrow can be trusted: by the posterior, by the model check, and on other rows."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.arrays import Array, Bools
from brood_dist.checks.findings import FINDINGS, Findings
from brood_dist.data.time.window import Window
from brood_dist.model.pairs import PairMatrix
from brood_dist.results.draws import (
    constants_of,
    node_names,
    resampled_draws,
    resamples_done,
    score_groups,
    spec_of,
)
from brood_dist.results.edges import directions_of

DECIDED_SHARE = 0.8
_NEAR_TIE = 0.2
SURVIVING = 0.5  # an arrow's mean probability over the resamples must be above it


def stored_findings(run: xr.DataTree) -> Findings | None:
    """None if the model was not checked. A covariance matrix can show nothing but factors."""
    findings = Findings.from_json(run.attrs[FINDINGS]) if FINDINGS in run.attrs else None
    return findings if findings and (findings.rows or findings.factors) else None


def fitting_nodes(findings: Findings, window: Window) -> Bools:
    """[node]. A lagged copy fits if its variable does."""
    fits = np.ones(window.present, bool)
    for finding in findings.found:
        fits[window.variable[[finding.node, *finding.shared_with]]] = False
    return fits[window.variable]


def trusted_nodes(run: xr.DataTree) -> Bools:
    """[node]: whether it was checked and fits. None does in a run that lacks hidden factors."""
    window, findings = spec_of(run).window, stored_findings(run)
    if findings is None or findings.doubts_every_arrow:
        return np.zeros(len(window.variable), bool)
    doubted = [*findings.unchecked, *spec_of(run).choices.get("doubted", ())]
    return fitting_nodes(findings, window) & ~np.isin(window.variable, doubted)


def decided_arrows(forward: PairMatrix, compelled: PairMatrix) -> PairMatrix:
    return compelled >= DECIDED_SHARE * (forward + forward.T) - 1e-12


class FixedBy:
    """[parent, child]: what fixes an edge's direction from outside the graph, or ""."""

    def __init__(self, run: xr.DataTree, by_environments: PairMatrix | None) -> None:
        self._by_environments = by_environments
        self._fixed = constants_of(run, "fixed_direction").get("fixed_direction")
        self._known, self._window = known_directions_of(run), spec_of(run).window

    def __getitem__(self, ends: tuple[Any, Any]) -> Any:
        reason = self.regardless(ends)
        if self._by_environments is not None:
            reason = np.where(self._by_environments[ends] & (reason == 0), 4, reason)
        return np.array(["", "interventions", "knowledge", "time", "environments"], object)[reason]

    def regardless(self, ends: tuple[Any, Any]) -> Any:
        """Not 0 if the edge cannot point the other way, whatever the data say."""
        (parent, child), window = ends, self._window
        if self._fixed is None or self._known is None:
            return np.zeros_like(parent)
        is_earlier = (window.lag[parent] > 0) | window.is_static[parent] & ~window.is_static[child]
        return self._fixed[ends] * np.where(is_earlier, 3, 1 + self._known[ends])


class Arrows(NamedTuple):
    """[parent, child]."""

    forward: PairMatrix  # the probability. An edge that could be turned counts half each way
    frequency: PairMatrix  # in the draws
    ranges: tuple[PairMatrix, PairMatrix]  # the lowest and the highest `forward` among the chains
    decided: PairMatrix  # given the link
    supported: PairMatrix
    fixed_by: FixedBy
    resampled: PairMatrix | None

    def of_probable_links(self) -> "Arrows":
        """For a list that holds improbable links too. Those have no decided direction."""
        return self._replace(decided=self.decided & (self.forward + self.forward.T > 0.5))

    def linked(self, least: float) -> PairMatrix:
        return self.forward + self.forward.T >= least

    def leads(self, tail: int, head: int) -> bool:
        """Whether a graph should show the link this way. The draws break a near tie.

        Their majority usually belongs to one equivalent DAG, so it makes no new collider.
        """
        forward, backward = self.forward[tail, head], self.forward[head, tail]
        if abs(forward - backward) > _NEAR_TIE * (forward + backward):
            return bool(forward > backward)
        return bool(self.frequency[tail, head] >= self.frequency[head, tail])

    def marks(self, parent: Array, child: Array) -> dict[str, Array]:
        """What graphs and tables carry for these edges."""
        found = {name: getattr(self, name) for name in ("decided", "supported", "fixed_by")}
        found |= {} if self.resampled is None else {"resampled": self.resampled}
        return {name: matrix[parent, child] for name, matrix in found.items()}


def arrows_of(run: xr.DataTree, frequency: PairMatrix) -> Arrows:
    forward, lowest, highest, compelled = directions_of(run)
    decided, fits = decided_arrows(forward, compelled), trusted_nodes(run)
    ends = np.array((decided & (forward + forward.T > 0.5)).nonzero())
    resampled = directions_of(resampled_draws(run)).probability if resamples_done(run) else None
    ends = ends[:, fits[ends].all(axis=0) & (resampled is None or resampled[*ends] > SURVIVING)]
    supported = PairMatrix.marking(forward.nodes, *ends)
    by_environments = None
    if spec_of(run).environments:
        alone = directions_of(run, with_environments=False)
        is_open = ~decided_arrows(alone.probability, alone.compelled)
        by_environments = decided & is_open & (forward + forward.T > 0.5)
    fixed_by = FixedBy(run, by_environments)
    return Arrows(forward, frequency, (lowest, highest), decided, supported, fixed_by, resampled)


def known_directions_of(run: xr.DataTree) -> Bools | None:
    """[parent, child]: the edges that knowledge or time does not allow to be turned, if any."""
    held, group = constants_of(run, ("fixed_", "known_")), score_groups(run)
    if "fixed_direction" not in held:
        return None
    fixed = held["fixed_direction"].astype(bool)
    # Before format version 5, knowledge was not kept apart from interventions.
    return held.get("known_direction", fixed & (group == group[:, None])).astype(bool)


def with_marks(edges: pd.DataFrame, run: xr.DataTree, arrows: Arrows) -> pd.DataFrame:
    tail, head = (pd.Index(node_names(run)).get_indexer(edges[end]) for end in ("parent", "child"))
    linked = np.minimum(arrows.forward[tail, head] + arrows.forward[head, tail], 1.0)
    lowest, highest = (own[tail, head] for own in arrows.ranges)
    edges = edges.assign(probability=arrows.forward[tail, head], lowest=lowest, highest=highest)
    return edges.assign(**arrows.of_probable_links().marks(tail, head), link_probability=linked)
