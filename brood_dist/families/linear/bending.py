"""Which numbers have effects that bend, for `curves=True`.

Curves on all would cost more than time. Where numbers are closely tied, so are their curves, in
ways that the graph cannot hold, and that adds false links.
"""

import numpy as np

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.families.linear.columns import Columns
from brood_dist.families.linear.moments import Moments

_CHANCE = 0.02  # that any number gets curves in a linear Gaussian table
_LEAST_GAIN = 0.005  # in the log of a residual variance
_ROUNDING = 1e-9


def bending(moments: Moments, columns: Columns, is_asked: Bools, is_discrete: Bools) -> Bools:
    """[node]: whether its curves help to predict a node that is asked about, given all others.

    They are taken one at a time, so that a number's neighbours get no curves for its sake.
    Logistic chances bend too, so for a discrete node curves must do more than the line does.
    """
    is_curve, start = columns.is_curve(), columns.column_start
    node = np.arange(len(start) - 1).repeat(np.diff(start))
    lines, curves = np.flatnonzero(~is_curve), np.flatnonzero(is_curve)
    is_tested = is_asked[node[lines], None] & (node[lines, None] != node[curves])
    chance = 2 * np.log(max(1, is_tested.sum()) / _CHANCE)  # of a chi-square with 2 degrees

    def by_node(shares: Floats, of_columns: Ints) -> Floats:
        """[node, line] gains, from [line, column] squared partial correlations."""
        found = np.zeros((len(is_asked), len(lines)))
        np.add.at(found, node[of_columns], -np.log1p(-shares.clip(0, 1 - _ROUNDING)).T)
        return found

    def gains(shares: Floats, among_lines: Floats, spare_rows: int) -> Floats:
        """[node]: the most that it gains for any other, or 0 if that is not enough."""
        found, first = by_node(shares * is_tested, curves), np.searchsorted(lines, start[:-1])
        is_bent = np.add.reduceat(found - by_node(among_lines, lines), first, axis=1) > 0
        best = (found * (is_bent | ~is_discrete)[:, node[lines]]).max(axis=1)
        return np.asarray(best * (best > max(_LEAST_GAIN, chance / max(1, spare_rows))))

    matrix = moments.correlation() + _ROUNDING * np.eye(len(node))
    if moments.rows < 2 * len(node):  # too few rows to be given more than its own line
        with_own = matrix[np.ix_(lines, start[node[curves]])]
        shares = matrix[np.ix_(lines, curves)] ** 2 / (1 - with_own**2).clip(_ROUNDING)
        return gains(shares, matrix[np.ix_(lines, lines)] ** 2, moments.rows - 3) > 0
    matrix, bends = _swept(matrix, lines), np.zeros(len(is_asked), bool)
    while True:
        squares, spreads = matrix[np.ix_(lines, curves)] ** 2, np.abs(np.diag(matrix))
        shares = squares / (squares + np.outer(spreads[lines], spreads[curves].clip(_ROUNDING)))
        among = matrix[np.ix_(lines, lines)] ** 2 / np.outer(spreads[lines], spreads[lines])
        found = gains(shares, among, moments.rows - len(lines) - bends[node[curves]].sum()) * ~bends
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
