"""Links that the graph lacks, because its score cannot see them.

All pairs are screened at once, and each variable's best candidate is then tested.
"""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from brood_dist.arrays import Array, Bools, Floats, row_slices
from brood_dist.checks.bends import products
from brood_dist.checks.findings import BARRED_LINK, INTERACTION, MISSED_LINK, Finding, Picture
from brood_dist.checks.logistic import confirmed
from brood_dist.checks.network import Network
from brood_dist.checks.pictures import along
from brood_dist.checks.regression import Regression, orthonormal
from brood_dist.checks.variables import Variable

_WORTH_A_TEST = 10.0  # in chi-square
# Any prior drops weak links that need many parameters, so a link counts as missed only if its chi-
# square is above these thresholds.
_PRICE_OF_A_SLOPE, _PRICE_OF_A_TABLE = 20.0, 100.0
_NODES_IN_A_PASS = 32
_FEW_COLUMNS = 32  # with at most this many columns in all, every pairwise interaction is screened


class _Blocks:
    """Some columns for each node, side by side, with 0 in the rows that are not used."""

    def __init__(self, blocks: Iterable[Floats]) -> None:
        blocks = list(blocks)
        self._ends, self._count = np.cumsum([0, *(own.shape[1] for own in blocks)]), len(blocks)
        self._columns = np.vstack([own.T for own in blocks], dtype=np.float32).T
        self.width = self._columns.shape[1]

    def __getitem__(self, node: int) -> Array:
        return self._columns[:, self._ends[node] : self._ends[node + 1]]

    def overlaps(self, others: "_Blocks") -> Floats:
        """[node of self, node of others]: the sum of squared inner products of their columns."""
        found = np.zeros((self._columns.shape[1], others._count))
        for part in row_slices(len(found), others._columns.shape[1]):
            found[part] = others._summed((others._columns.T @ self._columns[:, part]) ** 2).T
        return self._summed(found)

    def _summed(self, values: Floats) -> Floats:
        widths = np.unique(np.diff(self._ends))
        if len(widths) == 1:  # as for numbers alone, and far quicker
            return values.reshape(self._count, widths[0], values.shape[1]).sum(1, float)
        totals = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0, dtype=float)])
        return np.diff(totals[self._ends], axis=0)


def _padded(block: Floats, is_used: Bools) -> Array:
    if len(block) == len(is_used):
        return block.astype(np.float32)
    whole = np.zeros((len(is_used), block.shape[1]), np.float32)
    whole[is_used] = block
    return whole


def _unit(columns: Floats, is_used: Bools) -> Floats:
    own = columns[is_used].astype(float)
    return _padded(orthonormal(own - own.sum(axis=0) / max(1, len(own))), is_used)


def _curves(variable: Variable, is_used: Bools) -> Floats:
    """An orthonormal basis of a number's curve terms, with its linear term regressed out."""
    if not variable.is_number or not is_used.any():
        return np.zeros((len(is_used), 0))
    straight = Regression(variable, [variable.linear], is_used)
    return _padded(straight.beyond(straight.of(variable.curves)), is_used)


class Screen:
    """Every variable's columns, against which the residuals of each node are screened."""

    def __init__(self, network: Network) -> None:
        seen = [(own, own.is_seen & network.is_ordinary) for own in network.variables]
        self.lines = _Blocks(_unit(own.response, rows) for own, rows in seen)
        if network.is_additive:
            self.curves = _Blocks(_curves(*own) for own in seen)
            self.sizes = _Blocks(_unit(np.abs(own.tamed), rows) for own, rows in seen)
            self.tamed = _Blocks(_unit(own.tamed, rows) for own, rows in seen)


def missed_links(
    network: Network, screen: Screen, regressions: Mapping[int, Regression]
) -> Iterator[Finding]:
    graph, is_static, nodes = network.graph, network.window.is_static, list(regressions)
    blocks = _Blocks(_padded(own.residuals, own.is_used) for own in regressions.values())
    residuals = {node: blocks[at] for at, node in enumerate(nodes)}
    straight = dict(zip(nodes, blocks.overlaps(screen.lines), strict=True))
    everyone = np.arange(len(is_static))
    is_open = {
        n: ~(graph.edges[n] | graph.edges.T[n]) & (everyone != n) & (is_static | ~is_static[n])
        for n in nodes
    }
    is_apart = {node: is_open[node] & ~graph.reaches[node] for node in nodes}
    if not network.is_additive:
        for node, regression in regressions.items():
            yield from _link(network, node, regression, straight[node] * is_apart[node])
        return
    curved, tamed = dict(zip(nodes, blocks.overlaps(screen.curves), strict=True)), screen.tamed
    sizes = _Blocks(_unit(np.abs(residuals[n]), own.is_used) for n, own in regressions.items())
    spreads = dict(zip(nodes, sizes.overlaps(screen.sizes), strict=True))
    findings, factors_of = dict[int, list[Finding]](), dict[int, list[int]]()
    for node, regression in regressions.items():
        if found := list(_line(network, node, regression, straight[node] * is_apart[node])):
            findings[node] = found
            continue
        # A node's residuals are correlated with its descendants, nonlinearly if the noise is not
        # normal. So a curve counts only where it explains more than the line does.
        shares = curved[node] * (is_open[node] & (curved[node] > straight[node]))
        if found := list(_link(network, node, regression, shares)):
            findings[node] = found
            continue
        # With many variables, not every pair is screened. An interaction without main effects still
        # shows, as a residual variance that depends on one of its two variables.
        factors, spread = network.parents(node), spreads[node] * is_apart[node]
        factors += [int(spread.argmax())] * _is_worth_a_test(network, regression, spread.max(), 1)
        if tamed.width <= _FEW_COLUMNS:
            factors = sorted({*factors, *np.flatnonzero(is_apart[node]).tolist()})
        if factors and regression.residuals.size:
            factors_of[node] = factors
    for node, shares in _pulls(tamed, residuals, factors_of):
        shares *= regressions[node].count * is_apart[node]
        shares[np.arange(len(shares)), factors_of[node]] = 0
        findings[node] = list(_product(network, node, regressions[node], factors_of[node], shares))
    for node in nodes:
        yield from findings.get(node, ())


