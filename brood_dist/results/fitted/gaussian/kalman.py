"""A Kalman filter for each draw, in information form. Without lags, a series is one step."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy.linalg import solve_triangular

from brood_dist.arrays import Bools, Floats, Ints, kinds_of
from brood_dist.data.time.window import Window
from brood_dist.results.fitted.filtering import filtered
from brood_dist.results.fitted.gaussian.background import Background
from brood_dist.results.fitted.gaussian.coding import Coding
from brood_dist.results.fitted.gaussian.regressions import batches, draw_regressions
from brood_dist.results.new_rows.steps import Steps

_ENTRIES_IN_A_GROUP = 1 << 19
_JITTER = 1e-9  # a lagged copy may have a level that its variable lacks, which has zero variance
_LOG_ROOT_TAU = np.log(2 * np.pi) / 2


class Equations(NamedTuple):
    """The drawn regressions. A column's standardised residual is Σ weight · member.

    Both arrays are [draw, column, slot]. The first member is the column itself. The index one past
    the last column stands for the constant 1.
    """

    members: Ints
    weights: Floats


def draw_equations(run: xr.DataTree, coding: Coding, rng: Generator) -> Equations:
    columns, found = len(coding.node), []
    for batch in batches(run, coding):
        draw, column = np.divmod(np.arange(len(batch.parents) * columns), columns)
        slopes, spreads, intercepts = draw_regressions(coding, batch, draw, column, rng)
        parents = batch.parents[draw, column].astype(int) % (columns + 1)
        members = np.column_stack([column, np.full(len(draw), columns), parents])
        weights = np.column_stack([np.ones(len(draw)), -intercepts, -slopes]) / spreads[:, None]
        found.append((members, weights))
    slots = max(2 + (members[:, 2:] < columns).sum(axis=1).max() for members, _ in found)

    def joined(parts: tuple[Floats, ...]) -> Floats:
        cut = (part[:, :slots] for part in parts)
        padded = [np.pad(part, ((0, 0), (0, slots - part.shape[1]))) for part in cut]
        return np.concatenate(padded).reshape(-1, columns, slots)

    return Equations(*map(joined, zip(*found, strict=True)))  # type: ignore[arg-type]


class Shared(NamedTuple):
    """What all draws have in common. Equations here are dense: [column, column and a constant]."""

    node: Ints  # [column]
    carrying: Floats
    opening: Floats  # equations for a first step's past, which has its joint moments from the data
    alone: Floats  # [weight or constant, column]: the marginal of a column set to an unknown value
    is_curve: Bools  # [column]
    background: Background

    @classmethod
    def of(cls, coding: Coding, window: Window, background: Background) -> "Shared":
        mean, columns = coding.constants["mean"][0], len(coding.node)
        covariance = coding.constants["scale_matrix"][0] / (2 * coding.constants["shape"][0, 0])
        alone = np.array([np.ones(columns), -mean]) / np.sqrt(
            np.diag(covariance) + background.variances()
        )
        rest = alone, coding.is_curve, background
        if not window.lags:
            return cls(coding.node, np.zeros((columns, 0)), np.zeros((columns, 0)), *rest)
        given, opening = (
            np.flatnonzero(~window.is_moving[coding.node]),
            np.eye(columns, columns + 1),
        )
        factor = np.linalg.cholesky(covariance[np.ix_(given, given)])
        whitening = solve_triangular(factor, np.eye(len(given)), lower=True)
        opening[np.ix_(given, given)], opening[given, -1] = whitening, -whitening @ mean[given]
        return cls(coding.node, coding.carrying(window), opening, *rest)


class Given(NamedTuple):
    """Each draw's normal distribution of some rows' unknown columns, given the data so far."""

    unknown: Ints
    log_density: Floats  # [draw, row], of the step's known columns given the steps before
    means: Floats  # [draw, unknown, row]
    covariances: Floats  # [draw, unknown, unknown]


class _Written(NamedTuple):
    """A step's equations as dense arrays, so that covariates can shift them."""

    own: Ints  # [equation]: its column
    weights: Floats  # [draw, equation, column and then the constant]
    is_shifted: Bools  # [equation]
    shared: Floats  # [draw, equation, factor]: a low-rank root of the correction for hidden factors

    def whitened(self, values: Floats) -> Floats:
        """Transform [draw, equation, any] to remove the noise correlation due to the factors."""
        return np.asarray(values - self.shared @ (self.shared.mT @ values))


