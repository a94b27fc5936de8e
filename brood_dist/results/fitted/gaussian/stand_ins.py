"""Rows that stand in for the data in a logistic regression.

They have the data's means and covariances, and those of the outcome's strata. Within a stratum
they are normal. A run without strata has one for each class of the outcome.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from brood_dist.arrays import Floats, Ints
from brood_dist.results.fitted.base import Scatters
from brood_dist.results.fitted.gaussian.coding import Coding
from brood_dist.results.fitted.risks import LogisticRows

_ROWS, _ROWS_OF_A_COLUMN = 768, 8
_ROUNDING = 1e-9


class StandIns(NamedTuple):
    """The regressors are the nodes' columns, the fit of any covariates and factors, and 1."""

    rows: LogisticRows
    columns: Ints  # the scored column of each of the first regressors
    centre: Floats  # [regressor but the constant]: in scored units
    spread: Floats
    fitted: Floats  # [row, column]: what the covariates add to a regressor, to make its value
    shrinkage: Floats  # takes what the covariates fit of the outcome to the part that is no chance

    def values(self, count: int) -> Floats:
        """[row, column]: the first `count` columns, in scored units."""
        own = self.rows.x[:, :count] * self.spread[:count] + self.centre[:count]
        return np.asarray(own + self.fitted[:, :count])

    def moved(self, change: Floats) -> Floats:
        """The regressors, after this change in the first scored columns."""
        x, count = self.rows.x.copy(), change.shape[-1]
        x[:, :count] += change / self.spread[:count]
        return x


