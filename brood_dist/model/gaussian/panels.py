"""Undo the bias that removing each subject's mean gives a short panel (Nickell, 1981).

A subject's mean holds a share of each of its steps, so deviations from it are negatively
correlated. In an autoregression that share follows from the slopes and the noise. It is added back,
and the slopes are estimated again, until they settle (Bun and Carree, 2005).
"""

import numpy as np

from brood_dist.arrays import Bools, Floats, Ints, kinds_of
from brood_dist.model.gaussian.moments import Moments
from brood_dist.model.gaussian.scaled import Scaled
from brood_dist.model.observations import Observations
from brood_dist.model.spec import ModelSpec

_LONG_SERIES, _MOST_COLUMNS = 200, 300  # beyond which the bias is negligible, or the work too much
_MOST_ROUNDS, _SETTLED, _FASTEST_GROWTH = 60, 1e-4, 0.75


def without_panel_bias(data: Scaled, rows: Observations, spec: ModelSpec) -> list[Moments]:
    """The moments as they are, unless the covariates remove the subjects' levels."""
    subjects, window = len(np.unique(rows.series)), spec.window
    is_adjusted = spec.choices.get("means") or any(
        len(np.unique(own)) == kinds_of(np.column_stack([own, rows.series])).max() + 1 == subjects
        for own in rows.covariates.T
    )
    widths = data.widths[~window.is_static].reshape(window.lags + 1, -1)
    if (
        not is_adjusted
        or subjects < 2
        or (widths != widths[0]).any()
        or widths.sum() > _MOST_COLUMNS
    ):
        return data.moments
    moves, present = ~window.is_static.repeat(data.widths), int(widths[0].sum())
    ratios = np.ones(len(moves))  # a variable and its lagged copies need one unit
    ratios[moves] = (size := data.units.size[moves]) / np.tile(size[:present], window.lags + 1)
    found = []
    for moments, counts in zip(data.moments, rows.counts, strict=True):
        steps = np.bincount(rows.series[counts > 0])
        steps = steps[steps > 0]
        if len(steps) and 1 < steps.mean() < _LONG_SERIES and moments.rows > 2 * widths.sum():
            moments = _beside_fixed(moments.over(1 / ratios), moves, steps, present).over(ratios)
        found.append(moments)
    return found


def _beside_fixed(moments: Moments, moves: Bools, steps: Ints, present: int) -> Moments:
    """What any fixed columns explain has no bias."""
    whole, own = moments.scatter, np.ix_(moves, moves)
    fit = whole[:, ~moves] @ np.linalg.pinv(whole[np.ix_(~moves, ~moves)]) @ whole[~moves]
    degrees = min(moments.rows, steps.sum() - len(steps) + 1.0)
    within, worth = _corrected((whole - fit)[own], degrees, steps, present)
    fit[own] += within
    return Moments(degrees * worth, moments.means, fit * worth)


def _corrected(within: Floats, rows: float, steps: Ints, present: int) -> tuple[Floats, float]:
    """A scatter with the corrected slopes, and the share of the rows that it is worth.

    The correction grows with the slopes, so it magnifies their error by the rate at which it does.
    """
    gaps = np.arange(1, min(steps.max(), _LONG_SERIES))
    weights = ((steps - gaps[:, None]).clip(0) / steps).sum(axis=1)
    past, ties = within[present:, present:], within[present:, :present]
    inverse = np.linalg.pinv(past, hermitian=True)
    slopes, changes = inverse @ ties, []
    for _ in range(_MOST_ROUNDS):
        errors = np.vstack([np.eye(present), -slopes])
        noise = errors.T @ within @ errors
        step, ahead, bias = _transition(slopes), np.eye(len(past), present) @ noise / rows, 0 * ties
        for weight in weights:
            bias, ahead = bias + weight * ahead, step @ ahead
        new = inverse @ (ties + bias)
        changes.append(float(np.linalg.norm(new - slopes)))
        slopes = new
        if len(changes) > 2 and (changes[-1] < _SETTLED or changes[-1] > changes[-2]):
            break
    rate = min(_FASTEST_GROWTH, changes[2] / max(changes[1], 1e-300))
    ties = past @ slopes
    return np.block([[slopes.T @ ties + noise, ties.T], [ties, past]]), (1 - rate) ** 2


def _transition(slopes: Floats) -> Floats:
    """The companion matrix, which takes the past one step on. `slopes` is [past, present]."""
    step = np.eye(len(slopes), k=-slopes.shape[1])
    step[: slopes.shape[1]] = slopes.T
    return np.asarray(step / max(1, np.abs(np.linalg.eigvals(step)).max()))
