"""Every check, at every variable."""

from brood_dist.checks.bends import bends
from brood_dist.checks.carried import carried_links
from brood_dist.checks.covariates import covariate_faults
from brood_dist.checks.determined import determined
from brood_dist.checks.findings import Findings
from brood_dist.checks.idle import idle_links
from brood_dist.checks.missed import missed_links
from brood_dist.checks.network import Network
from brood_dist.checks.order import OrderCheck
from brood_dist.checks.values import unlikely_values
from brood_dist.checks.wild import wild_values


def findings_of(network: Network) -> Findings:
    regressions = {node: network.regression(node, network.parents(node)) for node in network.nodes}
    order, missed = OrderCheck(network), list(missed_links(network, regressions))
    ends = {node for finding in missed for node in (finding.node, *finding.others)}
    found = [own for node in network.nodes for own in wild_values(network, node, node in ends)]
    # Wild values and rows that carry a link also bend lines, which would say nothing new.
    wild = {finding.node for finding in found}
    found += [own for own in missed if wild.isdisjoint([own.node, *own.others])]
    for node, regression in regressions.items():
        found += list(carried_links(network, node)) or bends(network, node, regression)
        found += idle_links(network, node)
        found += determined(network, node, regression)
        found += order.findings(node, regression)
        found += () if node in wild else unlikely_values(network, node, regression)
    found += covariate_faults(network, regressions)
    found.sort(key=lambda finding: -finding.size)
    unchecked = [node for node, own in regressions.items() if not own.is_checked]
    return Findings(found, network.excerpt.ordinary, network.excerpt.total, unchecked)
