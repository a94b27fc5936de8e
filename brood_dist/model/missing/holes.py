"""Data with missing cells, arranged so that a chain can score any completion of them.

A completion gives a number to each missing column, row by row. A category's indicators are drawn as
real numbers and never rounded, because the score is a density over indicators and not a
distribution over levels.
"""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Array, Arrays, Bools, Floats, Ints, by_kind, kinds_of
from brood_dist.data.table.gaps import LOOSE
from brood_dist.data.table.table import RowWeights
from brood_dist.model.gaussian.columns import Columns
from brood_dist.model.gaussian.conjugate import Conjugate
from brood_dist.model.missing.completion import POOLED, POOLED_NOISE

_LEAST_LEVERAGE, _MOST_SHIFTS = 4.0, 8
_WORK_ON_SHIFTS = 2e9


class GaussianHoles(NamedTuple):
    """The incomplete rows, and the sums from which any completion's scale matrix R follows.

    With z a row less its centre, R = squares + the missing cells' part - sums sums' / weight.

    Many rows that lack the same categories are pooled: they are replaced by a few rows with the
    same sums and products. In a pooled row the intercept's regressor is not 1, and the last pooled
    rows are pure noise.
    """

    rows: Floats  # [incomplete row, column], less `offset`, and 0 at the missing cells
    offset: Floats  # [column]
    first_cell: Ints  # [incomplete row + 1]
    cell_node: Ints  # [cell]
    is_used: Bools  # [group, incomplete row]
    centres: Floats  # [group, column], less `offset`
    squares: Floats  # [group, column, column]: Σ z z' with `rows` as stored, plus the prior's part
    sums: Floats  # [group, column]: Σ z, likewise
    weights: Floats  # [group]: n plus the prior's weight on the mean. Infinity fixes the mean
    node_group: Ints
    shapes: Floats  # [group, number of regressors]: the shape of the noise variance's posterior
    block_start: Ints  # [node + 1]: its first column
    first_level: Ints  # [node + 1]
    levels: Floats  # [level, column of its block], less `offset`. Only formats 2 and 3 have any
    ones: Floats  # [incomplete row]: the intercept's regressor, which is 1 unless pooled
    degrees: Ints  # [incomplete row]: degrees of freedom of a Bartlett factor's row, or else 0
    tethers: Floats  # [incomplete row, column]: a cell's own prior precision. See `_tethers`
    shifts: Floats  # [shift, incomplete row]: unit vectors of high leverage. See `_shifts`
    shifted: Bools  # [shift, column]: the columns that all of the shift's rows lack
    discount: Floats = np.array([1.0, 0.0])  # the score sees a R + b I, for these a and b

    def absent(self) -> Bools:
        """[incomplete row, column]: whether the value is missing."""
        absent = np.zeros((len(self.rows), len(self.node_group)), bool)
        absent[np.arange(len(self.rows)).repeat(np.diff(self.first_cell)), self.cell_node] = True
        return absent.repeat(np.diff(self.block_start), axis=1)


def with_defaults(stored: Arrays) -> Arrays:
    """Fill in empty arrays, which a run does not store, and those that formats 2 and 3 lack."""
    rows, columns = stored["rows"].shape
    plain = {"ones": np.ones(rows), "degrees": np.zeros(rows, int), "levels": np.zeros((0, 1))}
    plain |= {"tethers": np.zeros((rows, columns)), "discount": np.array([1.0, 0.0])}
    return plain | {"shifts": np.zeros((0, rows)), "shifted": np.zeros((0, columns), bool)} | stored


class FirstCells(NamedTuple):
    """The first completion. Each array has an entry for each missing column of each row."""

    values: Floats
    row: Ints  # the row in the table, or POOLED or POOLED_NOISE
    node: Ints


class _Rows(NamedTuple):
    values: Floats  # [row, column]: completed, less the offset
    like: Ints  # [row]: a row of the table that lacks the same cells
    is_real: Bools
    ones: Floats
    degrees: Ints


def _observed_means(values: Floats, weights: Ints) -> Floats:
    seen = (~np.isnan(values) * weights[:, None]).sum(axis=0)
    return np.asarray(np.nansum(values * weights[:, None], axis=0) / np.maximum(seen, 1))


def gaussian_holes(
    values: Floats,
    completed: Floats,
    columns: Columns,
    weights: RowWeights,
    prior: Conjugate,
    shapes: Floats,
) -> tuple[GaussianHoles, FirstCells]:
    """Return the holes and their first completion.

    `values` has NaN for missing cells and `completed` fills them in. Both are [row, column], in
    scored units.
    """
    (counts, group), (ridge, _, mean_weight), start = weights, prior, columns.column_start
    offset, absent = _observed_means(values, counts[0]), np.isnan(values)
    shifted, node = np.nan_to_num(values - offset), np.arange(len(group)).repeat(np.diff(start))
    centres = np.array([_observed_means(values[own > 0] - offset, own[own > 0]) for own in counts])
    squares, sums = [], []
    for own, centre in zip(counts, centres, strict=True):
        roots, prior_mean = np.sqrt(own[own > 0, None], dtype=float), -(offset + centre)
        deviations = (shifted[own > 0] - centre) * roots
        of_prior = ridge * np.eye(len(offset)) + mean_weight * np.outer(prior_mean, prior_mean)
        squares.append(deviations.T @ deviations + of_prior)
        sums.append((deviations * roots).sum(axis=0) + mean_weight * prior_mean)
    is_level, tethers = np.diff(columns.level_start)[node] > 0, _tethers(values, columns)
    rows = _pooled(completed - offset, absent, is_level, (counts.T > 0, tethers))
    lacks, is_used = absent[rows.like], np.ascontiguousarray(counts[:, rows.like] > 0)
    seen, worth = np.where(lacks, 0, rows.values), counts.sum(axis=1) + mean_weight
    whole = np.column_stack([np.ones(len(values)), shifted])
    scatter = whole.T * counts[0] @ whole + ridge * np.eye(whole.shape[1])
    holes = GaussianHoles(
        seen,
        offset,
        np.cumsum([0, *lacks[:, start[:-1]].sum(axis=1)]),
        np.nonzero(lacks[:, start[:-1]])[1].copy(),
        is_used,
        centres,
        np.array(squares),
        np.array(sums),
        np.where(worth > 0, worth, np.inf),
        group,
        shapes,
        start,
        columns.level_start,
        np.zeros((0, 1)),
        rows.ones,
        rows.degrees,
        tethers[rows.like],
        *_shifts(np.column_stack([rows.ones, seen]), lacks, is_used, node, scatter),
    )
    row, column = np.nonzero(lacks)
    origin = np.where(rows.is_real, rows.like, np.where(rows.degrees, POOLED_NOISE, POOLED))
    return holes, FirstCells(rows.values[lacks], origin[row], node[column])


