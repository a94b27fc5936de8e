"""How far unequal residual variances widen the interval of each effect (White, 1980).

It needs fourth moments, which a store does not keep, so it is done while the rows are at hand.
"""

from collections.abc import Iterable

import numpy as np

from brood_dist.arrays import Bools, Floats
from brood_dist.model.gaussian.scaled import Scaled
from brood_dist.model.gaussian.strata import sampled_residuals
from brood_dist.model.selection import predictors

_CLEAR = 3.0  # standard errors
_MOST_LEVERAGE = 0.8


def variance_ratios(data: Scaled, may_cause: Bools, rises: Floats, is_amount: Bools) -> Floats:
    """[outcome, cause]: the robust variance of a slope over the usual one, or 1 if that may be so.

    `may_cause` is [child, parent]. `rises` is each column's change for one unit of its node.
    The noise of a skewed amount is known to be unequal, so its ratios are taken as they are.
    """
    left, _, weights = sampled_residuals(data, data.weights.counts[0])
    start, is_seen = data.columns.column_start, ~np.isnan(left)
    centre = weights @ np.nan_to_num(left) / (weights @ is_seen).clip(1)
    x = np.nan_to_num(left - centre) * np.sqrt(weights)[:, None]
    scatter, blocks = x.T @ x, list(map(slice, start[:-1], start[1:]))

    def beyond(node: int, given: Iterable[int]) -> tuple[Floats, Floats]:
        """Its squared residuals on these nodes, and each row's share in its slope as a cause."""
        basis = np.linalg.qr(x[:, [c for at in given for c in range(*start[at : at + 2])]])[0]
        rest = x[:, blocks[node]] - basis @ (basis.T @ x[:, blocks[node]])
        leverage = (basis**2).sum(axis=1).clip(max=_MOST_LEVERAGE)
        pull = (rises[blocks[node]] @ np.linalg.pinv(rest)) ** 2
        return (rest[:, 0] / (1 - leverage)) ** 2 / weights, pull / max(pull.sum(), 1e-300)

    chosen = [
        predictors(scatter, weights.sum(), start, n, [], may, True)
        for n, may in enumerate(may_cause)
    ]
    noise, pull = map(np.array, zip(*map(beyond, range(len(blocks)), chosen), strict=True))
    seen, usual = is_seen[:, start[:-1]].T * 1.0, is_seen[:, start[:-1]].T * weights
    noise *= seen / ((noise * usual).sum(axis=1) / usual.sum(axis=1).clip(1)).clip(1e-300)[:, None]
    ratios = _clear_ratios(noise, seen, pull, is_amount)
    # An effect on one of the cause's own predictors is not adjusted for that predictor.
    for cause, given in enumerate(chosen):
        for outcome in given:
            own, pull = [outcome], beyond(cause, (at for at in given if at != outcome))[1]
            ratios[own, cause] = _clear_ratios(noise[own], seen[own], pull[None], is_amount[own])[0]
    return ratios.astype(np.float32)


def _clear_ratios(noise: Floats, seen: Floats, pull: Floats, is_amount: Bools) -> Floats:
    ratios = noise @ pull.T / (seen @ pull.T).clip(1e-300)
    errors = noise.std(axis=1)[:, None] * np.sqrt(pull.var(axis=1) * pull.shape[1])
    ratios = np.maximum(ratios, np.sqrt(ratios))  # with heavy tails, a low estimate is too low
    return np.where((np.abs(ratios - 1) > _CLEAR * errors) | is_amount[:, None], ratios, 1)
