"""Links that rest on the curves of both ends. Numbers that share parents have such ties anyway."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from brood_dist.checks.findings import SPREADS, Finding, binned
from brood_dist.checks.network import Network

_NOTHING = 0.001  # the p-value above which a mean does not follow the other end


def spread_links(network: Network, node: int) -> Iterator[Finding]:
    child, parents = network.variables[node], network.parents(node)
    for parent in parents if child.treatment.curves else ():
        cause, others = network.variables[parent], [own for own in parents if own != parent]
        if not (cause.treatment.curves and network.graph.is_probable[parent, node]):
            continue
        forward = network.regression(node, others).given([], cause.is_seen)
        backward = network.regression(parent, others).given([], forward.is_used)
        ways = (forward, cause), (backward, child)
        if all(
            r.residuals.size and r.gain(r.of(end.modelled)).p_value > _NOTHING for r, end in ways
        ):
            ends = [backward.beyond(backward.of(own.modelled[:, 1:])) for own in (child, cause)]
            share = min(1.0, float(((ends[0].T @ ends[1]) ** 2).sum()))
            picture = binned(forward.of(cause.values), np.abs(forward.residuals[:, 0]))
            chance = float(chdtrc(ends[0].shape[1] * ends[1].shape[1], share * backward.spare_rows))
            yield Finding(SPREADS, node, (parent,), share, chance, picture, shared_with=(parent,))
