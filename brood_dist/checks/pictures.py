"""The few points that show a finding."""

import itertools
from collections.abc import Sequence

import numpy as np

from brood_dist.arrays import Floats
from brood_dist.checks.findings import Picture
from brood_dist.checks.regression import Regression
from brood_dist.checks.variables import MOST_CLASSES, Variable

_BINS = 12


def picture_of(x: Floats, y: Floats, expected: Floats, error: Floats) -> Picture:
    return Picture(x.tolist(), *(np.round(own, 3).tolist() for own in (y, expected, error)))


def binned(x: Floats, residuals: Floats) -> Picture:
    """Mean residuals, in standard deviations, in quantile bins of x. Tied values share a bin."""
    cuts = np.unique(np.quantile(x, np.linspace(0, 1, min(_BINS, len(x) // 5) + 1)[1:-1]))
    is_few = len(distinct := np.unique(x)) <= _BINS
    bins = np.unique(np.searchsorted(distinct if is_few else cuts, x), return_inverse=True)[1]
    sizes = np.bincount(bins)
    across, up = (np.bincount(bins, own) / sizes for own in (x, _standardised(residuals)))
    return picture_of(across, up, np.zeros(len(sizes)), 1 / np.sqrt(sizes))


def along(regression: Regression, columns: Floats, variables: Sequence[Variable]) -> Picture:
    """Bin the residuals against one variable, or against the product of two.

    A category stands in by the indicator of the level that shows the effect of `columns` best.
    """
    residuals = {
        level: regression.residuals[:, 0] if level is None else _residual(regression, own)
        for level, own in _contrasts(regression, regression.child).items()
    }
    terms = regression.beyond(columns)
    level = max(residuals, key=lambda own: np.linalg.norm(_standardised(residuals[own]) @ terms))
    if len(variables) == 1:
        return binned(regression.of(variables[0].values), residuals[level])._replace(levels=[level])
    first, second = (_contrasts(regression, own) for own in variables)
    products = {(a, b): first[a] * second[b] for a, b in itertools.product(first, second)}
    pair = max(products, key=lambda own: abs(_standardised(products[own]) @ residuals[level]))
    return binned(np.round(products[pair], 6), residuals[level])._replace(levels=[level, *pair])


def _residual(regression: Regression, column: Floats) -> Floats:
    return np.asarray(column - regression.fitted(column[:, None])[:, 0])


def _contrasts(regression: Regression, variable: Variable) -> dict[float | None, Floats]:
    if variable.is_number:
        return {None: _standardised(regression.of(variable.linear[:, 0]))}
    commonest = variable.distinct[np.argsort(-variable.counts, kind="stable")[:MOST_CLASSES]]
    levels = variable.distinct[-1:] if len(variable.distinct) <= 2 else commonest
    values = regression.of(variable.values)
    return {level: _standardised(1.0 * (values == level)) for level in levels.tolist()}


def _standardised(values: Floats) -> Floats:
    spread = max(values.std(), 1e-9 * np.abs(values).max(), 1e-300)
    return np.asarray((values - values.mean()) / spread)
