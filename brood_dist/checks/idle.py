"""Links that only curves have made. Those of tied numbers are tied in ways that no graph holds."""

from collections.abc import Iterator

from scipy.special import chdtrc

from brood_dist.checks.findings import IDLE_LINK, Finding, binned
from brood_dist.checks.network import Network

_NOTHING = 0.01  # the p-value above which a mean does not follow the other end


def idle_links(network: Network, node: int) -> Iterator[Finding]:
    """Neither end's mean follows the other, once the other parents have curves too."""
    child, parents = network.variables[node], network.parents(node)
    for parent in parents:
        cause, others = network.variables[parent], [own for own in parents if own != parent]
        has_curves = cause.treatment.curves or child.treatment.curves
        if not (has_curves and network.graph.is_probable[parent, node]):
            continue
        curves = [network.variables[other].curves for other in others]
        scored = network.regression(node, others).given([], cause.is_seen)
        backward = network.regression(parent, others).given(curves, scored.is_used)
        ways = (scored.given(curves), cause), (backward, child)
        if all(r.residuals.size and r.gain(r.of(v.modelled)).p_value > _NOTHING for r, v in ways):
            first, second = (scored.beyond(scored.of(own.modelled)) for own in (child, cause))
            share = min(1.0, float(((first.T @ second) ** 2).sum()))
            chance = float(chdtrc(first.shape[1] * second.shape[1], share * scored.spare_rows))
            picture = binned(scored.of(cause.values), scored.residuals[:, 0])
            yield Finding(IDLE_LINK, node, (parent,), share, chance, picture, shared_with=(parent,))
