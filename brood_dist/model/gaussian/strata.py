"""What logistic regressions will need of the rows, which a store does not keep.

A logistic likelihood depends on the outcome only through its sums of products with the regressors,
which the scatter matrix has. It also needs the regressors' distribution. So the rows are cut into
strata of nearly equal risk, and each stratum's first two moments are kept.
"""

import heapq
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from brood_dist.arrays import Arrays, Bools, Floats, Ints, row_slices
from brood_dist.model.gaussian.adjustment import Residuals
from brood_dist.model.gaussian.moments import Rows
from brood_dist.model.gaussian.scaled import Scaled
from brood_dist.model.logistic import logistic_fit
from brood_dist.model.selection import predictors

MOST_CLASSES = 6  # of a multinomial regression

_MOST_STRATA, _FEWEST_ROWS = 48, 10
_MOST_ENTRIES = 1 << 22  # of all the strata's means
_MOST_CELLS, _FITTED_ROWS = 1 << 22, 4000
_MOST_CORE, _FEWEST_COMPLETE = 16, 0.25


class Strata(NamedTuple):
    """The strata of all outcomes. Their columns are residuals on any covariates."""

    strata_node: Ints  # [stratum]: its outcome
    strata_rows: Floats
    strata_mean: Floats  # [stratum, column]
    strata_variance: Floats
    strata_fitted: Floats  # the mean of what the covariates fit
    strata_core: Ints  # [stratum, slot]: the columns that predict the outcome, padded with -1
    strata_covariance: Floats  # each stratum's matrix of its core, flattened, one after another


