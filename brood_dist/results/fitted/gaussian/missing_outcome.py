"""Impute an outcome's missing cells again, from a regression that suits it.

The chains impute along the graph, which drops a weak cause, and along a line, which is wrong for a
category. Either would bias the effect.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.linalg import solve_triangular

from brood_dist.arrays import Floats, Ints
from brood_dist.model.logistic import drawn_classes
from brood_dist.model.missing.holes import GaussianHoles
from brood_dist.results.fitted.base import Scatters
from brood_dist.results.fitted.gaussian.coding import Coding
from brood_dist.results.fitted.gaussian.regressions import Batch, stored_holes
from brood_dist.results.fitted.gaussian.stand_ins import stand_ins

_BURN_IN, _STEPS_APART = 20, 2


class _Unseen(NamedTuple):
    """The rows that lack the outcome, in one completion."""

    left: Floats  # [row, column]: deviations from the means, less any covariates and factors
    fit: Floats  # [row, outcome's column]: what those fit of the outcome
    explained: Floats  # the scatter of that fit over all the rows


def with_outcome_redrawn(
    coding: Coding, scatters: Scatters, completions: Batch, outcome: int, nodes: Sequence[int]
) -> Scatters:
    """The outcome is regressed on `nodes` in the rows that have it, anew for each completion."""
    group, own = coding.constants["score_group"][outcome], _own_columns(coding, outcome)
    rng, every = np.random.default_rng(0), list(_unseen(coding, scatters, completions, outcome))
    way = _logistic if coding.treatments[outcome].classes else _linear
    matrices, means = scatters.matrices.copy(), scatters.means.copy()
    for at, new in enumerate(way(coding, scatters, every, outcome, nodes, rng)):
        change = new - every[at].left[:, own]
        crossing, shift = coding.worth * change.T @ every[at].left, change.sum(axis=0)
        matrix, mean_shift = matrices[at, group], coding.worth * shift / scatters.rows[group]
        matrix[own] += crossing
        matrix[:, own] += crossing.T
        matrix[own, own] += coding.worth * (change.T @ change - np.outer(shift, mean_shift))
        if coding.has_background:  # part of the change is theirs
            shared = change.T @ every[at].fit
            matrix[own, own] -= (
                coding.worth * shared @ np.linalg.pinv(every[at].explained) @ shared.T
            )
        means[at, group, own] += mean_shift
    return scatters._replace(matrices=matrices, means=means)


def _own_columns(coding: Coding, outcome: int) -> slice:
    """Without any curves."""
    first = coding.start[outcome]
    return slice(first, first + max(1, coding.treatments[outcome].classes - 1))


def _unseen(
    coding: Coding, scatters: Scatters, completions: Batch, outcome: int
) -> Iterator[_Unseen]:
    holes, kept = stored_holes(coding.constants), len(coding.node)
    group, absent = coding.constants["score_group"][outcome], holes.absent()
    chosen = np.flatnonzero(absent[:, coding.start[outcome]] & holes.is_used[group])
    pools, apart = list(_pools(holes, chosen)), chosen[holes.ones[chosen] == 1]
    values, own = holes.rows.copy(), _own_columns(coding, outcome)
    for at, cells in enumerate(completions.cells):
        slopes, means = completions.slopes[at, group], scatters.means[at, group]
        values[absent] = cells
        rows = np.vstack([values[apart], *(spread @ values[pool] for pool, spread in pools)])
        rows -= np.append(means - holes.offset[:kept], holes.centres[group, kept:])
        fitted = rows[:, kept:] @ slopes
        yield _Unseen(
            rows[:, :kept] - fitted, fitted[:, own], completions.explained[at, group, own, own]
        )


def _pools(holes: GaussianHoles, chosen: Ints) -> Iterator[tuple[slice, Floats]]:
    """Each pool's rows, and the map from them to as many normal rows as they stand for."""
    side, rng = holes.rows.shape[1] + 1, np.random.default_rng(0)
    for first in (row for row in chosen if abs(holes.ones[row]) > 1):
        noise = rng.standard_normal((round(holes.ones[first] ** 2), side))
        noise[:, 0] = 1
        spread = np.linalg.qr(noise)[0]
        yield slice(first, first + side), spread * np.sign(spread[0, 0] * holes.ones[first])


def _linear(
    coding: Coding,
    scatters: Scatters,
    every: list[_Unseen],
    outcome: int,
    nodes: Sequence[int],
    rng: Generator,
) -> Iterator[Floats]:
    group = coding.constants["score_group"][outcome]
    members, total = (
        np.append(scatters.columns_of(nodes), coding.start[outcome]),
        scatters.rows[group],
    )
    for matrix, (left, *_) in zip(scatters.matrices[:, group], every, strict=True):
        rows = np.column_stack([np.ones(len(left)), left[:, members]])
        whole = np.pad(matrix[np.ix_(members, members)], (1, 0))
        whole[0, 0] = total
        # A little of the whole stays, for a level at which the outcome was never seen.
        sizes, turn = np.linalg.eigh(whole - coding.worth * (1 - 1 / total) * rows.T @ rows)
        factor = np.linalg.cholesky(turn * sizes.clip(1e-9 * total) @ turn.T)
        degrees = max(3.0, total - coding.worth * len(left) - len(members))
        spread = factor[-1, -1] / np.sqrt(rng.chisquare(degrees))
        whitened = factor[-1, :-1] + spread * rng.standard_normal(len(members))
        slopes = solve_triangular(factor[:-1, :-1].T, whitened)
        yield (rows[:, :-1] @ slopes + spread * rng.standard_normal(len(left)))[:, None]


def _logistic(
    coding: Coding,
    scatters: Scatters,
    every: list[_Unseen],
    outcome: int,
    nodes: Sequence[int],
    rng: Generator,
) -> Iterator[Floats]:
    """Data augmentation: the slopes and the missing classes are drawn in turn."""
    group, own = coding.constants["score_group"][outcome], coding.block(outcome)
    explained = np.mean([each.explained for each in every], axis=0) * coding.worth
    stood = stand_ins(
        coding, scatters, outcome, nodes, slice(None), explained / scatters.rows[group]
    )
    levels = coding.levels_of(outcome)
    means, indicators = scatters.means[:, group, own], coding.indicators(outcome)
    regressors, seen = [], stood.rows.sums.copy()
    for (left, fit, _), mean in zip(every, means, strict=True):
        x = np.hstack([left[:, stood.columns], fit])[:, : len(stood.spread)] / stood.spread
        regressors.append(x := np.column_stack([x, np.ones(len(x))]))
        imputed = (left[:, own] + fit + mean) @ indicators[:-1] + indicators[-1]
        seen -= coding.worth * imputed.T @ x / len(every)
    rows = stood.rows
    for at, x in enumerate(regressors):
        for _ in range(_STEPS_APART if at else _BURN_IN):
            classes = drawn_classes(rows.fit().drawn(1, rng)[0] @ x.T, rng)
            rows = rows._replace(sums=seen + coding.worth * np.eye(len(levels))[classes].T @ x)
        yield levels[classes] - every[at].fit - means[at]
