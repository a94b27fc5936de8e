"""Every check, at every variable."""

from brood_dist.checks.bends import bends
from brood_dist.checks.carried import carried_links
from brood_dist.checks.determined import determined
from brood_dist.checks.findings import Findings
from brood_dist.checks.missed import missed_links
from brood_dist.checks.network import Network
from brood_dist.checks.order import OrderCheck
from brood_dist.checks.values import unlikely_values


def findings_of(network: Network) -> Findings:
    regressions = {node: network.regression(node, network.parents(node)) for node in network.nodes}
    order, found = OrderCheck(network), list(missed_links(network, regressions))
    for node, regression in regressions.items():
        # Rows that carry a link also bend it, which would say nothing new.
        found += list(carried_links(network, node)) or bends(network, node, regression)
        found += determined(network, node, regression)
        found += order.findings(node, regression)
        found += unlikely_values(network, node, regression)
    found.sort(key=lambda finding: -finding.size)
    unchecked = [node for node, own in regressions.items() if not own.is_checked]
    return Findings(found, network.excerpt.ordinary, network.excerpt.total, unchecked)