def strata_of(data: Scaled, outcomes: list[int], may_cause: Bools) -> Arrays:
    """`may_cause` is [child, parent]."""
    start, width = data.columns.column_start, int(data.columns.column_start[-1])
    most = min(_MOST_STRATA, _MOST_ENTRIES // max(1, len(outcomes) * width))
    found, groups = [], data.weights.group[outcomes]
    for group in np.unique(groups).tolist() if most > 2 else ():
        left, fitted, weights = sampled_residuals(data, data.weights.counts[group])
        scatter = _scatter(left, weights) if np.isnan(left).any() else data.moments[group].scatter
        for node in np.array(outcomes)[groups == group].tolist():
            chosen = predictors(scatter, weights.sum(), start, node, [], may_cause[node])
            core = [column for at in chosen for column in range(*start[at : at + 2])][:_MOST_CORE]
            own = list(range(*start[node : node + 2]))
            found += _strata(node, own, core, left, fitted, weights, most)
    if not found:
        return {}
    joined = Strata(*map(np.concatenate, zip(*found, strict=True)))._asdict()
    return {
        name: own.astype(np.int32 if own.dtype.kind == "i" else np.float32)
        for name, own in joined.items()
    }


def _strata(
    node: int,
    own: list[int],
    core: list[int],
    left: Floats,
    fitted: Floats,
    weights: Floats,
    most: int,
) -> list[Strata]:
    """Of the rows that have all of the core. The fit of the outcome's `own` columns joins it."""
    regressors, outcome = left[:, core], left[:, own]
    if fitted.size:
        regressors, outcome = np.hstack([regressors, fitted[:, own]]), outcome + fitted[:, own]
        core = [*core, *own]
    rows = np.flatnonzero(~np.isnan(regressors).any(axis=1))
    if not 0 < len(core) <= 2 * _MOST_CORE or len(rows) < _FEWEST_COMPLETE * len(left):
        return []
    risks = _risks(regressors[rows], outcome[rows], weights[rows])
    fewest = max(_FEWEST_ROWS, 2 * len(core))  # so that the moments do not give the rows away
    parts = [rows[part] for part in _cut(risks, weights[rows], most, fewest)]
    if weights[rows].sum() < fewest:
        return []
    covariances = [np.ravel(np.cov(regressors[p].T, aweights=weights[p], ddof=0)) for p in parts]
    slots = np.tile(
        np.pad(core, (0, 2 * _MOST_CORE - len(core)), constant_values=-1), (len(parts), 1)
    )
    counts, means, variances, fits = _summed(parts, left, fitted, weights)
    return [
        Strata(
            np.full(len(parts), node),
            counts,
            means,
            variances,
            fits,
            slots,
            np.concatenate(covariances),
        )
    ]


def sampled_residuals(data: Scaled, weights: Ints) -> tuple[Floats, Floats, Floats]:
    """Some rows' residuals on the covariates, what the covariates fit, and the rows' weights."""
    rows, width = np.flatnonzero(weights), data.observed.shape[1]
    if len(rows) > (most := max(_FITTED_ROWS, _MOST_CELLS // width)):
        rows = np.sort(np.random.default_rng(0).choice(rows, most, replace=False))
    scored = data.units.scored(_taken(data.observed, rows))
    if not data.adjustment:
        return scored, np.zeros((len(rows), 0)), weights[rows].astype(float)
    residuals: Residuals = data.adjustment.residuals(data.completed, data.units, weights)[0]
    fitted = residuals.fitted(rows)
    return scored - fitted, fitted, weights[rows].astype(float)


def _taken(values: Rows, rows: Ints) -> Floats:
    parts = row_slices(*values.shape)
    return np.vstack(
        [values[own][rows[(rows >= own.start) & (rows < own.stop)] - own.start] for own in parts]
    )


def _scatter(values: Floats, weights: Floats) -> Floats:
    """With each missing cell at its column's mean, which is good enough to choose predictors."""
    is_seen = ~np.isnan(values)
    centred = np.nan_to_num(values - weights @ np.nan_to_num(values) / (weights @ is_seen).clip(1))
    return np.asarray(centred.T * weights @ centred)


def _risks(regressors: Floats, outcome: Floats, weights: Floats) -> Floats:
    """[row, index]: the fitted log odds, or with many classes the fitted probabilities."""
    x = (regressors - regressors.mean(axis=0)) / regressors.std(axis=0).clip(1e-9)
    x = np.column_stack([x, np.ones(len(x))])
    seen = np.flatnonzero(~np.isnan(outcome[:, 0]))
    seen = seen[:: len(seen) // _FITTED_ROWS + 1]
    if outcome.shape[1] >= MOST_CLASSES or not len(seen):
        return np.asarray(x @ np.linalg.lstsq(x[seen], outcome[seen])[0])
    classes = np.unique(outcome[seen].round(6), axis=0, return_inverse=True)[1].ravel()
    sums = (classes == np.arange(1, max(2, classes.max() + 1))[:, None]) * weights[seen] @ x[seen]
    return np.asarray(x @ logistic_fit(x[seen], weights[seen], sums, 0.1, 0.5).slopes.T)


def _cut(risks: Floats, weights: Floats, most: int, fewest: int) -> list[Ints]:
    """Halve the stratum whose risks vary most, along their main axis, until there are enough."""
    tiebreak, whole = itertools.count(), list[Ints]()
    waiting = [(0.0, next(tiebreak), np.arange(len(risks)))]
    while waiting and len(waiting) + len(whole) < most:
        rows = heapq.heappop(waiting)[2]
        centred = risks[rows] - risks[rows].mean(axis=0)
        if centred.shape[1] > 1:
            centred = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1:]
        order = np.argsort(centred[:, 0], kind="stable")
        counted = weights[rows[order]].cumsum()
        least, last = np.searchsorted(counted, [fewest - 0.5, counted[-1] - fewest + 0.5])
        if least >= last or np.ptp(centred) < 1e-6:
            whole.append(rows)
            continue
        middle = int(np.clip((centred < 0).sum(), least + 1, last))
        for part in (rows[order[:middle]], rows[order[middle:]]):
            spread = weights[part].sum() * risks[part].var(axis=0).sum()
            heapq.heappush(waiting, (-spread, next(tiebreak), part))
    return sorted([*whole, *(own[2] for own in waiting)], key=lambda part: risks[part, 0].mean())


def _summed(
    parts: Sequence[Ints], left: Floats, fitted: Floats, weights: Floats
) -> tuple[Floats, ...]:
    """Each stratum's rows, its columns' means and variances, and the means of `fitted`."""
    rows = np.concatenate(parts)
    places = np.repeat(np.arange(len(parts)), list(map(len, parts))), rows
    member = sparse.csr_array((weights[rows], places), (len(parts), len(weights)))
    counts, values = member.sum(axis=1), np.nan_to_num(left)
    seen = member @ ~np.isnan(left)
    overall = (member @ values).sum(axis=0) / seen.sum(axis=0).clip(1)
    values = np.nan_to_num(left - overall)
    # A mean of a few cells would give them away, and would be mostly noise.
    shifts = np.where(seen >= _FEWEST_ROWS / 2, member @ values / seen.clip(1), 0)
    variances = np.where(
        seen >= _FEWEST_ROWS / 2, member @ values**2 / seen.clip(1) - shifts**2, np.nan
    )
    return counts, overall + shifts, variances, member @ fitted / counts[:, None]
