"""Compute the scale matrices R and the column means from a completion of the data."""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats, Ints, kinds_of
from brood_dist.compiled.jit import entry, inner
from brood_dist.compiled.references import by_reference
from brood_dist.model.missing.holes import GaussianHoles


class Completed(NamedTuple):
    """A completion's sufficient statistics, and the row and column of each imputed value."""

    matrices: Floats  # [group, column, column]: R
    means: Floats  # [group, column], minus the offset
    row: Floats  # scratch
    first: Ints  # [incomplete row + 1]: the index of its first imputed value
    column: Ints  # [imputed value]
    by_pattern: Ints  # the incomplete rows, sorted by their pattern of missing cells
    pattern_start: Ints  # [pattern + 1]


def new_completed(holes: GaussianHoles) -> Completed:
    absent = holes.absent()
    pattern = kinds_of(absent, holes.is_used.T, holes.tethers)
    return Completed(
        holes.squares.copy(),
        holes.sums.copy(),
        np.zeros(len(holes.offset)),
        np.append(0, absent.sum(axis=1).cumsum()),
        np.nonzero(absent)[1].copy(),
        np.argsort(pattern, kind="stable"),
        np.append(0, np.bincount(pattern).cumsum()),
    )


@inner
def _add_row(holes: GaussianHoles, cells: Floats, index: int, group: int, done: Completed) -> None:
    """Add one row's imputed values m to the sums of products, where z is the rest of the row.

    z z' grows by m (z + m/2)' and its transpose. `add_up` adds the transpose.
    """
    halfway, source, centre = done.row, holes.rows[index], holes.centres[group]
    one = holes.ones[index]
    for column in range(len(halfway)):
        halfway[column] = source[column] - one * centre[column]
    for cell in range(done.first[index], done.first[index + 1]):
        halfway[done.column[cell]] += 0.5 * cells[cell]
    for cell in range(done.first[index], done.first[index + 1]):
        value, target = cells[cell], done.matrices[group, done.column[cell]]
        done.means[group, done.column[cell]] += one * value
        for other in range(len(halfway)):
            target[other] += value * halfway[other]


@inner
def add_up(holes: GaussianHoles, cells: Floats, done: Completed) -> None:
    """Recompute R and the means from scratch, so that they depend only on the current cells."""
    groups, columns = holes.sums.shape
    for group in range(groups):
        matrix, sums, share = done.matrices[group], done.means[group], 1.0 / holes.weights[group]
        for column in range(columns):
            sums[column] = holes.sums[group, column]
            for other in range(columns):
                matrix[column, other] = 0.0
        for index in range(len(holes.rows)):
            if holes.is_used[group, index]:
                _add_row(holes, cells, index, group, done)
        for row in range(columns):
            for column in range(row + 1):
                value = (
                    holes.squares[group, row, column] + matrix[row, column] + matrix[column, row]
                )
                matrix[row, column] = matrix[column, row] = value - sums[row] * sums[column] * share
        for column in range(columns):
            sums[column] = holes.centres[group, column] + sums[column] * share


@entry
def complete(holes: GaussianHoles, cells: Floats, done: Completed) -> None:
    add_up(by_reference(holes), cells, by_reference(done))
