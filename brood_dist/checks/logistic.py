"""Confirm a finding about a category, or a link into one, by logistic regression.

Probabilities that are logistic in the parents look curved to a linear fit, but leave the graph
correct. So terms count only if they also improve a multinomial logistic regression.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from brood_dist.arrays import Floats, Ints
from brood_dist.checks.findings import VANISHING_LINK, Finding
from brood_dist.checks.network import Network
from brood_dist.checks.pictures import along
from brood_dist.checks.regression import Gain, Regression, orthonormal
from brood_dist.model.logistic import logistic_fit

_RIDGE = 1e-3  # keeps the slopes finite where classes are separated
_SETTLED = 0.5
_PLAIN, _NOTHING = 0.001, 0.03  # the p-values of a link that is there, and of one that is not
_MOST_SLOPES = 40


def confirmed(regression: Regression, terms: Floats, linear: Gain) -> Gain:
    """The lesser of the linear and the logistic gain. `terms` are from `Regression.beyond`.

    To keep the logistic fits small, a large set of regressors is replaced by the linear fit's
    predictions from them.
    """
    if regression.child.is_number:
        return linear
    response = regression.of(regression.child.response)
    classes = np.unique(regression.of(regression.child.classes), return_inverse=True)[1]
    base = regression.basis
    if regression.background or base.shape[1] * response.shape[1] > _MOST_SLOPES:
        base = np.column_stack([np.ones(len(classes)), regression.fitted(response)])
    with_terms = np.hstack([base, terms @ (terms.T @ response)])
    drop = max(0.0, _deviance(base, classes) - _deviance(with_terms, classes))
    degrees = terms.shape[1] * int(classes.max())
    share = 1 - np.exp((degrees - drop) / len(classes))
    return Gain(min(linear.share, float(share)), max(linear.p_value, float(chdtrc(degrees, drop))))


def _deviance(columns: Floats, classes: Ints) -> float:
    x = orthonormal(columns) * np.sqrt(len(classes))
    sums = (classes == np.arange(1, classes.max() + 1)[:, None]) @ x
    return logistic_fit(x, np.ones(len(x)), sums, _RIDGE, _SETTLED).deviance


def vanishing_links(network: Network, node: int) -> Iterator[Finding]:
    """Yield the links into a category that only a linear model of its probabilities needs.

    Where logistic causes act on two categories, their curves would pass for a link between them.
    """
    parents = network.parents(node)
    if network.variables[node].is_number or not network.is_additive:
        return
    for parent in (own for own in parents if network.graph.is_probable[own, node]):
        cause, others = network.variables[parent], [own for own in parents if own != parent]
        regression = network.regression(node, others).given([], cause.is_seen)
        if not (others or regression.background) or not regression.residuals.size:
            continue
        terms = regression.beyond(regression.of(cause.modelled))
        share = float(((terms.T @ regression.residuals) ** 2).sum())
        # As the score does, this test takes the variance to be constant.
        degrees = max(1, terms.shape[1] * regression.residuals.shape[1])
        chance = float(chdtrc(degrees, share * regression.spare_rows))
        if chance < _PLAIN and confirmed(regression, terms, Gain(share, 0)).p_value > _NOTHING:
            picture = along(regression, terms, [cause])
            yield Finding(VANISHING_LINK, node, (parent,), min(1.0, share), chance, picture)
