"""The basis functions (*shapes*) of a number's curves: its square, and cosines of its ranks."""

import numpy as np

from brood_dist.arrays import Floats, Ints

SHAPES = 5

_SLOPE_WIDTH = 0.1  # of the standard deviation, to each side of a value
_MOST_KNOTS, _ROUNDING = 256, 1e-7
_ROWS_FOR_A_SHAPE = 10  # rows needed outside the commonest values, which earlier shapes can fit


def shape_knots(column: Floats, weights: Ints, shift: float | None = None) -> Floats:
    """[value and then each shape, knot]. Shapes are linear between knots, and constant beyond.

    Over the data they are orthonormal, and orthogonal to the constant and the linear term. With
    a `shift`, the first shape is the log of the column plus that, and the last cosine is left out.
    """
    is_seen = ~np.isnan(column)
    values, which = np.unique(column[is_seen], return_inverse=True)
    counts = np.bincount(which, weights[is_seen])
    shares, beyond = counts / counts.sum(), counts.sum() - np.sort(counts)[::-1].cumsum()
    count = int((beyond[1 : 1 + SHAPES] >= _ROWS_FOR_A_SHAPE).sum())
    ranks, line = shares.cumsum() - shares / 2, (values - values[0]) / (values[-1] - values[0])
    kept = np.arange(len(values))
    if len(values) > _MOST_KNOTS:  # space knots over the ranks, and over the range to cover tails
        even = np.linspace(0, 1, _MOST_KNOTS // 2)
        places = np.append(np.searchsorted(ranks, even), np.searchsorted(line, even))
        kept = np.unique(places.clip(max=len(values) - 1))
    waves = [np.cos(np.pi * ranks[kept] * order) for order in range(1, SHAPES + 1)]
    logs = [] if shift is None else [np.log(values[kept] + shift)]
    shapes = [np.interp(line, line[kept], own) for own in (*logs, line[kept] ** 2, *waves)]
    basis = np.ones((len(values), 1))
    for rest in (line, *shapes):
        for _ in range(2):  # orthogonalise twice, to remove rounding error
            rest = rest - basis @ (basis.T @ (shares * rest))
        # On a few evenly spaced values, a shape may be a linear combination of earlier shapes.
        if (size := np.sqrt(shares @ rest**2)) > _ROUNDING and basis.shape[1] < 2 + count:
            basis = np.column_stack([basis, rest / size])
    return np.vstack([values[kept], basis[kept, 2:].T])


def step_knots(column: Floats, weights: Ints) -> Floats:
    """As `shape_knots`, with as many shapes as give each value an effect of its own."""
    is_seen = ~np.isnan(column)
    values, which = np.unique(column[is_seen], return_inverse=True)
    roots = np.sqrt(np.bincount(which, weights[is_seen]) / weights[is_seen].sum())
    lines = np.column_stack([roots, roots * (values - values.mean())])
    return np.vstack([values, np.linalg.qr(lines, mode="complete")[0][:, 2:].T / roots])


def mean_slopes(curves: Floats, values: Floats, weights: Floats) -> Floats:
    """[line and then each curve]: its slope, averaged over the values. `curves` holds the knots."""
    places, is_seen = curves[0], ~np.isnan(values)
    values, weights = values[is_seen], weights[is_seen] / weights[is_seen].sum()
    width = _SLOPE_WIDTH * np.sqrt(weights @ (values - weights @ values) ** 2)
    low, high = (np.clip(values + step, places[0], places[-1]) for step in (-width, width))
    rises = (np.interp(high, places, own) - np.interp(low, places, own) for own in curves)
    return np.array([weights @ (rise / (high - low)) for rise in rises])