def _tethers(values: Floats, columns: Columns) -> Floats:
    """[row, column]: the prior precision of missing cells that the data hardly bound, or else 0.

    If a column is almost never observed at some level of a category, nothing bounds that level's
    slope, and the cells would drift by hundreds of sds. So they get normal priors around the
    column's mean, which together weigh as much as a quarter of an observation.
    """
    absent, tethers = np.isnan(values), np.zeros(values.shape)
    for node in np.flatnonzero(np.diff(columns.level_start)):
        block = values[:, slice(*columns.column_start[node : node + 2])]
        seen = np.flatnonzero(~np.isnan(block[:, 0]))
        for rows in (seen[own] for own in by_kind(kinds_of(block[seen]))):
            lacking = absent[rows].sum(axis=0)
            if (is_loose := lacking > LOOSE * (len(rows) - lacking)).any():
                own = absent[rows] * is_loose / (4 * lacking.clip(1) * np.nanvar(values, axis=0))
                tethers[rows] = np.maximum(tethers[rows], own)
    return tethers


def _pooled(completed: Floats, absent: Bools, is_level: Bools, alike: tuple[Array, ...]) -> _Rows:
    """Replace many rows that lack the same categories by the R of their QR decomposition.

    R has the same sums and products as the rows. Rows that lack a number are not pooled.
    """
    incomplete, side = np.flatnonzero(absent.any(axis=1)), absent.shape[1] + 1
    is_apart, parts = np.ones(len(incomplete), bool), []
    for members in by_kind(kinds_of(*(part[incomplete] for part in (absent, *alike)))):
        rows, lacks = incomplete[members], absent[incomplete[members[0]]]
        if len(rows) > 2 * side and is_level[lacks].all():
            order = np.argsort(lacks, kind="stable")
            whole = np.c_[np.ones(len(rows)), completed[rows][:, order]]
            factor = np.asarray(np.linalg.qr(whole, mode="r"))
            degrees = (len(rows) - np.arange(side)) * np.append(False, lacks[order])
            values, like = factor[:, 1:][:, np.argsort(order)], np.full(side, rows[0])
            parts.append(_Rows(values, like, np.zeros(side, bool), factor[:, 0], degrees))
            is_apart[members] = False
    ones = np.ones(len(apart := incomplete[is_apart]))
    parts.insert(0, _Rows(completed[apart], apart, ones > 0, ones, np.zeros(len(apart), int)))
    return _Rows(*map(np.concatenate, zip(*parts, strict=True)))


def _shifts(
    seen: Floats, lacks: Bools, is_used: Bools, node: Ints, scatter: Floats
) -> tuple[Floats, Bools]:
    """Find the directions in which rows that lack some columns have the most leverage.

    Leverage is measured against the other rows, and is high if a rare level occurs only where the
    columns are missing. Gibbs steps then mix slowly, since the cells and the slopes fix each other.
    Return `shifts` and `shifted` of `GaussianHoles`.
    """
    used = kinds_of(is_used.T)
    groups: list[Ints] = [
        np.flatnonzero(lacks[:, column]) for column in np.unique(node, return_index=True)[1]
    ]
    groups = [rows[used[rows] == np.bincount(used[rows]).argmax()] for rows in groups if len(rows)]
    groups += sorted(by_kind(kinds_of(lacks, is_used.T)), key=len, reverse=True)
    distinct = list({rows.tobytes(): rows for rows in groups}.values())
    most = int(_WORK_ON_SHIFTS / (len(scatter) ** 2 * (len(scatter) + len(seen))))
    found: list[tuple[float, int, Floats, Bools]] = []
    for own in distinct[: min(most, 200)]:
        mask, kept = lacks[own].all(axis=0), np.append(True, lacks[own].mean(axis=0) < 0.2)
        part = seen[own][:, kept]
        sizes, turn = np.linalg.eigh(scatter[np.ix_(kept, kept)] - part.T @ part)
        whitened = part @ turn / np.sqrt(sizes.clip(1e-12 * sizes.max()))
        vectors, roots, _ = np.linalg.svd(whitened, full_matrices=False)
        for at in np.flatnonzero(roots**2 > _LEAST_LEVERAGE)[:_MOST_SHIFTS]:
            (shift := np.zeros(len(seen)))[own] = vectors[:, at]
            found.append((-roots[at], len(found), shift, np.asarray(mask)))
    best = sorted(found)[:_MOST_SHIFTS]
    shifts = np.array([shift for *_, shift, _ in best]).reshape(len(best), len(seen))
    return shifts, np.array([mask for *_, mask in best], bool).reshape(len(best), len(node))
