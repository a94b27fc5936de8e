"""The shape of a curved link, for a plot."""

from collections.abc import Sequence

import numpy as np

from brood_dist.arrays import Floats
from brood_dist.results.fitted.base import Curve
from brood_dist.results.fitted.gaussian.coding import Coding

_POINTS = 21


def fitted_curve(
    coding: Coding, matrices: Floats, parent: int, child: int, others: Sequence[int]
) -> Curve:
    """The child's fitted curve against a numeric parent, adjusted for `others`.

    For a categorical child, it is the curve of the level that the parent explains best.
    """
    group, values = coding.constants["score_group"][child], coding.typical_values(parent)
    if len(values) > _POINTS:
        values = np.linspace(np.quantile(values, 0.02), np.quantile(values, 0.98), _POINTS)
    matrix, own = matrices[group], np.flatnonzero(coding.node == parent)
    given = np.append(own, np.flatnonzero(np.isin(coding.node, others)))
    inverse, degrees = np.linalg.inv(matrix[np.ix_(given, given)]), 2 * coding.constants["shape"]
    basis = coding.scored_block(parent, values) - coding.constants["mean"][group, own]
    spreads, found = inverse[: len(own), : len(own)], []
    x = coding.treatments[parent].unlogged(values)
    for level in range(len(coding.columns.levels_of(child))) or [None]:
        ties = matrix[given] @ (gauge := coding.gauge(child, level))
        slopes = inverse @ ties
        left, slopes = gauge @ matrix @ gauge - slopes @ ties, slopes[: len(own)]
        explained = slopes @ np.linalg.solve(spreads, slopes)
        error = np.sqrt((basis @ spreads * basis).sum(axis=1) * left / degrees[group, 0])
        found.append(Curve(x, basis @ slopes, error, level, float(explained / (explained + left))))
    return max(found, key=lambda curve: curve.share)
