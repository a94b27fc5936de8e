"""The columns that a Gaussian score sees. A number is one, and a category of L levels is L - 1."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from brood_dist.arrays import Floats, Ints
from brood_dist.data.table.treatment import RANKS, Treatment

_MOST_KNOTS = 1024


class Columns(NamedTuple):
    column_start: Ints  # [node + 1]
    level_start: Ints  # [node + 1]: its first row of `embedding`. Only a category has any
    embedding: Floats  # [level, column of its block]
    knot_start: Ints  # [node + 1]: its first knot. Only normal scores have any
    knots: Floats  # [value or normal score, knot]

    def levels_of(self, node: int) -> Floats:
        """[level, column of the block]."""
        width = self.column_start[node + 1] - self.column_start[node]
        return self.embedding[self.level_start[node] : self.level_start[node + 1], :width]

    def knots_of(self, node: int) -> Floats:
        return self.knots[:, self.knot_start[node] : self.knot_start[node + 1]]

    def matrix(self, values: Floats) -> Floats:
        """[row, column], with NaN throughout the block of a missing cell."""
        if not (self.embedding.size or self.knots.size):
            return values
        blocks = []
        for node, column in enumerate(values.T):
            if len(levels := self.levels_of(node)):
                codes = np.where(np.isnan(column), len(levels), column).astype(int)
                blocks.append(np.vstack([levels, np.full(levels.shape[1], np.nan)])[codes])
            else:
                knots = self.knots_of(node)
                blocks.append(np.interp(column, *knots) if knots.size else column)
        return np.column_stack(blocks)


class Expanded:
    """`Columns.matrix` of the rows that are asked for. Whole, it may be 99 times the table."""

    def __init__(self, columns: Columns, values: Floats) -> None:
        self._columns, self._values = columns, values
        self.shape = len(values), int(columns.column_start[-1])

    def __getitem__(self, rows: slice) -> Floats:
        return self._columns.matrix(self._values[rows])


def _normal_scores(column: Floats, weights: Ints) -> Floats:
    """[value or score, distinct value]. Ties share their mean rank."""
    is_seen = ~np.isnan(column)
    values, which = np.unique(column[is_seen], return_inverse=True)
    counts = np.bincount(which, weights[is_seen])
    knots = np.array([values, ndtri((counts.cumsum() - counts / 2) / counts.sum())])
    if len(values) <= _MOST_KNOTS:
        return knots
    kept = np.searchsorted(knots[1], np.linspace(knots[1, 0], knots[1, -1], _MOST_KNOTS))
    return knots[:, np.unique(kept.clip(max=len(values) - 1))]


def columns_for(
    values: Floats, weights: Ints, treatments: Sequence[Treatment], levels: Sequence[Floats]
) -> Columns:
    """From the observed cells alone. `levels[node]` is [level, column of its block]."""
    knots = [
        _normal_scores(column, weights) if treatment.kind == RANKS else np.zeros((2, 0))
        for column, treatment in zip(values.T, treatments, strict=True)
    ]
    widths = [block.shape[1] for block in levels]
    return Columns(
        np.cumsum([0, *widths]),
        np.cumsum([0, *map(len, levels)]),
        np.vstack([np.pad(block, ((0, 0), (0, max(widths) - block.shape[1]))) for block in levels]),
        np.cumsum([0, *(part.shape[1] for part in knots)]),
        np.hstack(knots),
    )
