"""Undo the bias that removing each subject's mean gives a short panel (Nickell, 1981).

A subject's mean holds a share of each of its steps, so deviations from it are negatively
correlated. For a stationary autoregression that share follows from the slopes. It is added back,
and the slopes are estimated again, until they settle (Bun and Carree, 2005).
"""

import numpy as np

from brood_dist.arrays import Floats, Ints, kinds_of
from brood_dist.data.time.window import Window
from brood_dist.model.gaussian.moments import Moments
from brood_dist.model.gaussian.scaled import Scaled
from brood_dist.model.observations import Observations

_LONG_SERIES, _MOST_COLUMNS = 200, 300  # beyond which the bias is negligible, or the work too much
_MOST_ROUNDS, _SETTLED, _MOST_PERSISTENT = 60, 1e-4, 0.97


def without_panel_bias(data: Scaled, rows: Observations, window: Window) -> list[Moments]:
    """The moments as they are, unless a covariate names the subjects."""
    subjects = len(np.unique(rows.series))
    is_adjusted = any(
        len(np.unique(own)) == kinds_of(np.column_stack([own, rows.series])).max() + 1 == subjects
        for own in rows.covariates.T
    )
    widths = data.widths.reshape(window.lags + 1, -1) if not window.is_static.any() else None
    if (
        not is_adjusted
        or widths is None
        or (widths != widths[0]).any()
        or widths.sum() > _MOST_COLUMNS
    ):
        return data.moments
    found = []
    for moments, counts in zip(data.moments, rows.counts, strict=True):
        steps = np.bincount(rows.series[counts > 0])
        steps = steps[steps > 0]
        is_short = (
            subjects > 1 and 1 < steps.mean() < _LONG_SERIES and moments.rows > 2 * widths.sum()
        )
        size = data.units.size  # a variable and its lagged copies need one unit
        ratios = size / np.tile(size[: widths[0].sum()], window.lags + 1)
        found.append(
            _corrected(moments.over(1 / ratios), steps, int(widths[0].sum())).over(ratios)
            if is_short
            else moments
        )
    return found


def _corrected(within: Moments, steps: Ints, present: int) -> Moments:
    """The corrected slopes are less precise, so the result counts fewer rows."""
    gaps = np.arange(1, min(steps.max(), _LONG_SERIES))
    weights = ((steps - gaps[:, None]).clip(0) / steps).sum(axis=1)
    total, covariance = within.rows + len(steps) - 1, within.scatter / within.rows
    for _ in range(_MOST_ROUNDS):
        step, ahead, shared = _transition(covariance, present), covariance, 0 * covariance
        for weight in weights:
            ahead = step @ ahead
            shared += weight * (ahead + ahead.T)
        new = (within.scatter + shared) / (total - len(steps))
        if np.linalg.eigvalsh(new)[0] <= 0:
            break
        change, covariance = (
            np.abs(new - covariance).max() / np.abs(new).max(),
            (new + covariance) / 2,
        )
        if change < _SETTLED:
            break
    rows = within.rows * (1 - 1 / steps.mean())
    return Moments(rows, within.means, covariance * rows)


def _transition(covariance: Floats, present: int) -> Floats:
    """The companion matrix, which takes a window of steps one step on."""
    past, side = slice(present, None), len(covariance)
    step = np.eye(side, k=-present)
    ties = covariance[past, past] + 1e-9 * np.eye(side - present)
    step[:present, : side - present] = np.linalg.solve(ties, covariance[past, :present]).T
    persistence = np.abs(np.linalg.eigvals(step)).max()
    return np.asarray(step * min(1, _MOST_PERSISTENT / max(persistence, 1e-9)))
