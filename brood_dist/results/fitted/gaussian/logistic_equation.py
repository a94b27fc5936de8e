"""One node's logistic equation in each of some draws, with its unknown parents integrated out."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Bools, Floats, Ints, by_kind, kinds_of
from brood_dist.model.logistic import log_chances
from brood_dist.results.fitted.filtering import in_parts
from brood_dist.results.fitted.gaussian.adjusted import Regressions
from brood_dist.results.fitted.gaussian.coding import Coding
from brood_dist.results.fitted.gaussian.kalman import Given

_SAMPLES = 96
_ENTRIES_AT_ONCE = 1 << 21


class _Family(NamedTuple):
    draws: Ints
    columns: Ints  # of the parents
    samples: Floats  # [sample, column]: typical values of the parents, centred
    centre: Floats


class LogisticEquation:
    def __init__(
        self, node: int, families: Ints, coding: Coding, fits: Regressions, rng: Generator
    ) -> None:
        """`families` is [draw, slot]: the parents' columns, padded with the number of columns."""
        classes, width = coding.treatments[node].classes - 1, len(coding.node)
        self._own = coding.block(node)
        self._is_discrete = np.array([own.classes > 0 for own in coding.treatments])[coding.node]
        self._slopes = np.zeros((len(families), classes, width))  # on the scored columns
        self._of_fit = np.zeros((len(families), classes, classes))  # on what the covariates fit
        self._constants, self._families = np.zeros((len(families), classes)), list[_Family]()
        for draws in by_kind(kinds_of(families)):
            columns = families[draws[0]][families[draws[0]] < width]
            rows = fits.stand_ins(node, np.unique(coding.node[columns]).tolist(), slice(None))
            drawn, count = rows.rows.drawn(len(draws), rng), len(rows.columns)
            slopes = drawn[:, :, :-1] / rows.spread
            self._slopes[np.ix_(draws, np.arange(classes), rows.columns)] = slopes[:, :, :count]
            self._of_fit[draws] = slopes[:, :, count:] @ rows.shrinkage[: slopes.shape[2] - count]
            self._constants[draws] = drawn[:, :, -1] - slopes @ rows.centre
            samples = _spread_over(rows.rows.x[:, :count], rows.rows.weights) * rows.spread[:count]
            self._families.append(_Family(draws, rows.columns, samples, rows.centre[:count]))

    def log_chances(self, draws: Ints, scored: Floats, offsets: Floats, given: Given) -> Floats:
        """[class, draw, row]. `offsets` is what the covariates add to each column."""
        slopes, known = self._slopes[draws], np.nan_to_num(scored) - offsets
        logits = slopes @ known.T + self._of_fit[draws] @ offsets[:, self._own].T
        logits += self._constants[draws, :, None] + slopes[:, :, given.unknown] @ given.means
        found = log_chances(logits.swapaxes(0, 1))
        for family in self._families:
            at, is_open = np.isin(draws, family.draws), np.isin(family.columns, given.unknown)
            if at.any() and is_open.any():
                columns = family.columns[is_open]
                places = np.searchsorted(given.unknown, columns)
                shifts = (
                    given.means[at][:, places] - (offsets[:, columns] + family.centre[is_open]).T
                )
                spread = given.covariances[at][:, places[:, None], places]
                own = (
                    slopes[at][:, :, columns],
                    family.samples[:, is_open],
                    self._is_discrete[columns],
                )
                found[:, at] = _integrated(logits[at], *own, shifts, spread)
        return found


def _integrated(
    logits: Floats,
    slopes: Floats,
    samples: Floats,
    is_discrete: Bools,
    shifts: Floats,
    spread: Floats,
) -> Floats:
    """[class, draw, row]. The unknown parents keep the shape that they have in the data.

    Numbers are scaled to their present `spread`. Categories keep their values, so the samples are
    reweighted to give them their present `shifts`, [draw, column, row], from the data's means.
    """
    of_numbers = slopes * ~is_discrete
    deviations = of_numbers @ samples.T
    wanted = np.einsum("dcu,duv,dcv->dc", of_numbers, spread, of_numbers)
    deviations *= np.sqrt(wanted / deviations.var(axis=2).clip(1e-12))[..., None]
    deviations += slopes * is_discrete @ samples.T
    tilts, found = np.linalg.pinv(samples[:, is_discrete]), []
    for rows in in_parts(np.arange(logits.shape[2]), _ENTRIES_AT_ONCE // deviations.size):
        weights = (1 / _SAMPLES + shifts[:, is_discrete][:, :, rows].mT @ tilts).clip(1e-9)
        weights /= weights.sum(axis=2, keepdims=True)
        centred = (logits[:, :, rows] - deviations @ weights.mT)[..., None] + deviations[:, :, None]
        found.append((np.exp(log_chances(centred.swapaxes(0, 1))) * weights).sum(axis=3))
    return np.asarray(np.log(np.concatenate(found, axis=2).clip(1e-300)))


def _spread_over(x: Floats, weights: Floats) -> Floats:
    """A few of the rows, which come in order of risk, at even steps of their weight."""
    steps = (np.arange(_SAMPLES) + 0.5) / _SAMPLES * weights.sum()
    chosen = x[np.searchsorted(weights.cumsum(), steps)]
    return np.asarray(chosen - chosen.mean(axis=0))
