"""Find false links that curve terms have created.

Correlated variables have correlated curve terms, in ways that the true graph does not describe.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from scipy.special import chdtrc

from brood_dist.checks.findings import IDLE_LINK, Finding
from brood_dist.checks.network import Network
from brood_dist.checks.pictures import along

_NOTHING = 0.01  # above this p-value, one end of a link does not predict the other's mean


def idle_links(network: Network, node: int) -> Iterator[Finding]:
    """Yield the node's links that only curves explain.

    Neighbours of both ends may be confounders, so each link is also tested given the shared
    neighbours that may be parents of both.
    """
    graph, parents = network.graph, network.parents(node)
    for parent in parents:
        ends, others = [node, parent], {*parents} - {parent}
        has_curves = any(network.variables[end].treatment.curves for end in ends)
        if has_curves and graph.is_probable[parent, node]:
            shared = np.flatnonzero((graph.is_probable[ends] & graph.may_turn[ends]).all(axis=0))
            givens = dict.fromkeys(tuple(sorted(own)) for own in (others, {*others, *shared}))
            yield from islice(
                filter(None, (_idle(network, node, parent, own) for own in givens)), 1
            )


def _idle(network: Network, node: int, parent: int, others: Sequence[int]) -> Finding | None:
    """A finding, if neither end predicts the other's mean given `others` and their curves."""
    child, cause = network.variables[node], network.variables[parent]
    curves = [network.variables[other].curves for other in others]
    scored = network.regression(node, others).given([], cause.is_seen)
    backward = network.regression(parent, others).given(curves, scored.is_used)
    ways = (scored.given(curves), cause), (backward, child)
    if not all(r.residuals.size and r.gain(r.of(v.modelled)).p_value > _NOTHING for r, v in ways):
        return None
    first, second = (scored.beyond(scored.of(own.modelled)) for own in (child, cause))
    share = min(1.0, float(((first.T @ second) ** 2).sum()))
    chance = float(chdtrc(first.shape[1] * second.shape[1], share * scored.spare_rows))
    picture = along(scored, scored.of(cause.modelled), [cause])
    return Finding(IDLE_LINK, node, (parent,), share, chance, picture, shared_with=(parent,))
