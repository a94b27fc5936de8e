"""Choose the variables that predict another, by forward selection on a scatter matrix."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from brood_dist.arrays import Bools, Floats, Ints

_ROUNDING = 1e-9  # of a column's sum of squares
_ROWS_OF_A_COLUMN = 3
_MOST_LENIENT = 0.15  # the level at which AIC adds a regressor


def predictors(
    scatter: Floats,
    rows: float,
    start: Ints,
    target: int,
    given: Sequence[int],
    is_offered: Bools,
    is_strict: bool = False,
) -> list[int]:
    """The nodes to add to `given`, strongest first. `start` has each node's first column.

    A node is added while it is significant at a level at which about half a useless node would be,
    or with `is_strict` a twentieth of one.
    """
    whole, widths = np.diag(scatter), np.diff(start)
    own = np.arange(start[target], start[target + 1])
    left, ties, pivots = whole.copy(), scatter[own].copy(), np.zeros((0, len(whole)))
    is_open, found = is_offered.copy(), list[int]()
    level = min(_MOST_LENIENT, (0.05 if is_strict else 0.5) / max(1, int(is_offered.sum())))
    is_open[[target, *given]], waiting = False, list(given)
    while True:
        for column in (c for node in waiting for c in range(start[node], start[node + 1])):
            if left[column] > _ROUNDING * whole[column]:
                pivot = (scatter[column] - pivots[:, column] @ pivots) / np.sqrt(left[column])
                left, ties = left - pivot**2, ties - np.outer(pivot[own], pivot)
                pivots = np.vstack([pivots, pivot])
        has_room = (len(pivots) + widths) * _ROWS_OF_A_COLUMN <= rows
        if not (is_open & has_room).any() or (left[own] <= _ROUNDING * whole[own]).all():
            return found
        # The columns of a block are nearly uncorrelated, so their gains add up.
        usable = np.where(left > _ROUNDING * whole, left, np.inf)
        shares = (ties**2 / usable[own, None] / usable).clip(max=1 - 1e-12)
        gains = np.add.reduceat(-np.log1p(-shares).sum(axis=0), start[:-1]) * (
            rows - len(pivots) - 2
        )
        degrees = widths * len(own)
        # Rank by the gain beyond chance, since the p-values of strong predictors underflow.
        is_passing = is_open & has_room & (chdtrc(degrees, gains.clip(0)) < level)
        if not is_passing.any():
            return found
        waiting = [int(np.where(is_passing, gains - 2 * degrees, -np.inf).argmax())]
        found += waiting
        is_open[waiting] = False
