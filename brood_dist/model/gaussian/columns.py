"""The columns that a Gaussian score sees.

A number has one column, and one more for each curve. A category of L levels has L - 1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from brood_dist.arrays import Arrays, Bools, Floats, Ints, packed
from brood_dist.model.gaussian.curves import SHAPES, shape_knots, step_knots
from brood_dist.model.treatment import CATEGORY, RANKS, Treatment

_MOST_KNOTS = 1024


class Columns(NamedTuple):
    column_start: Ints  # [node + 1]
    level_start: Ints  # [node + 1]: its first row of `embedding`. Only a category has any
    embedding: Floats  # [level, column of its block]
    knot_start: Ints  # [node + 1]: its first knot. Only a node with normal scores has any
    knots: Floats  # [value or normal score, knot]
    curve_start: Ints  # [node + 1]: its first knot of `curves`
    curves: Floats  # [first column and then each curve, knot]

    def levels_of(self, node: int) -> Floats:
        """[level, column of the block]: each level's whitened indicators. Empty for a number."""
        width = self.column_start[node + 1] - self.column_start[node]
        return self.embedding[self.level_start[node] : self.level_start[node + 1], :width]

    def knots_of(self, node: int) -> Floats:
        return self.knots[:, self.knot_start[node] : self.knot_start[node + 1]]

    def curves_of(self, node: int) -> Floats:
        width = self.column_start[node + 1] - self.column_start[node]
        return self.curves[:width, self.curve_start[node] : self.curve_start[node + 1]]

    def is_curve(self) -> Bools:
        """[column]: whether the column is a curve term."""
        found = (np.diff(self.curve_start) > 0).repeat(np.diff(self.column_start))
        found[self.column_start[:-1]] = False
        return found

    def block(self, node: int, values: Floats) -> Floats:
        """[row, column of the block]: the node's columns, with NaN throughout a missing cell."""
        if len(levels := self.levels_of(node)):
            codes = np.where(np.isnan(values), len(levels), values).astype(int)
            return np.vstack([levels, np.full(levels.shape[1], np.nan)])[codes]
        first, (places, *curves) = _ranked(values, self.knots_of(node)), self.curves_of(node)
        return np.column_stack([first, *(np.interp(first, places, own) for own in curves)])

    def matrix(self, values: Floats) -> Floats:
        """[row, column]: the blocks of all nodes side by side, from values that are [row, node]."""
        if not (self.embedding.size or self.knots.size or self.curves.size):
            return values
        return np.hstack([self.block(node, column) for node, column in enumerate(values.T)])

    def with_curves(self, mixes: Floats, counts: Sequence[int]) -> "Columns":
        """Replace each number's shapes (basis functions) by `counts[node]` fitted curves.

        `mixes` is [node, shape, curve]: the curves' coefficients on the shapes.
        """
        widths, parts = np.diff(self.column_start), []
        for node, count in enumerate(counts):
            knots = self.curves_of(node)
            part = np.pad(knots, ((0, len(self.curves) - len(knots)), (0, 0)))
            if count:
                widths[node], mix = 1 + count, mixes[node, : len(knots) - 1, :count]
                part[:] = 0
                part[: widths[node]] = np.vstack([knots[0], mix.T @ knots[1:]])
            parts.append(part)
        return self._replace(column_start=np.cumsum([0, *widths]), curves=np.hstack(parts))

    def stored(self) -> Arrays:
        return {n: own for n, own in self._asdict().items() if self.curves.size or "curve" not in n}


def _ranked(values: Floats, knots: Floats) -> Floats:
    return np.asarray(np.interp(values, *knots)) if knots.size else values


class Expanded:
    """`Columns.matrix`, a slice of rows at a time. The whole may be 99 times the table's size."""

    def __init__(self, columns: Columns, values: Floats) -> None:
        self._columns, self._values = columns, values
        self.shape = len(values), int(columns.column_start[-1])

    def __getitem__(self, rows: slice) -> Floats:
        return self._columns.matrix(self._values[rows])


