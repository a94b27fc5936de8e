"""Test for nonlinear effects of covariates, and for their interactions with variables."""

from collections.abc import Iterator, Mapping

import numpy as np

from brood_dist.arrays import Floats
from brood_dist.checks.bends import products
from brood_dist.checks.findings import CURVE, INTERACTION, Finding
from brood_dist.checks.missed import tested
from brood_dist.checks.network import Network
from brood_dist.checks.regression import Regression
from brood_dist.checks.variables import Variable


def covariate_faults(network: Network, regressions: Mapping[int, Regression]) -> Iterator[Finding]:
    """Yield each node's largest curve or interaction in a covariate, if it has any."""
    if not (network.background and (covariates := network.background.covariates)):
        return
    lines = np.hstack([own.tamed * own.is_seen[:, None] for own in network.variables])
    lines -= network.background.on(np.ones(len(lines), bool)).fitted(lines)
    lines /= lines.std(axis=0).clip(1e-6)
    owner = np.arange(len(network.variables)).repeat([v.tamed.shape[1] for v in network.variables])
    for node, regression in regressions.items():
        is_open = ~network.graph.reaches[node][owner] & (owner != node)
        found = []
        for name, covariate in covariates.items() if regression.residuals.size else ():
            curves = regression.of(covariate.curves)
            if bend := tested(network, regression, curves, [covariate], len(covariates)):
                found.append(Finding(CURVE, node, (), *bend, covariate=name))
            elif is_open.any():
                best = owner[is_open][_pulls(regression, covariate, lines[:, is_open]).argmax()]
                found += _interaction(network, node, regression, name, int(best))
        yield from sorted(found, key=lambda finding: -finding.size)[:1]


def _pulls(regression: Regression, covariate: Variable, lines: Floats) -> Floats:
    """[column of `lines`]: how strongly its product with the covariate predicts the residuals."""
    terms = regression.of(covariate.tamed)
    terms = (terms - terms.mean(axis=0)) / terms.std(axis=0).clip(1e-6)
    return np.asarray(
        ((products(terms, regression.residuals).T @ regression.of(lines)) ** 2).sum(0)
    )


def _interaction(
    network: Network, node: int, regression: Regression, name: str, other: int
) -> Iterator[Finding]:
    assert network.background
    covariates, variable = network.background.covariates, network.variables[other]
    own = covariates[name]
    regression = regression.given([variable.linear, variable.curves, own.curves], variable.is_seen)
    columns = regression.of(products(own.tamed, variable.linear))
    tests = len(covariates) * len(network.variables)
    if found := tested(network, regression, columns, [variable, own], tests):
        yield Finding(INTERACTION, node, (other,), *found, covariate=name)
