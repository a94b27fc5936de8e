"""The way between a Gaussian run's scored columns and the data's own units."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from brood_dist.arrays import Arrays, Floats, Ints, from_arrays
from brood_dist.data.table.treatment import Treatment
from brood_dist.data.table.window import Window
from brood_dist.draws import constants_of, is_from_version_1
from brood_dist.families.linear.columns import Columns


class Coding:
    def __init__(self, run: xr.DataTree, treatments: Sequence[Treatment]) -> None:
        self.constants, self.treatments = constants_of(run), treatments
        if is_from_version_1(run):
            self.constants |= _of_version_1(*self.constants["scale_matrix"].shape[:2])
        unstored = {"embedding": np.zeros((0, 1)), "knots": np.zeros((2, 0))}  # if they are empty
        self.columns = from_arrays(Columns, unstored | self.constants)
        self.start: Ints = self.columns.column_start
        self.node: Ints = np.arange(len(self.start) - 1).repeat(np.diff(self.start))  # [column]

    def scored(self, values: Floats) -> Floats:
        """[row, column]."""
        unit = self.constants["unit"][self.node]
        return np.asarray((self.columns.matrix(values) - self.constants["origin"]) / unit)

    def block(self, node: int) -> slice:
        return slice(self.start[node], self.start[node + 1])

    def indicators(self, node: int) -> Floats:
        """[column of the block and then a constant, level]: what gives each level's indicator."""
        levels = self.columns.levels_of(node)
        return np.asarray(np.linalg.inv(np.column_stack([levels, np.ones(len(levels))])), float)

    def carrying(self, window: Window) -> Floats:
        """[column, column and then a constant]: a step's past, from the step before.

        A lagged copy was scaled by itself, so its units differ a little from its variable's.
        """
        matrix = np.zeros((len(self.node), len(self.node) + 1))
        for node, source in enumerate(window.moved(-1).tolist()):
            if source >= 0:
                weights = self._from(source, node).T
                matrix[self.block(node), self.block(source)] = weights[:, :-1]
                matrix[self.block(node), -1] = weights[:, -1]
        return matrix

    def _from(self, source: int, node: int) -> Floats:
        """[column of the source and then a constant, column of the node]."""
        old, new = self.treatments[source].levels, self.treatments[node].levels
        if len(levels := self.columns.levels_of(node)):
            return np.asarray(self.indicators(source) @ np.equal.outer(old, new) @ levels)
        slope, shift, knots = 1.0, 0.0, self.columns.knots_of(source)
        if knots.size and node != source:
            slope, shift = np.polyfit(
                knots[1], np.interp(knots[0], *self.columns.knots_of(node)), 1
            )
        unit, origin = self.constants["unit"], self.constants["origin"][self.start[:-1]]
        weights = [[slope * unit[source]], [slope * origin[source] + shift - origin[node]]]
        return np.asarray(np.array(weights) / unit[node])

    def in_data_units(self, node: int, scored: Floats) -> Floats:
        """Of a number. Normal scores beyond the data's range give its ends."""
        values = scored * self.constants["unit"][node] + self.constants["origin"][self.start[node]]
        if (knots := self.columns.knots_of(node)).size:
            return np.asarray(np.interp(values, knots[1], knots[0]))
        return np.asarray(np.exp(values) if self.treatments[node].is_logged else values)

    def column_graphs(self, parents: Ints) -> Ints:
        """[draw, column, slot]: a column's parents' columns, then the earlier ones of its block."""
        widths = np.diff(self.start)
        if widths.max() == 1:
            return parents
        within = np.arange(widths.max())
        blocks = np.where(within < widths[:, None], self.start[:-1, None] + within, -1)
        blocks = np.vstack([blocks, np.full(len(within), -1)]).astype(np.int16)
        inherited = _packed(blocks[parents].reshape(*parents.shape[:2], -1))
        node = self.node
        earlier = np.where(blocks[node] < np.arange(len(node))[:, None], blocks[node], -1)
        earlier = np.broadcast_to(earlier, (len(parents), *earlier.shape))
        return _packed(np.concatenate([inherited[:, node], earlier], axis=2))


def _of_version_1(groups: int, nodes: int) -> Arrays:
    """It had plain numbers only, and kept no means. Slopes need none."""
    none = np.zeros(nodes + 1, int)
    plain = {"column_start": np.arange(nodes + 1), "level_start": none, "knot_start": none}
    return plain | {"mean": np.zeros((groups, nodes)), "mean_weight": np.full(groups, np.inf)}


def _packed(padded: Ints) -> Ints:
    """With the padding moved to the end, and no more of it than is needed."""
    order = np.argsort(padded < 0, axis=2, kind="stable")[
        ..., : max(1, (padded >= 0).sum(axis=2).max())
    ]
    return np.take_along_axis(padded, order, axis=2)
