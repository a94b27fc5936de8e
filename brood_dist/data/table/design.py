"""The columns that a Gaussian score sees. A number is one, and a category of L levels is L - 1."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from brood_dist.arrays import Floats, Ints
from brood_dist.data.table.treatment import CATEGORY, RANKS, Treatment

_MOST_KNOTS = 1024


class Design(NamedTuple):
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


def _whitened_levels(codes: Floats) -> Floats:
    """Indicators, centred and turned so that their sample covariance is the identity."""
    counts = np.bincount(codes[~np.isnan(codes)].astype(int))
    centred = (np.eye(len(counts)) - counts / counts.sum())[:, 1:]
    factor = np.linalg.cholesky(centred.T * counts @ centred / (counts.sum() - 1))
    return np.asarray(np.linalg.solve(factor, centred.T).T)


def _normal_scores(column: Floats) -> Floats:
    """[value or score, distinct value]. Ties share their mean rank."""
    values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    knots = np.array([values, ndtri((counts.cumsum() - counts / 2) / counts.sum())])
    if len(values) <= _MOST_KNOTS:
        return knots
    kept = np.searchsorted(knots[1], np.linspace(knots[1, 0], knots[1, -1], _MOST_KNOTS))
    return knots[:, np.unique(kept.clip(max=len(values) - 1))]


def design_for(values: Floats, treatments: Sequence[Treatment]) -> Design:
    """From the observed cells alone."""
    levels, knots = [], []
    for column, treatment in zip(values.T, treatments, strict=True):
        levels.append(_whitened_levels(column) if treatment.kind == CATEGORY else np.zeros((0, 1)))
        knots.append(_normal_scores(column) if treatment.kind == RANKS else np.zeros((2, 0)))
    widths = [block.shape[1] for block in levels]
    return Design(
        np.cumsum([0, *widths]),
        np.cumsum([0, *map(len, levels)]),
        np.vstack([np.pad(block, ((0, 0), (0, max(widths) - block.shape[1]))) for block in levels]),
        np.cumsum([0, *(part.shape[1] for part in knots)]),
        np.hstack(knots),
    )


def design_matrix(design: Design, values: Floats) -> Floats:
    """[row, column], with NaN throughout the block of a missing cell."""
    if not (design.embedding.size or design.knots.size):
        return values
    blocks = []
    for node, column in enumerate(values.T):
        if len(levels := design.levels_of(node)):
            codes = np.where(np.isnan(column), len(levels), column).astype(int)
            blocks.append(np.vstack([levels, np.full(levels.shape[1], np.nan)])[codes])
        else:
            knots = design.knots_of(node)
            blocks.append(np.interp(column, *knots) if knots.size else column)
    return np.column_stack(blocks)
