"""Data with missing cells, arranged so that a chain can score any completion of them.

Cells are listed row by row. A completion gives each a scored value, or the code of a level.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Array, Bools, Floats, Ints
from brood_dist.data.table.design import Design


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


class CategoricalHoles(NamedTuple):
    cell_row: Ints  # [cell]: among the score's distinct rows, where incomplete ones stand alone
    cell_node: Ints


Holes = GaussianHoles | CategoricalHoles


def observed_means(values: Floats) -> Floats:
    return np.asarray(np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1))


def gaussian_holes(
    values: Floats,
    design: Design,
    used: Sequence[Bools | None],
    group: Ints,
    shapes: Floats,
    ridge: float,
    mean_weight: float,
) -> GaussianHoles:
    """`values` are scored ones, [row, column]. Without a weight on the mean, the mean is fixed."""
    offset, absent = observed_means(values), np.isnan(values[:, design.column_start[:-1]])
    incomplete, shifted = absent.any(axis=1), np.nan_to_num(values - offset)
    is_used = np.array([np.ones(len(values), bool) if rows is None else rows for rows in used])
    centres = np.array([observed_means(values[rows] - offset) for rows in is_used])
    squares, sums = [], []
    for rows, centre in zip(is_used, centres, strict=True):
        deviations, prior_mean = shifted[rows] - centre, -(offset + centre)
        prior = ridge * np.eye(len(offset)) + mean_weight * np.outer(prior_mean, prior_mean)
        squares.append(deviations.T @ deviations + prior)
        sums.append(deviations.sum(axis=0) + mean_weight * prior_mean)
    levels = design.embedding.copy()
    for node in np.flatnonzero(np.diff(design.level_start)):
        own = offset[design.column_start[node] : design.column_start[node + 1]]
        levels[design.level_start[node] : design.level_start[node + 1], : len(own)] -= own
    return GaussianHoles(
        np.ascontiguousarray(shifted[incomplete]),
        offset,
        np.cumsum([0, *absent[incomplete].sum(axis=1)]),
        np.nonzero(absent)[1].copy(),
        np.ascontiguousarray(is_used[:, incomplete]),
        centres,
        np.array(squares),
        np.array(sums),
        is_used.sum(axis=1) + (mean_weight or np.inf),
        group,
        shapes,
        design.column_start,
        design.level_start,
        levels,
    )


def categorical_holes(absent: Array, distinct_rows: int) -> CategoricalHoles:
    row, node = np.nonzero(absent[absent.any(axis=1)])
    return CategoricalHoles(distinct_rows - (row[-1] + 1) + row, node.copy())
