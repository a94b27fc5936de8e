"""Data with missing cells, arranged so that a chain can score any completion of them.

Cells are listed row by row. A completion gives each a scored value, or the code of a level.
"""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.data.table.table import RowWeights
from brood_dist.families.linear.columns import Columns
from brood_dist.families.linear.conjugate import Conjugate


class GaussianHoles(NamedTuple):
    """With z a row less its centre, R = squares + the cells' share - sums sums' / weight."""

    rows: Floats  # [incomplete row, column], less `offset`, and 0 at the missing cells
    offset: Floats  # [column]
    first_cell: Ints  # [incomplete row + 1]
    cell_node: Ints  # [cell]
    is_used: Bools  # [group, incomplete row]
    centres: Floats  # [group, column], less `offset`
    squares: Floats  # [group, column, column]: Σ z z' as the rows stand, and the prior's share
    sums: Floats  # [group, column]: Σ z, likewise
    weights: Floats  # [group]: the rows and the prior's weight on the mean. Infinite fixes the mean
    node_group: Ints
    shapes: Floats  # [group, number of regressors]: of a variance's posterior
    block_start: Ints  # [node + 1]: its first column
    first_level: Ints  # [node + 1]
    levels: Floats  # [level, column of its block], less `offset`


def _observed_means(values: Floats, weights: Ints) -> Floats:
    seen = (~np.isnan(values) * weights[:, None]).sum(axis=0)
    return np.asarray(np.nansum(values * weights[:, None], axis=0) / np.maximum(seen, 1))


def gaussian_holes(
    values: Floats, columns: Columns, weights: RowWeights, prior: Conjugate, shapes: Floats
) -> GaussianHoles:
    """`values` are scored ones, [row, column]. Without a weight on the mean, the mean is fixed."""
    (counts, group), (ridge, _, mean_weight), start = weights, prior, columns.column_start
    offset, absent = _observed_means(values, counts[0]), np.isnan(values[:, start[:-1]])
    incomplete, shifted = absent.any(axis=1), np.nan_to_num(values - offset)
    centres = np.array([_observed_means(values[own > 0] - offset, own[own > 0]) for own in counts])
    squares, sums = [], []
    for own, centre in zip(counts, centres, strict=True):
        roots, prior_mean = np.sqrt(own[own > 0, None], dtype=float), -(offset + centre)
        deviations = (shifted[own > 0] - centre) * roots
        of_prior = ridge * np.eye(len(offset)) + mean_weight * np.outer(prior_mean, prior_mean)
        squares.append(deviations.T @ deviations + of_prior)
        sums.append((deviations * roots).sum(axis=0) + mean_weight * prior_mean)
    levels = columns.embedding.copy()
    for node in np.flatnonzero(np.diff(columns.level_start)):
        block = offset[start[node] : start[node + 1]]
        levels[columns.level_start[node] : columns.level_start[node + 1], : len(block)] -= block
    return GaussianHoles(
        np.ascontiguousarray(shifted[incomplete]),
        offset,
        np.cumsum([0, *absent[incomplete].sum(axis=1)]),
        np.nonzero(absent)[1].copy(),
        np.ascontiguousarray(counts[:, incomplete] > 0),
        centres,
        np.array(squares),
        np.array(sums),
        counts.sum(axis=1) + (mean_weight or np.inf),
        group,
        shapes,
        start,
        columns.level_start,
        levels,
    )
