"""Bootstrap resamples of the rows. A resample is a count for each row."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Bools, Ints, by_kind
from brood_dist.model.observations import Observations
from brood_dist.model.spec import Choice, Estimates, ModelSpec
from brood_dist.model.subsets import subset_of

_ENOUGH_SUBJECTS = 10  # to resample whole subjects. With fewer, a resample could have just one


def resampled(
    rows: Observations, spec: ModelSpec, rng: Generator
) -> tuple[Observations, ModelSpec]:
    """Return a resample of the rows, and a spec whose curves or loadings are yet to be refitted."""
    counts = np.zeros(0, int)
    while np.count_nonzero(counts) < 2:  # nothing varies among copies of one row
        counts = resampled_counts(rows, spec, rng)
    rows, spec = subset_of(rows, spec, counts, rng)
    has_curves = any(own.curves and not own.steps for own in spec.treatments)
    choices = (Choice.NAMED_CURVES,) * has_curves + (Choice.LOADINGS,) * (spec.factors > 0)
    return rows, replace(spec, open_choices=choices, estimates=Estimates())


def resampled_counts(rows: Observations, spec: ModelSpec, rng: Generator) -> Ints:
    """[row]: its count in a bootstrap resample, stratified by intervention or by environment.

    With lags, whole subjects are resampled if there are enough, and otherwise blocks of rows.
    """
    is_set = rows.counts[np.unique([0, *rows.group[~spec.window.is_static]])].T == 0
    if not spec.lags:
        strata = rows.covariates[:, :1].astype(int) if spec.environments else is_set
        counts = np.zeros(len(is_set), np.int64)
        for own in _strata(strata, rows.counts[0]):
            total = rows.counts[0, own].sum(dtype=np.int64)
            counts[own] = rng.multinomial(total, rows.counts[0, own] / total)
        return counts
    subject = np.unique(rows.series, return_inverse=True)[1]
    if subject.max() + 1 >= _ENOUGH_SUBJECTS:
        was_set = np.column_stack([np.bincount(subject, own) > 0 for own in is_set.T])
        drawn = [rng.choice(own, len(own)) for own in _strata(was_set, np.ones(len(was_set), int))]
        return np.bincount(np.concatenate(drawn), minlength=len(was_set))[subject]
    order = rows.in_time()
    strata = _strata(np.column_stack([subject, is_set])[order], rows.counts[0, order])
    drawn = [order[own[_blocks(len(own), rng)]] for own in strata]
    return np.bincount(np.concatenate(drawn), minlength=len(order))


def _strata(labels: Ints | Bools, counts: Ints) -> list[Ints]:
    """Group the rows by their labels, and return each stratum's rows.

    Strata of a single observation are pooled, or those rows would be in every resample.
    """
    stratum = np.zeros(len(labels), np.int64)
    for column in labels.T[labels.any(axis=0)]:
        stratum = np.unique(stratum * (int(column.max()) + 1) + column, return_inverse=True)[1]
    stratum[np.bincount(stratum, counts)[stratum] == 1] = -1
    return by_kind(stratum)


def _blocks(rows: int, rng: Generator) -> Ints:
    """The circular block bootstrap (Politis and Romano, 1992), with blocks of 2 n^(1/3) rows."""
    length = max(1, min(round(2 * rows ** (1 / 3)), rows // 5))
    starts = rng.integers(rows, size=-(-rows // length))
    return ((starts[:, None] + np.arange(length)) % rows).ravel()[:rows]