class _Form(NamedTuple):
    """The log density of a whole step z, with a 1 at its end, is constant - z' matrix z / 2."""

    matrices: Floats  # [draw, column, column]
    constants: Floats  # [draw]
    pairs: tuple[Ints, ...]  # the entries of the upper triangle that are nonzero in any draw
    terms: Floats  # [draw, pair]
    written: _Written | None = None


_IGNORED, _DRAWN, _OPENING, _ALONE = range(4)  # where a column's equation comes from


class Kalman:
    def __init__(self, every: Equations, draws: Ints, shared: Shared, window: Window) -> None:
        self._equations = equations = Equations(every.members[draws], every.weights[draws])
        self._draws, self._shared, self._window = draws, shared, window
        self._form = functools.lru_cache(3)(functools.partial(_form, equations, shared))

    def given(
        self, steps: Steps, scored: Floats, is_density: bool = False
    ) -> Iterator[tuple[Ints, Given]]:
        """Yield the asked rows in groups: their positions in `steps.asked`, and their `Given`.

        With `is_density`, the curves of known numbers are left out, as they are not observations.
        """
        window, node, is_unknown = self._window, self._shared.node, np.isnan(steps.values)
        carried, ways = steps.carried(window), steps.drawn(window).astype(np.uint8)
        ways[(steps.previous < 0)[:, None] & (window.lag > 0)] = _OPENING
        ways[steps.is_set & is_unknown] = _ALONE
        background, is_asked = self._shared.background, np.isin(np.arange(len(ways)), steps.asked)

        def advance(rows: Ints, before: Given | None, places: Ints) -> Given:
            own = ways[rows[0], node]
            if is_density and is_asked[rows[0]]:
                own[self._shared.is_curve & ~is_unknown[rows[0], node] & (own == _DRAWN)] = _IGNORED
            form, shifts = self._form(own.tobytes()), None
            if form.written and background.has_covariates and steps.covariates is not None:
                written, given = form.written, steps.covariates[rows]
                shifts = background.shifts(
                    written.weights[..., :-1], written.own, given, self._draws
                )
                shifts = written.whitened(shifts * written.is_shifted[:, None])
            prior = self._carried(before, places, carried[rows[0], node]) if before else None
            return _conditioned(form, scored[rows], prior, shifts)

        def most_rows(row: int) -> int:
            draws, columns, slots = self._equations.members.shape
            pairs = columns * min(columns // 2, 4 * slots**2 if background.is_empty else columns)
            width = columns if background.has_covariates else int(is_unknown[row, node].sum() + 1)
            return _ENTRIES_IN_A_GROUP // max(draws * width, pairs // 8)

        rests_on = np.where(carried.any(axis=1), steps.previous, -1)
        return filtered(rests_on, steps.asked, kinds_of(ways, is_unknown), advance, most_rows)

    def _carried(self, before: Given, places: Ints, is_carried: Bools) -> Given:
        carrying = self._shared.carrying[is_carried]
        matrix = carrying[:, before.unknown]
        means = matrix @ before.means[:, :, places] + carrying[:, -1:]
        covariances = matrix @ before.covariances @ matrix.T + _JITTER * np.eye(len(matrix))
        own = np.flatnonzero(self._shared.is_curve[is_carried])  # a copy may have more curves
        covariances[:, own, own] *= 1 + _JITTER
        return Given(np.flatnonzero(is_carried), np.zeros(0), means, covariances)


def _form(equations: Equations, shared: Shared, way_bytes: bytes) -> _Form:
    ways = np.frombuffer(way_bytes, np.uint8)
    members, weights = equations.members[:, ways == _DRAWN], equations.weights[:, ways == _DRAWN]
    draws, side = len(members), len(ways) + 1
    places = (np.arange(draws)[:, None, None] * side + members)[..., None] * side + members[
        :, :, None
    ]
    products = weights[..., None] * weights[:, :, None]
    matrices = np.bincount(places.ravel(), products.ravel(), draws * side**2).astype(
        float, copy=False
    )
    matrices, common = matrices.reshape(draws, side, side), np.flatnonzero(ways >= _OPENING)
    dense, own = np.zeros((len(common), side)), np.arange(len(common))
    dense[own, common], dense[:, -1] = shared.alone[:, common]
    if (opens := ways[common] == _OPENING).any():
        dense[opens] = shared.opening[common[opens]]
    matrices += dense.T @ dense
    constants = np.log(weights[:, :, 0]).sum(axis=1) + np.log(dense[own, common]).sum()
    written = None
    if not shared.background.is_empty:
        written, widening = _written(Equations(members, weights), dense, ways, shared.background)
        whitened = written.whitened(written.weights)
        matrices, constants = whitened.mT @ whitened, constants - widening
    first, second = np.nonzero(np.triu(matrices.any(axis=0)))
    terms = matrices[:, first, second] * np.where(first == second, -0.5, -1.0)
    return _Form(
        matrices,
        constants - (ways != _IGNORED).sum() * _LOG_ROOT_TAU,
        (first, second),
        terms,
        written,
    )


def _written(
    drawn: Equations, common: Floats, ways: Ints, background: Background
) -> tuple[_Written, Floats]:
    """The dense equations, and the log determinant by which factors widen each draw's noise."""
    draws, count, _ = drawn.members.shape
    own = np.append(np.flatnonzero(ways == _DRAWN), np.flatnonzero(ways >= _OPENING))
    weights = np.zeros((draws, len(own), len(ways) + 1))
    places = np.arange(draws)[:, None, None], np.arange(count)[:, None], drawn.members
    np.add.at(weights, places, drawn.weights)
    weights[:, count:] = common
    loadings = background.loadings(weights[..., :-1], own) * (ways[own] == _DRAWN)[:, None]
    turn, sizes, _ = np.linalg.svd(loadings, full_matrices=False)
    shared = turn * np.sqrt(1 - 1 / np.hypot(1, sizes))[:, None]
    return _Written(own, weights, ways[own] != _ALONE, shared), np.log1p(sizes**2).sum(axis=1) / 2


def _conditioned(form: _Form, scored: Floats, prior: Given | None, shifts: Floats | None) -> Given:
    """Condition a step on its known columns. All the rows must lack the same columns.

    `prior` is the distribution of the columns that are carried over from the step before. `shifts`
    is [draw, equation, row]: what covariates add to the whitened equations.
    """
    unknown = np.flatnonzero(np.isnan(scored[0]))
    known = np.vstack([np.nan_to_num(scored).T, np.ones(len(scored))])
    log_density = form.terms @ (known[form.pairs[0]] * known[form.pairs[1]])
    crossing, constants = form.matrices[:, unknown], form.constants + len(unknown) * _LOG_ROOT_TAU
    precisions = crossing[:, :, unknown]
    pull = (crossing.reshape(-1, len(known)) @ -known).reshape(*crossing.shape[:2], len(scored))
    if shifts is not None and form.written:
        pushes = form.written.weights.mT @ form.written.whitened(shifts)
        pull += pushes[:, unknown]
        log_density += np.einsum("dcr,cr->dr", pushes, known) - (shifts**2).sum(axis=1) / 2
    if prior:
        own, firmness = np.searchsorted(unknown, prior.unknown), np.linalg.inv(prior.covariances)
        precisions[:, own[:, None], own] += firmness
        pull[:, own] += (towards := firmness @ prior.means)
        log_density -= np.einsum("dur,dur->dr", towards, prior.means) / 2
        constants += np.linalg.slogdet(firmness)[1] / 2 - len(own) * _LOG_ROOT_TAU
    covariances = np.linalg.inv(precisions).astype(float, copy=False)
    means = covariances * pull if len(unknown) == 1 else covariances @ pull
    log_density += np.einsum("dur,dur->dr", pull, means) / 2
    log_density += (constants - np.linalg.slogdet(precisions)[1] / 2)[:, None]
    return Given(unknown, log_density, means, covariances)
