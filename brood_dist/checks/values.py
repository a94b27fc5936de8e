"""Counts, bounded values and codes that a Gaussian predicts badly.

This is no test of normality. Flat or heavy-tailed noise leaves the graph as it is, and passes.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc, ndtr

from brood_dist.arrays import Floats, Ints
from brood_dist.checks.findings import BOUNDS, VALUES, Finding
from brood_dist.checks.network import Network
from brood_dist.checks.pictures import picture_of
from brood_dist.checks.regression import Regression
from brood_dist.model.treatment import RANKS

_MISPLACED = 0.12  # the share of predictions that may be misplaced. Uniform data give 0.08
_FEW_VALUES, _BINS = 12, 12
_PILE = 0.1  # a larger share of rows at the minimum or maximum marks that value as a bound
_MOST_MEANS = 250


def unlikely_values(network: Network, node: int, regression: Regression) -> Iterator[Finding]:
    """Compare a number's observed values with the mixture of the rows' fitted Gaussians."""
    variable, is_observed = regression.child, ~np.isnan(network.excerpt.rows.values[:, node])
    if not variable.is_number or variable.treatment.steps or not regression.residuals.size:
        return
    is_observed = regression.of(is_observed)
    scored, means = (own := regression.of(variable.linear))[:, 0], regression.fitted(own)[:, 0]
    noise = np.sqrt(((scored - means) ** 2).sum() / regression.spare_rows)
    scored, means = scored[is_observed], means[is_observed]
    codes = regression.of(variable.codes)[is_observed]
    counts = np.bincount(codes, minlength=len(variable.distinct))
    levels: Floats = np.zeros(len(counts))
    levels[codes], rows = scored, len(codes)
    values, levels, counts = variable.distinct[counts > 0], levels[counts > 0], counts[counts > 0]
    if len(values) < 3:
        return
    is_coded = len(values) <= min(_FEW_VALUES, rows / 5)
    # Each observed value gets the interval between the midpoints to its neighbours.
    halves = np.diff(levels) / 2
    edges = np.concatenate([levels[:1] - halves[0], levels[:-1] + halves, levels[-1:] + halves[-1]])
    if not is_coded:
        is_transformed = variable.treatment.kind == RANKS or variable.treatment.is_logged
        edges[[0, -1]] = _bounds(values, counts, levels, edges, is_transformed)
        if np.isinf(edges[[0, -1]]).all():
            return
    starts = np.arange(len(values)) if is_coded else _even_starts(counts)
    means = np.sort(means)[:: 1 + len(means) // _MOST_MEANS]
    below = ndtr((edges[[*starts, -1], None] - means) / noise).mean(axis=1)
    expected = np.diff(below, prepend=0, append=1)
    seen = np.array([0, *np.add.reduceat(counts, starts) / rows, 0])
    outside = expected[0] + expected[-1]
    size = np.abs(seen - expected).sum() / 2 if is_coded else outside
    statistic = rows * ((seen - expected) ** 2 / (expected + 1 / rows)).sum()
    chance = float(chdtrc(len(starts), statistic))
    if size > _MISPLACED and network.is_beyond_chance(chance):
        middles = values[(starts + np.append(starts[1:], len(values)) - 1) // 2]
        x = np.array([values[0], *middles, values[-1]])
        picture = picture_of(x, seen, expected, np.sqrt(expected * (1 - expected) / rows))
        yield Finding(VALUES if is_coded else BOUNDS, node, (), float(size), chance, picture)


def _bounds(
    values: Floats, counts: Ints, levels: Floats, edges: Floats, is_transformed: bool
) -> tuple[float, float]:
    """Guess a number's lower and upper bounds, in scored units.

    A bound is an extreme value at which rows pile up, or else 0, 1 or 100 if no value lies beyond.
    """
    low, high = -np.inf, np.inf
    if not is_transformed and values[0] >= 0:
        unit = (levels[-1] - levels[0]) / (values[-1] - values[0])
        top = 1 if values[-1] <= 1 else 100 if values[-1] <= 100 else np.inf
        low = min(levels[0] - unit * values[0], edges[0])
        high = max(levels[-1] + unit * (top - values[-1]), edges[-1])
    ends = (levels if is_transformed else edges)[[0, -1]]  # ranks put a gap beside a pile
    is_piled = counts[[0, -1]] > max(2, _PILE * counts.sum())
    return ends[0] if is_piled[0] else low, ends[1] if is_piled[1] else high


def _even_starts(counts: Ints) -> Ints:
    """The index of the first distinct value in each bin, for bins of about equal counts."""
    before = counts.cumsum() - counts
    return np.unique(before * _BINS // counts.sum(), return_index=True)[1]
