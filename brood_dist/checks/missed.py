"""Links that the graph lacks, because its score cannot see them."""

from collections.abc import Iterator, Mapping

import networkx as nx
import numpy as np

from brood_dist.arrays import Bools, Floats, row_slices
from brood_dist.checks.bends import along, products
from brood_dist.checks.findings import INTERACTION, MISSED_LINK, Finding, Picture
from brood_dist.checks.logistic import confirmed
from brood_dist.checks.network import LEAST_SHARE, Network
from brood_dist.checks.regression import Regression, orthonormal
from brood_dist.checks.variables import Variable

_WORTH_A_TEST = 10.0  # in chi-square
_FACTORS = 4  # tried in products


class _Blocks:
    """Some columns for each node, side by side, with 0 in the rows that are not used."""

    def __init__(self, blocks: list[Floats]) -> None:
        self.columns = np.hstack(blocks, dtype=np.float32)
        self._ends = np.cumsum([0, *(block.shape[1] for block in blocks)])

    def overlaps(self, others: "_Blocks") -> Floats:
        """[own node, other node]: the summed squares of their columns' products."""
        found = np.zeros((self.columns.shape[1], len(others._ends) - 1))
        for part in row_slices(len(found), others.columns.shape[1]):
            found[part] = others._summed((self.columns[:, part].T @ others.columns).T ** 2).T
        return self._summed(found)

    def _summed(self, values: Floats) -> Floats:
        totals = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0, dtype=float)])
        return np.diff(totals[self._ends], axis=0)


def _spread(block: Floats, is_used: Bools) -> Floats:
    whole = np.zeros((len(is_used), block.shape[1]), np.float32)
    whole[is_used] = block
    return whole


def _unit(columns: Floats, is_used: Bools) -> Floats:
    own = columns[is_used]
    return _spread(orthonormal(own - own.sum(axis=0) / max(1, len(own))), is_used)


def _curves(variable: Variable, is_used: Bools) -> Floats:
    if not variable.is_number or not is_used.any():
        return np.zeros((len(is_used), 0))
    straight = Regression(variable, [variable.linear], is_used)
    return _spread(straight.beyond(straight.of(variable.curves)), is_used)


def missed_links(network: Network, regressions: Mapping[int, Regression]) -> Iterator[Finding]:
    """All pairs are screened at once, and each variable's best is then tested."""
    graph, seen = network.graph, [own.is_seen & network.is_ordinary for own in network.variables]
    pairs = list(zip(network.variables, seen, strict=True))
    residuals = [_spread(own.residuals, own.is_used) for own in regressions.values()]
    blocks = _Blocks(residuals)
    straight = blocks.overlaps(_Blocks([_unit(own.response, rows) for own, rows in pairs]))
    is_static = network.window.is_static
    is_open = ~(graph.edges | graph.edges.T | np.eye(len(seen), dtype=bool))  # [node, other]
    is_open &= is_static | ~is_static[:, None]
    if not network.is_additive:
        for node, regression in regressions.items():
            is_open[node, list(nx.descendants(_digraph(graph.edges), node))] = False
            yield from _link(network, node, regression, straight[node] * is_open[node])
        return
    # A residual is tied to its descendants, and with noise that is not normal the tie bends a bit.
    curved = blocks.overlaps(_Blocks([_curves(*pair) for pair in pairs]))
    sizes = _Blocks(
        [
            _unit(np.abs(r), own.is_used)
            for r, own in zip(residuals, regressions.values(), strict=True)
        ]
    )
    spreads = sizes.overlaps(_Blocks([_unit(np.abs(own.tamed), rows) for own, rows in pairs]))
    for node, regression in regressions.items():
        shares = curved[node] * (is_open[node] & (curved[node] > straight[node]))
        found = list(_link(network, node, regression, shares))
        is_apart = is_open[node] & (straight[node] < LEAST_SHARE)
        yield from found or _product(network, node, regression, spreads[node] * is_apart)


def _digraph(edges: Bools) -> nx.DiGraph:
    return nx.from_numpy_array(edges, create_using=nx.DiGraph)


def _with_curves(network: Network, node: int, regression: Regression) -> Regression:
    """So that another variable does not stand in for a parent's own curve."""
    curves = [network.variables[parent].curves for parent in network.parents(node)]
    return regression.given(curves) if network.is_additive else regression


def _link(network: Network, node: int, regression: Regression, shares: Floats) -> Iterator[Finding]:
    other = int(shares.argmax())
    if shares[other] < max(LEAST_SHARE / 2, _WORTH_A_TEST / max(1, regression.count)):
        return
    variable = network.variables[other]
    straight = [variable.linear] * network.is_additive
    regression = _with_curves(network, node, regression).given(straight, variable.is_seen)
    columns = regression.of(variable.curves if network.is_additive else variable.tamed)
    if found := _tested(network, regression, columns, [variable], len(shares)):
        yield Finding(MISSED_LINK, node, (other,), *found)


def _product(
    network: Network, node: int, regression: Regression, spreads: Floats
) -> Iterator[Finding]:
    """A product with no effects of its own shows as a spread that depends on its factors."""
    factors = np.argsort(-spreads, kind="stable")[:_FACTORS]
    if spreads[factors[0]] * regression.count < _WORTH_A_TEST:
        return
    factors, variables = factors[spreads[factors] > 0].tolist(), network.variables
    units = {
        own: regression.of(_unit(variables[own].tamed, variables[own].is_seen))
        for own in [*factors, *network.parents(node)]
    }
    shares = {
        (factors[0], own): ((products(units[factors[0]], unit).T @ regression.residuals) ** 2).sum()
        for own, unit in units.items()
        if own != factors[0]
    }
    if not shares or max(shares.values()) * regression.count < LEAST_SHARE / 2:
        return
    pair = max(shares, key=shares.__getitem__)
    first, second = (variables[own] for own in pair)
    regression = _with_curves(network, node, regression).given(
        [first.linear, second.linear, first.curves, second.curves], network.seen(pair)
    )
    columns = regression.of(products(first.tamed, second.tamed))
    if found := _tested(network, regression, columns, [first, second], len(spreads) ** 2):
        yield Finding(INTERACTION, node, pair, *found)


def _tested(
    network: Network, regression: Regression, columns: Floats, others: list[Variable], tests: int
) -> tuple[float, float, Picture] | None:
    if not regression.residuals.size:
        return None
    terms = regression.beyond(columns)
    gain = regression.gain_along(terms)
    if network.is_fault(gain, tests) and network.is_additive:
        gain = confirmed(regression, terms, gain)
    return (*gain, along(regression, columns, others)) if network.is_fault(gain, tests) else None
