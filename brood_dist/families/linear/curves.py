"""A number's further columns: cosines of its ranks, less what the columns before them hold."""

import numpy as np

from brood_dist.arrays import Floats, Ints
from brood_dist.data.table.treatment import CURVES

_MOST_KNOTS, _ROUNDING = 256, 1e-7
_ROWS_FOR_A_CURVE = 10  # beyond the values that the columns before it can tell apart


def curve_knots(column: Floats, weights: Ints) -> Floats:
    """[value and then each curve, knot]. Curves are straight between knots, and flat beyond."""
    is_seen = ~np.isnan(column)
    values, which = np.unique(column[is_seen], return_inverse=True)
    counts = np.bincount(which, weights[is_seen])
    shares, beyond = counts / counts.sum(), counts.sum() - np.sort(counts)[::-1].cumsum()
    count = int((beyond[1 : 1 + CURVES] >= _ROWS_FOR_A_CURVE).sum())
    ranks, line = shares.cumsum() - shares / 2, (values - values[0]) / (values[-1] - values[0])
    kept = np.arange(len(values))
    if len(values) > _MOST_KNOTS:
        kept = np.unique(np.searchsorted(ranks, np.linspace(ranks[0], ranks[-1], _MOST_KNOTS)))
        kept = kept.clip(max=len(values) - 1)
    basis = np.ones((len(values), 1))
    waves = (np.interp(line, line[kept], np.cos(np.pi * ranks[kept] * j)) for j in (1, 2, 3))
    for added in (line, *waves):
        rest = added - basis @ (basis.T @ (shares * added))
        # On a few even values, a cosine may be one of the columns before it.
        if (size := np.sqrt(shares @ rest**2)) > _ROUNDING and basis.shape[1] < 2 + count:
            basis = np.column_stack([basis, rest / size])
    return np.vstack([values[kept], basis[kept, 2:].T])