def stand_ins(
    coding: Coding,
    scatters: Scatters,
    outcome: int,
    nodes: Sequence[int],
    completions: slice,
    fit: Floats | None = None,
) -> StandIns:
    """`fit` is the covariance of what any covariates fit of the outcome, if that is known."""
    group, columns = coding.constants["score_group"][outcome], scatters.columns_of(nodes)
    own, total, count = scatters.columns_of([outcome]), scatters.rows[group], len(columns)
    both = np.append(columns, own)
    joint = scatters.matrices[completions, group][:, both[:, None], both].mean(axis=0) / total
    means = scatters.means[completions, group].mean(axis=0)
    indicators, levels = coding.indicators(outcome), coding.levels_of(outcome)
    shares = (np.append(means[own], 1) @ indicators).clip(0.5 / total)
    covariance, crossing, centre = joint[:count, :count], joint[:count, count:], means[columns]
    shrinkage = np.zeros((len(own), len(own)))
    if coding.has_background:  # its fit of the outcome is uncorrelated with the other residuals
        centred = levels - shares @ levels
        fit = _positive(
            centred.T * shares @ centred - joint[count:, count:] if fit is None else fit
        )
        covariance, crossing = block_diag(covariance, fit), np.vstack([crossing, fit])
        centre = np.append(centre, np.zeros(len(own)))
        if "term_sums" in coding.constants:
            spent = 1 - total / (coding.constants["term_sums"][group, -1] * coding.worth)
            shrinkage = fit @ np.linalg.pinv(fit + max(spent, 1 / total) * joint[count:, count:])
    spread = np.sqrt(np.diag(covariance).clip(_ROUNDING))
    covariance, crossing = covariance / spread / spread[:, None], crossing / spread[:, None]
    sums = total * np.vstack([crossing @ indicators[:-1], shares]).T
    strata = _stored(
        coding, outcome, np.append(columns, own) if coding.has_background else columns, spread
    )
    if strata is None:
        none = np.zeros((len(shares), 0, 0))
        middles = sums[:, :-1] / sums[:, -1:]
        strata = _Strata(
            shares, middles, np.ones(middles.shape), 0 * middles, np.zeros(0, int), none
        )
    x, weights = _drawn(strata, covariance)
    rows = LogisticRows(np.column_stack([x, np.ones(len(x))]), total * weights, sums)
    fitted = strata.fitted.repeat(len(x) // len(strata.sizes), axis=0)
    return StandIns(rows, columns, centre, spread, fitted, shrinkage)


class _Strata(NamedTuple):
    sizes: Floats  # [stratum]
    middles: Floats  # [stratum, regressor]: in standard deviations
    scales: Floats  # each regressor's standard deviation, over the pooled one
    fitted: Floats
    core: Ints  # the regressors whose covariances in each stratum are known
    covariances: Floats  # [stratum, core, core]


def _stored(coding: Coding, outcome: int, columns: Ints, spread: Floats) -> _Strata | None:
    """Among `columns`, the outcome's own stand for what the covariates fit of it."""
    held = coding.constants
    if not len(own := np.flatnonzero(held.get("strata_node", np.zeros(0)) == outcome)):
        return None
    sizes, middles = held["strata_rows"][own].astype(float), held["strata_mean"][own][:, columns]
    fitted = held["strata_fitted"][own][:, columns] if "strata_fitted" in held else 0 * middles
    middles = np.where(coding.node[columns] == outcome, fitted, middles) / spread
    widths, slots = (held["strata_core"] >= 0).sum(axis=1), held["strata_core"][own[0]].tolist()
    first, width = int((widths[: own[0]] ** 2).sum()), int(widths[own[0]])
    matrices = held["strata_covariance"][first : first + len(own) * width**2].reshape(
        -1, width, width
    )
    core = np.flatnonzero(np.isin(columns, slots))
    places = np.array([slots.index(column) for column in columns[core].tolist()], int)
    covariances = matrices[:, places[:, None], places] / spread[core] / spread[core, None]
    scales = _relative(held["strata_variance"][own][:, columns], sizes)
    return _Strata(sizes, middles, scales, fitted, core, covariances)


def _relative(variances: Floats, sizes: Floats) -> Floats:
    """[stratum, column]: each standard deviation, over the pooled one."""
    pooled = sizes @ np.nan_to_num(variances) / (sizes @ ~np.isnan(variances)).clip(1)
    return np.sqrt(np.nan_to_num(variances.clip(0) / pooled.clip(_ROUNDING), nan=1.0)).astype(float)


def _drawn(strata: _Strata, covariance: Floats) -> tuple[Floats, Floats]:
    """Rows with mean 0 and this covariance, and their weights. Noise comes in opposite pairs."""
    (count, width), core, shares = (
        strata.middles.shape,
        strata.core,
        strata.sizes / strata.sizes.sum(),
    )
    pairs = max(len(core), max(_ROWS, _ROWS_OF_A_COLUMN * width) // (2 * count) + 1)
    weights = shares.repeat(2 * pairs) / (2 * pairs)
    if not width:
        return np.zeros((len(weights), 0)), weights
    noise = np.random.default_rng(0).standard_normal((count, pairs, width))
    noise *= strata.scales[:, None] / np.sqrt((noise**2).mean(axis=1, keepdims=True))
    if len(core):
        sizes, turn = np.linalg.eigh(strata.covariances)
        white = np.linalg.qr(np.random.default_rng(1).standard_normal((count, pairs, len(core))))[0]
        noise[:, :, core] = white * np.sqrt(pairs * sizes.clip(0))[:, None] @ turn.mT
    order = np.append(core, np.setdiff1d(np.arange(width), core))  # so that the core stays as it is
    noise = np.concatenate([noise, -noise], axis=1).reshape(-1, width)[:, order]
    middles, covariance = (
        (strata.middles - shares @ strata.middles)[:, order],
        covariance[np.ix_(order, order)],
    )
    within = _positive(covariance - middles.T * shares @ middles)
    known = slice(len(core))
    slopes = np.linalg.lstsq(within[known, known], within[known, len(core) :], _ROUNDING**0.5)[0]
    rest = _positive(within[len(core) :, len(core) :] - within[len(core) :, known] @ slopes)
    others = noise[:, len(core) :]
    others -= (
        noise[:, known]
        @ np.linalg.lstsq(
            noise[:, known] * weights[:, None] ** 0.5, others * weights[:, None] ** 0.5
        )[0]
    )
    noise[:, len(core) :] = noise[:, known] @ slopes + _with_covariance(others, weights, rest)
    x = _with_covariance(middles.repeat(2 * pairs, axis=0) + noise, weights, covariance)
    return x[:, np.argsort(order)], weights


def _with_covariance(x: Floats, weights: Floats, covariance: Floats) -> Floats:
    """Each column is changed by the earlier columns alone."""
    floor = _ROUNDING * np.eye(len(covariance))
    present, wanted = (np.linalg.cholesky(own + floor) for own in (x.T * weights @ x, covariance))
    return np.asarray(x @ np.linalg.solve(present.T, wanted.T))


def _positive(matrix: Floats) -> Floats:
    sizes, turn = np.linalg.eigh(matrix)
    return np.asarray(turn * sizes.clip(0) @ turn.T)
