"""How far each arrow can be trusted: by the posterior, by the model check, and on other rows."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.arrays import Array, Bools, Floats
from brood_dist.checks.findings import FINDINGS, Findings
from brood_dist.data.time.window import Window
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


def decided_arrows(forward: Floats, compelled: Floats) -> Bools:
    return np.asarray(compelled >= DECIDED_SHARE * (forward + forward.T) - 1e-12)


class Arrows(NamedTuple):
    """[parent, child]."""

    forward: Floats  # the probability. An edge that could be turned counts half each way
    frequency: Floats  # in the draws
    ranges: tuple[Floats, Floats]  # the lowest and the highest `forward` among the chains
    decided: Bools  # given the link
    supported: Bools
    fixed_by: Array  # why it cannot point the other way, whatever the data say, or ""
    resampled: Floats | None

    def of_probable_links(self) -> "Arrows":
        """For a list that holds improbable links too. Those have no decided direction."""
        return self._replace(decided=self.decided & (self.forward + self.forward.T > 0.5))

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


def arrows_of(run: xr.DataTree, frequency: Floats) -> Arrows:
    """In a run that was not checked, or that lacks hidden factors, none is supported."""
    window, findings = spec_of(run).window, stored_findings(run)
    forward, lowest, highest, compelled = directions_of(run)
    decided, fits = decided_arrows(forward, compelled), np.zeros(len(forward), bool)
    if findings and not findings.doubts_every_arrow:
        fits = fitting_nodes(findings, window) & ~np.isin(window.variable, findings.unchecked)
    supported = decided & (forward + forward.T > 0.5) & fits & fits[:, None]
    resampled = directions_of(resampled_draws(run)).probability if resamples_done(run) else None
    if resampled is not None:
        supported &= resampled > SURVIVING
    return Arrows(
        forward, frequency, (lowest, highest), decided, supported, _fixed_by(run, window), resampled
    )


def known_directions_of(run: xr.DataTree) -> Bools:
    """[parent, child]: the edges that knowledge or time does not allow to be turned."""
    held, group = constants_of(run, ("fixed_", "known_")), score_groups(run)
    fixed = held.get("fixed_direction", np.zeros((len(group),) * 2, bool)).astype(bool)
    # Before format version 5, knowledge was not kept apart from interventions.
    return held.get("known_direction", fixed & (group == group[:, None])).astype(bool)


def _fixed_by(run: xr.DataTree, window: Window) -> Array:
    held, nodes = constants_of(run, "fixed_direction"), len(window.lag)
    fixed = held.get("fixed_direction", np.zeros((nodes, nodes), bool)).astype(bool)
    is_earlier = (window.lag > 0)[:, None] | (window.is_static[:, None] & ~window.is_static)
    words = np.array(["", "interventions", "knowledge", "time"], object)
    return words[fixed * np.where(is_earlier, 3, 1 + known_directions_of(run))]


def with_marks(edges: pd.DataFrame, run: xr.DataTree, arrows: Arrows) -> pd.DataFrame:
    tail, head = (pd.Index(node_names(run)).get_indexer(edges[end]) for end in ("parent", "child"))
    linked = np.minimum(arrows.forward[tail, head] + arrows.forward[head, tail], 1.0)
    lowest, highest = (own[tail, head] for own in arrows.ranges)
    edges = edges.assign(probability=arrows.forward[tail, head], lowest=lowest, highest=highest)
    return edges.assign(**arrows.of_probable_links().marks(tail, head), link_probability=linked)
