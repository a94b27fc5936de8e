"""The shapes from which a number's curves are mixed: its square, and cosines of its ranks."""

import numpy as np

from brood_dist.arrays import Floats, Ints

SHAPES = 5

_MOST_KNOTS, _ROUNDING = 256, 1e-7
_ROWS_FOR_A_SHAPE = 10  # beyond the values that those before it can tell apart


def shape_knots(column: Floats, weights: Ints) -> Floats:
    """[value and then each shape, knot]. They are straight between knots, and flat beyond.

    Over the data they are orthonormal, and hold nothing of a line.
    """
    is_seen = ~np.isnan(column)
    values, which = np.unique(column[is_seen], return_inverse=True)
    counts = np.bincount(which, weights[is_seen])
    shares, beyond = counts / counts.sum(), counts.sum() - np.sort(counts)[::-1].cumsum()
    count = int((beyond[1 : 1 + SHAPES] >= _ROWS_FOR_A_SHAPE).sum())
    ranks, line = shares.cumsum() - shares / 2, (values - values[0]) / (values[-1] - values[0])
    kept = np.arange(len(values))
    if len(values) > _MOST_KNOTS:  # evenly over the ranks, and over the range for the tails' sake
        even = np.linspace(0, 1, _MOST_KNOTS // 2)
        places = np.append(np.searchsorted(ranks, even), np.searchsorted(line, even))
        kept = np.unique(places.clip(max=len(values) - 1))
    waves = [np.cos(np.pi * ranks[kept] * order) for order in range(1, SHAPES + 1)]
    shapes = [np.interp(line, line[kept], own) for own in (line[kept] ** 2, *waves)]
    basis = np.ones((len(values), 1))
    for rest in (line, *shapes):
        for _ in range(2):  # once more, for what rounding leaves
            rest = rest - basis @ (basis.T @ (shares * rest))
        # On a few even values, a shape may be a mix of those before it.
        if (size := np.sqrt(shares @ rest**2)) > _ROUNDING and basis.shape[1] < 2 + count:
            basis = np.column_stack([basis, rest / size])
    return np.vstack([values[kept], basis[kept, 2:].T])
