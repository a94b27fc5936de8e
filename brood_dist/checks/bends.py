"""Effects of parents that bend, or that depend on each other."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats
from brood_dist.checks.findings import CURVE, INTERACTION, Finding, Picture, binned
from brood_dist.checks.logistic import confirmed
from brood_dist.checks.network import LEAST_SHARE, Network
from brood_dist.checks.regression import Gain, Regression, squares_of
from brood_dist.checks.variables import Variable

_MOST_PRODUCTS = 60  # columns
_PLAIN = 0.01  # the p-value above which a link is straight when it is turned


class Terms(NamedTuple):
    kind: str
    nodes: tuple[int, ...]
    columns: Floats


class Bend(NamedTuple):
    gain: Gain
    leading: Terms  # those that explain the most


def products(first: Floats, second: Floats) -> Floats:
    return np.asarray((first[:, :, None] * second[:, None]).reshape(len(first), -1))


def bends(network: Network, node: int, regression: Regression) -> Iterator[Finding]:
    """Noise that is not normal bends a link that is read backwards, which may be no fault."""
    parents = network.parents(node)
    if not network.is_additive or (bend := _worst(network, regression, parents, False)) is None:
        return
    loose = [parent for parent in bend.leading.nodes if network.graph.may_turn[parent, node]]
    for parent in loose:
        turned = [node, *(other for other in parents if other != parent)]
        if not _worst(network, network.regression(parent, turned), turned, True):
            return
    kind, others, columns = bend.leading
    picture = along(regression, columns, [network.variables[other] for other in others])
    yield Finding(kind, node, others, *bend.gain, picture, shared_with=loose)


def along(regression: Regression, columns: Floats, variables: Sequence[Variable]) -> Picture:
    """The residuals against one variable, or against what the terms of several predict."""
    terms, residuals = regression.beyond(columns), regression.residuals
    left, _, right = np.linalg.svd(terms.T @ residuals)
    toward = right[0] * np.sign(
        right[0] @ residuals.T @ regression.of(regression.child.response)[:, 0]
    )
    if len(variables) == 1:
        return binned(regression.of(variables[0].values), residuals @ toward)
    pattern = terms @ left[:, 0] * (toward @ right[0])
    return binned(np.round(pattern / pattern.std(), 6), residuals @ toward)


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
    """By their ties to the child, which says nothing of their products if the model holds."""
    response = regression.of(regression.child.response)
    response = response - response.mean(axis=0)
    ties = {
        parent: (squares_of(response.T @ own) / (own.var(axis=0) + 1e-12)).sum()
        for parent, own in tamed.items()
    }
    return sorted(itertools.combinations(tamed, 2), key=lambda pair: -ties[pair[0]] * ties[pair[1]])


def _worst(
    network: Network, regression: Regression, parents: Sequence[int], is_lenient: bool
) -> Bend | None:
    """Of all the terms together, or of the best one's alone."""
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
        if is_lenient:
            return gain.share > LEAST_SHARE / 2 and gain.p_value < _PLAIN
        return network.is_fault(gain, tests)

    for tried, tests in [(leading.columns, len(found)), (columns, 1)][: len(found)]:
        terms = regression.beyond(tried)
        gain = regression.gain_along(terms)
        if counts(gain, tests) and counts(gain := confirmed(regression, terms, gain), tests):
            return Bend(gain, leading)
    return None
