"""Bootstrap resamples of a table. One is a count for each row."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.random import Generator

from brood_dist.arrays import Bools, Floats, Ints, by_kind
from brood_dist.data.table.observations import Observations
from brood_dist.data.table.table import Source, Table, weighted_table
from brood_dist.model.treatment import CATEGORY, RANKS, Treatment
from brood_dist.options.reading import Reading

_ENOUGH_SUBJECTS = 10  # to be drawn whole. Fewer could come out as copies of one or two


def resampled_table(
    rows: Observations,
    names: Sequence[str],
    treatments: Sequence[Treatment],
    source: Source,
    rng: Generator,
) -> Table:
    window = source.window(names)
    counts = np.zeros(0, int)
    while np.count_nonzero(counts) < 2:  # nothing varies among copies of one row
        counts = resampled_counts(rows, window.is_static, source.lags > 0, rng)
    return table_of(rows, counts, names, treatments, source, rng)


def table_of(
    rows: Observations,
    counts: Ints,
    names: Sequence[str],
    treatments: Sequence[Treatment],
    source: Source,
    rng: Generator,
) -> Table:
    """The one in which each of the rows occurs so often."""
    drawn = np.flatnonzero(counts)
    values, is_set = rows.values[drawn], rows.counts[:, drawn] == 0
    _keep_varied(values, rows.values, rng)
    named = dict(zip(names, treatments, strict=True))
    reading = Reading(
        categorical=[name for name in names if named[name].kind == CATEGORY],
        ranks=[name for name in names if named[name].kind == RANKS] or False,
        curves=[name for name in names if named[name].curves] or False,
    )
    set_rows = {name: is_set[own] for name, own in zip(names, rows.group, strict=True) if own}
    frame = pd.DataFrame(values, columns=list(names), copy=False)
    table = weighted_table(frame, counts[drawn], set_rows, reading)
    covariates = rows.covariates[drawn[table.row_numbers]] if source.covariates else None
    return table._replace(source=source, covariates=covariates)


def resampled_counts(rows: Observations, is_static: Bools, has_lags: bool, rng: Generator) -> Ints:
    """Each condition, which is a set of variables that were set, is resampled by itself."""
    is_set = rows.counts[np.unique([0, *rows.group[~is_static]])].T == 0
    if not has_lags:
        counts = np.zeros(len(is_set), np.int64)
        for own in _strata(is_set, rows.counts[0]):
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
    """Those who are alone in theirs are pooled, or they would be in every resample."""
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


def _keep_varied(values: Floats, whole: Floats, rng: Generator) -> None:
    """No score takes a constant column. Two rows at random get its two ends, and so no link."""
    for node in np.flatnonzero(~(np.fmax.reduce(values) > np.fmin.reduce(values))):
        ends = np.fmin.reduce(whole[:, node]), np.fmax.reduce(whole[:, node])
        values[rng.choice(len(values), 2, replace=False), node] = ends