def _pulls(
    tamed: _Blocks, residuals: Mapping[int, Floats], factors_of: Mapping[int, list[int]]
) -> Iterator[tuple[int, Floats]]:
    """For each node, [one of its factors, variable]: how far their product fits its residuals.

    Several nodes go together, since each pass reads every variable's column.
    """
    nodes = list(factors_of)
    for batch in (
        nodes[at : at + _NODES_IN_A_PASS] for at in range(0, len(nodes), _NODES_IN_A_PASS)
    ):
        pulls = _Blocks(products(tamed[own], residuals[n]) for n in batch for own in factors_of[n])
        ends = np.cumsum([len(factors_of[node]) for node in batch])
        yield from zip(batch, np.split(pulls.overlaps(tamed), ends[:-1]), strict=True)


def _is_worth_a_test(network: Network, regression: Regression, share: float, ends: int) -> bool:
    """Whether a screened share of variance exceeds chance, over all sets of `ends` variables."""
    by_chance = max(_WORTH_A_TEST, 2 * ends * np.log(len(network.variables)))
    return bool(
        share > max(network.least_share(regression) / 2, by_chance / max(1, regression.count))
    )


def _beside(network: Network, regression: Regression, nodes: list[int]) -> Regression:
    """Add `nodes` and their curves as regressors, so that no other variable is a proxy for them."""
    own = [network.variables[node] for node in nodes]
    columns = [columns for variable in own for columns in (variable.linear, variable.curves)]
    return regression.given(columns, network.seen(nodes))


def _line(network: Network, node: int, regression: Regression, shares: Floats) -> Iterator[Finding]:
    """Test the best missing linear link.

    The score can see such a link, so the prior, the cap or the user's knowledge has kept it out.
    """
    variable = network.variables[other := int(shares.argmax())]
    slopes = variable.response.shape[1] * regression.child.response.shape[1]
    is_dear = shares[other] * regression.count > _PRICE_OF_A_SLOPE * slopes
    if is_dear and _is_worth_a_test(network, regression, shares[other], 2):
        regression = _beside(network, regression, network.parents(node)).given([], variable.is_seen)
        columns = regression.of(variable.response)
        if found := tested(network, regression, columns, [variable], len(shares)):
            yield Finding(BARRED_LINK, node, (other,), *found, shared_with=(other,))


def _link(network: Network, node: int, regression: Regression, shares: Floats) -> Iterator[Finding]:
    if not _is_worth_a_test(network, regression, shares[other := int(shares.argmax())], 2):
        return
    variable, given = network.variables[other], network.parents(node)
    if network.is_additive:
        # Under the graph, a descendant is independent of the node only given its own parents.
        given += network.parents(other) * bool(network.graph.reaches[node][other])
        regression = _beside(network, regression, given).given([variable.linear], variable.is_seen)
    else:
        regression = regression.given([], variable.is_seen)
    columns = regression.of(variable.curves if network.is_additive else variable.tamed)
    found = tested(network, regression, columns, [variable], len(shares))
    if found and (network.is_additive or found[0] * regression.count > _PRICE_OF_A_TABLE):
        yield Finding(MISSED_LINK, node, (other,), *found)


def _product(
    network: Network, node: int, regression: Regression, factors: list[int], shares: Floats
) -> Iterator[Finding]:
    """Test the best screened interaction. `shares` is [member of `factors`, other variable]."""
    if not _is_worth_a_test(network, regression, shares.max(), 3):
        return
    factor, other = np.unravel_index(shares.argmax(), shares.shape)
    pair = factors[factor], int(other)
    first, second = (network.variables[own] for own in pair)
    regression = _beside(network, regression, sorted({*network.parents(node), *pair}))
    columns = regression.of(products(first.tamed, second.tamed))
    if found := tested(network, regression, columns, [first, second], shares.shape[1] ** 2):
        yield Finding(INTERACTION, node, pair, *found)


def tested(
    network: Network, regression: Regression, columns: Floats, others: list[Variable], tests: int
) -> tuple[float, float, Picture] | None:
    """Test adding `columns`. Return the variance share, p-value and plot of a fault, or None."""
    if not (columns.size and regression.residuals.size):
        return None
    terms = regression.beyond(columns)
    gain = regression.gain_along(terms)
    if network.is_fault(regression, gain, tests) and network.is_additive:
        gain = confirmed(regression, terms, gain)
    if not network.is_fault(regression, gain, tests):
        return None
    return *gain, along(regression, columns, others)
