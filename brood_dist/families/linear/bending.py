"""Which numbers have effects that bend, for `curves=True`.

Curves on all would cost more than time. Where numbers are closely tied, so are their curves, in
ways that the graph cannot hold, and that adds false links.
"""

import numpy as np

from brood_dist.arrays import Bools, Floats, Ints, kinds_of
from brood_dist.data.table.window import Window
from brood_dist.families.linear.columns import Columns
from brood_dist.families.linear.moments import Moments
from brood_dist.families.linear.scaled import Scaled

_CHANCE = 0.02  # that any number gets curves in a linear Gaussian table
_LEAST_GAIN = 0.005  # in the log of a residual variance
_BESIDE_LINES = 0.2  # of their gain, for a discrete node
_ROWS_OF_A_CONDITION, _CHAINED_ROUNDS = 100, 30
_ROUNDING = 1e-9


def bending_nodes(data: Scaled, window: Window, is_discrete: Bools) -> Bools:
    """[node]. Conditions are taken apart, since a mixture of lines bends. Copies go together."""
    (counts, group), bends = data.weights, np.zeros(len(window.lag), bool)
    rows = data.completed if data.is_complete.all() else _completed_by_lines(data)
    condition = kinds_of(counts.T > 0)
    large = np.flatnonzero(np.bincount(condition, counts[0]) >= _ROWS_OF_A_CONDITION)
    for is_used in [condition == own for own in large] or [counts[0] > 0]:
        is_asked = (window.lag == 0) & (counts[:, is_used].sum(axis=1) > 0)[group]
        moments = data.moments_of(rows, data.units, counts[0] * is_used)
        bends |= _bending(moments, data.columns, is_asked, is_discrete)
    return np.isin(window.variable, window.variable[bends])


def _completed_by_lines(data: Scaled) -> Floats:
    """By chained regressions. The complete rows alone may bend, and so may a random completion."""
    columns, rng, is_line = data.columns, np.random.default_rng(0), ~data.columns.is_curve()
    rows, lacks = data.units.scored(data.completed[:]), np.isnan(data.observed[:])
    lines = np.hstack([rows[:, is_line], data.covariate_columns()])
    holed = [(at, np.flatnonzero(own)) for at, own in enumerate(lacks.T[is_line]) if own.any()]
    for _ in range(_CHAINED_ROUNDS):
        means, spread = lines.mean(axis=0), np.cov(lines.T) + np.eye(lines.shape[1]) / len(lines)
        precision = np.linalg.inv(spread)
        for at, own in holed:
            pulls, firmness = (lines[own] - means) @ precision[at], precision[at, at]
            lines[own, at] += rng.normal(-pulls / firmness, firmness**-0.5)
    rows[:, is_line] = lines[:, : is_line.sum()]
    rows = (rows + data.units.shift) * data.units.size + data.units.origin
    for node in np.flatnonzero(np.diff(columns.curve_start)).tolist():
        (places, *curves), first = columns.curves_of(node), columns.column_start[node]
        for column, curve in enumerate(curves, first + 1):
            rows[:, column] = np.interp(rows[:, first], places, curve)
    return np.asarray(rows)


def _bending(moments: Moments, columns: Columns, is_asked: Bools, is_discrete: Bools) -> Bools:
    """[node]: whether its curves help to predict a node that is asked about, given all others.

    They are taken one at a time, so that a number's neighbours get no curves for its sake.
    Logistic chances bend too, so for a discrete node curves must do well beside the lines.
    """
    is_curve, start = columns.is_curve(), columns.column_start
    node = np.arange(len(start) - 1).repeat(np.diff(start))
    lines, curves = np.flatnonzero(~is_curve), np.flatnonzero(is_curve)
    is_tested = is_asked[node[lines], None] & (node[lines, None] != node[curves])
    chance = 2 * np.log(max(1, is_tested.sum()) / _CHANCE)  # of a chi-square with 2 degrees

    def gains(shares: Floats, of_lines: Floats, spare_rows: int) -> Floats:
        """[node]: the most that it gains for any other, or 0 if that is not enough.

        `shares` are [line, curve] squared partial correlations, and `of_lines` [line] gains.
        """
        found, first = np.zeros((len(is_asked), len(lines))), np.searchsorted(lines, start[:-1])
        np.add.at(found, node[curves], -np.log1p(-(shares * is_tested).clip(0, 1 - _ROUNDING)).T)
        is_bent = np.add.reduceat(found - _BESIDE_LINES * of_lines, first, axis=1) > 0
        best = (found * (is_bent | ~is_discrete)[:, node[lines]]).max(axis=1)
        return np.asarray(best * (best > max(_LEAST_GAIN, chance / max(1, spare_rows))))

    matrix = moments.correlation() + _ROUNDING * np.eye(len(node))
    if moments.rows < 2 * len(node):  # too few rows to be given more than its own line
        with_own = matrix[np.ix_(lines, start[node[curves]])]
        shares = matrix[np.ix_(lines, curves)] ** 2 / (1 - with_own**2).clip(_ROUNDING)
        closest = (matrix[np.ix_(lines, lines)] ** 2 * (1 - np.eye(len(lines)))).max(axis=1)
        return gains(shares, -np.log((1 - closest).clip(_ROUNDING)), moments.rows - 3) > 0
    matrix, bends = _swept(matrix, lines), np.zeros(len(is_asked), bool)
    of_lines = np.log(-np.diag(matrix)[lines])
    while True:
        squares, spreads = matrix[np.ix_(lines, curves)] ** 2, np.abs(np.diag(matrix))
        shares = squares / (squares + np.outer(spreads[lines], spreads[curves].clip(_ROUNDING)))
        found = (
            gains(shares, of_lines, moments.rows - len(lines) - bends[node[curves]].sum()) * ~bends
        )
        if not found.any():
            return bends
        bends[found.argmax()] = True
        matrix = _swept(matrix, curves[node[curves] == found.argmax()])


def _swept(matrix: Floats, given: Ints) -> Floats:
    """The sweep operator: minus their inverse, the others' slopes on them, and what they leave."""
    inverse = np.linalg.inv(matrix[np.ix_(given, given)])
    slopes = inverse @ matrix[given]
    swept = matrix - matrix[:, given] @ slopes
    swept[given], swept[:, given] = slopes, slopes.T
    swept[np.ix_(given, given)] = -inverse
    return np.asarray(swept)