def _normal_scores(column: Floats, weights: Ints) -> Floats:
    """[value or score, knot]: distinct values and their normal scores. Ties share a mean rank."""
    is_seen = ~np.isnan(column)
    values, which = np.unique(column[is_seen], return_inverse=True)
    counts = np.bincount(which, weights[is_seen])
    knots = np.array([values, ndtri((counts.cumsum() - counts / 2) / counts.sum())])
    if len(values) <= _MOST_KNOTS:
        return knots
    kept = np.searchsorted(knots[1], np.linspace(knots[1, 0], knots[1, -1], _MOST_KNOTS))
    return knots[:, np.unique(kept.clip(max=len(values) - 1))]


def _whitened_levels(codes: Floats, weights: Ints, merged: tuple[int, ...]) -> Floats:
    """[level, column]: indicators, centred and rotated so that their covariance is the identity."""
    is_seen = ~np.isnan(codes)
    counts = np.bincount(codes[is_seen].astype(int), weights[is_seen])
    groups = np.array(merged or range(len(counts)))
    counts = np.bincount(groups, counts)
    centred = (np.eye(len(counts)) - counts / counts.sum())[:, 1:]
    factor = np.linalg.cholesky(centred.T * counts @ centred / (counts.sum() - 1))
    return np.asarray(np.linalg.solve(factor, centred.T).T[groups])


def _knots(column: Floats, weights: Ints, treatment: Treatment) -> Floats:
    if treatment.steps:
        return step_knots(column, weights)
    return (
        shape_knots(column, weights, treatment.shift if treatment.has_log_curve else None)
        if treatment.curves
        else np.zeros((1, 0))
    )


def columns_for(values: Floats, weights: Ints, treatments: Sequence[Treatment]) -> Columns:
    """Define each node's columns, from the observed cells alone.

    A number with curves gets all its shapes, which `with_curves` later combines into curves.
    """
    levels = [
        _whitened_levels(column, weights, treatment.merged)
        if treatment.kind == CATEGORY
        else np.zeros((0, 1))
        for column, treatment in zip(values.T, treatments, strict=True)
    ]
    knots = [
        _normal_scores(column, weights) if treatment.kind == RANKS else np.zeros((2, 0))
        for column, treatment in zip(values.T, treatments, strict=True)
    ]
    curves = [
        _knots(_ranked(column, own), weights, treatment)
        for column, own, treatment in zip(values.T, knots, treatments, strict=True)
    ]
    most, tallest = max(block.shape[1] for block in levels), max(1 + SHAPES, *map(len, curves))
    widths = [block.shape[1] + len(own) - 1 for block, own in zip(levels, curves, strict=True)]
    return Columns(
        np.cumsum([0, *widths]),
        np.cumsum([0, *map(len, levels)]),
        np.vstack(
            [np.pad(block, ((0, 0), (0, most - block.shape[1]))) for block in levels if len(block)]
            or [np.zeros((0, most))]
        ),
        np.cumsum([0, *(part.shape[1] for part in knots)]),
        np.hstack(knots),
        np.cumsum([0, *(part.shape[1] for part in curves)]),
        np.hstack(
            [np.pad(own, ((0, tallest - len(own)), (0, 0))) for own in curves if own.size]
            or [np.zeros((tallest, 0))]
        ),
    )


def column_graphs(start: Ints, parents: Ints) -> Ints:
    """Expand graphs over nodes into graphs over columns, [draw, column, slot].

    A column's parents are the columns of its node's parents, then the earlier columns of its block.
    """
    widths = np.diff(start)
    if widths.max() == 1:
        return parents
    within = np.arange(widths.max())
    blocks = np.where(within < widths[:, None], start[:-1, None] + within, -1)
    blocks = np.vstack([blocks, np.full(len(within), -1)]).astype(np.int16)
    inherited = packed(blocks[parents].reshape(*parents.shape[:2], -1))
    node = np.arange(len(widths)).repeat(widths)
    earlier = np.where(blocks[node] < np.arange(len(node))[:, None], blocks[node], -1)
    earlier = np.broadcast_to(earlier, (len(parents), *earlier.shape))
    return packed(np.concatenate([inherited[:, node], earlier], axis=2))
