"""Three cases in which the score sees a change that is not one, and each one's correction."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit, ndtri

from brood_dist.arrays import Floats
from brood_dist.results.environments.comparison import Difference

_ROUNDS, _USUAL_CHANGE = 30, 0.15
_FEWEST_TO_DRIFT, _SLIGHT = 6, 0.05  # environments; and a share of a variable's sd


def _evidence(scores: Floats, rows: Floats | float) -> Floats:
    """The log Bayes factor of an estimate that lies so many standard errors from 0."""
    return np.asarray(np.nan_to_num(scores**2 - np.log1p(rows), nan=-np.inf) / 2)


def _shifts(found: Sequence[Difference]) -> Floats:
    return np.array([(*own.shift[:2], own.rows, own.usual_rows) for own in found]).T


def shifted_singly(found: Sequence[Difference]) -> Floats:
    """Each environment's probability of a shift, where the model shifts them all at once.

    EM estimates the share of shifted environments, and the mean of the others.
    """
    shifts, errors, rows, usual = _shifts(found)
    noise, chances = errors**2 / (1 / rows + 1 / usual), np.ones(len(found))
    for _ in range(_ROUNDS):
        others = (weights := (1 - chances) * rows).sum() - weights + usual
        gaps = shifts - (weights @ shifts - weights * shifts) / others
        evidence = _evidence(gaps / np.sqrt(noise * (1 / rows + 1 / others)), rows)
        chances = expit(evidence + logit((chances.sum() + 1) / (len(chances) + 2)))
    return chances


def beyond_drift(found: Sequence[Difference], spread: float) -> Floats:
    """Each environment's probability that its shift is more than drift.

    A precise instrument drifts between experiments, so that most have a real but slight shift.
    `spread` is the variable's standard deviation.
    """
    shifts, errors, rows, _ = _shifts(found)
    usual = float(np.median(np.abs(shifts)) / ndtri(0.75))
    if len(found) < _FEWEST_TO_DRIFT or not 2 * np.median(errors) < usual < _SLIGHT * spread:
        return np.ones(len(found))
    return np.asarray(
        expit(_evidence(shifts / np.hypot(usual, errors), rows) + logit(_USUAL_CHANGE))
    )


def in_the_regression(own: Difference, has_noise: bool) -> float:
    """The probability that the mean, a slope or any noise differs, by Wald tests.

    The score also counts changes in a category's variance, and in the law of a number's curve
    terms. Both follow whenever a parent's mean changes.
    """
    gaps = [own.shift, *(here.less(usual) for here, usual in own.slopes.values())]
    with np.errstate(all="ignore"):
        scores = [np.float64(gap.value) / gap.error for gap in gaps]
        ratio, low, high = np.log(np.clip(own.noise_ratio, 1e-9, None))
        scores += [ratio / (high - low) * 2 * ndtri(0.975)] * has_noise
    evidence = np.logaddexp.reduce(_evidence(np.array(scores), own.rows))
    return float(expit(evidence + logit(_USUAL_CHANGE)))
