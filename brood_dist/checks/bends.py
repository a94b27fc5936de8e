"""Test for nonlinear effects of a node's parents, and for interactions between them."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats
from brood_dist.checks.findings import CURVE, INTERACTION, Finding
from brood_dist.checks.logistic import confirmed
from brood_dist.checks.network import Network
from brood_dist.checks.pictures import along
from brood_dist.checks.regression import Gain, Regression, squares_of
from brood_dist.checks.variables import Variable
from brood_dist.model.treatment import Treatment

_MOST_PRODUCTS = 60  # the most columns of interaction terms in one regression
_MOST_SHARED = 3
_PLAIN = Gain(0.01, 0.005)  # a gain is evidence above this share and below this p-value


class Terms(NamedTuple):
    kind: str
    nodes: tuple[int, ...]
    columns: Floats


class Bend(NamedTuple):
    gain: Gain
    leading: Terms  # the terms that explain the most residual variance


def products(first: Floats, second: Floats) -> Floats:
    return np.asarray((first[:, :, None] * second[:, None]).reshape(len(first), -1))


def bends(network: Network, node: int, regression: Regression) -> Iterator[Finding]:
    """Yield curves and interactions that the node's regression on its parents misses.

    A link of uncertain direction is at fault only if it fails `_is_plain` in both directions.
    Non-normal noise makes a linear link look curved when it is reversed, and a reversed curve may
    look linear.
    """
    if not network.is_additive or not regression.residuals.size:
        return
    graph, parents = network.graph, network.parents(node)
    loose = [parent for parent in parents if graph.may_turn[parent, node]]
    if bend := _worst(network, regression, parents):
        blamed = [parent for parent in bend.leading.nodes if parent in loose]
        if not any(_is_ever_plain(network, node, parent) for parent in (loose if blamed else ())):
            yield _finding(network, node, regression, bend, blamed)
        return
    for parent in loose:
        if graph.is_probable[parent, node] and _follows(regression, network.variables[parent]):
            others = [node, *(other for other in parents if other != parent)]
            bend = _worst(network, backwards := network.regression(parent, others), others)
            if bend and node in bend.leading.nodes and not _is_ever_plain(network, node, parent):
                yield _finding(network, parent, backwards, bend, [node])


def _is_ever_plain(network: Network, node: int, parent: int) -> bool:
    """Whether the link passes `_is_plain` when reversed, or with other variables adjusted for.

    Those variables are neighbours of both ends by links of uncertain direction. They may be
    confounders, so the link is tried with and without them.
    """
    graph, given = network.graph, set(network.parents(node)) - {parent}
    ends = [node, parent]
    is_loose = graph.is_probable[ends] & graph.may_turn[ends] & graph.may_turn.T[ends]
    shared = np.flatnonzero(is_loose.all(axis=0)).tolist()[:_MOST_SHARED]
    for changed in dict.fromkeys([(), *((own,) for own in shared), tuple(shared)]):
        others = sorted(given.symmetric_difference(changed))
        ways = [(parent, node)]
        # With more regressors, retry the graph's direction.
        if changed and given.isdisjoint(changed):
            ways.append((node, parent))
        for child, cause in ways:
            if _is_plain(network, network.regression(child, [cause, *others]), [cause, *others]):
                return True
    return False


def _finding(
    network: Network, node: int, regression: Regression, bend: Bend, loose: list[int]
) -> Finding:
    kind, others, columns = bend.leading
    picture = along(regression, columns, [network.variables[other] for other in others])
    return Finding(kind, node, others, *bend.gain, picture, shared_with=loose)


def _is_plain(network: Network, regression: Regression, parents: Sequence[int]) -> bool:
    if not regression.residuals.size or _worst(network, regression, parents, is_lenient=True):
        return False
    return not _follows(regression, network.variables[parents[0]])


def _follows(regression: Regression, cause: Variable) -> bool:
    """Whether a numeric child is heteroscedastic: its absolute residuals depend on `cause`."""
    if not regression.child.is_number:
        return False
    sizes = np.zeros(len(regression.is_used))
    sizes[regression.is_used] = np.abs(regression.residuals[:, 0])
    spread = Regression(Variable(sizes, Treatment()), [], regression.is_used)
    return _shows(spread.gain(spread.of(np.hstack([cause.tamed, cause.curves]))))


def _shows(gain: Gain) -> bool:
    return gain.share > _PLAIN.share and gain.p_value < _PLAIN.p_value


def _candidates(network: Network, regression: Regression, parents: Sequence[int]) -> list[Terms]:
    tamed = {parent: regression.of(network.variables[parent].tamed) for parent in parents}
    found = [Terms(CURVE, (p,), regression.of(network.variables[p].curves)) for p in parents]
    room = min(_MOST_PRODUCTS, regression.spare_rows // 5)
    for first, second in _strongest_pairs(regression, tamed):
        if (room := room - tamed[first].shape[1] * tamed[second].shape[1]) < 0:
            break
        found.append(Terms(INTERACTION, (first, second), products(tamed[first], tamed[second])))
    return [terms for terms in found if terms.columns.size]


def _strongest_pairs(regression: Regression, tamed: dict[int, Floats]) -> list[tuple[int, int]]:
    """Pairs of parents, sorted by the product of their associations with the child.

    If the model holds, this choice does not bias the tests of their interactions.
    """
    response = regression.of(regression.child.response)
    response = response - response.mean(axis=0)
    ties = {
        parent: (squares_of(response.T @ own) / (own.var(axis=0) + 1e-12)).sum()
        for parent, own in tamed.items()
    }
    return sorted(itertools.combinations(tamed, 2), key=lambda pair: -ties[pair[0]] * ties[pair[1]])


def _worst(
    network: Network, regression: Regression, parents: Sequence[int], is_lenient: bool = False
) -> Bend | None:
    """Test the best curve or interaction alone, and then all together. None if neither counts."""
    if not regression.residuals.size or not (found := _candidates(network, regression, parents)):
        return None
    columns = np.hstack([terms.columns for terms in found])
    rest = columns - regression.fitted(columns)
    scores, gram = rest.T @ regression.residuals, rest.T @ rest
    gram += np.diag(1e-9 * squares_of(columns) + 1e-12)
    ends = np.cumsum([terms.columns.shape[1] for terms in found])
    explained = [
        (scores[own] * np.linalg.solve(gram[own, own], scores[own])).sum()
        - 2 * scores[own].size / regression.spare_rows
        for own in map(slice, [0, *ends], ends)
    ]
    leading = found[int(np.argmax(explained))]

    def counts(gain: Gain, tests: int) -> bool:
        return _shows(gain) if is_lenient else network.is_fault(regression, gain, tests)

    for tried, tests in [(leading.columns, len(found)), (columns, 1)][: len(found)]:
        terms = regression.beyond(tried)
        gain = regression.gain_along(terms)
        if counts(gain, tests) and counts(gain := confirmed(regression, terms, gain), tests):
            return Bend(gain, leading)
    return None
