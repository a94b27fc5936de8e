"""Convert between a Gaussian run's scored columns and the data's original units."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from brood_dist.arrays import Arrays, Floats, Ints, from_arrays
from brood_dist.data.time.window import Window
from brood_dist.model.gaussian.columns import Columns
from brood_dist.model.gaussian.curves import mean_slopes
from brood_dist.model.treatment import Treatment
from brood_dist.results.draws import constants_of, is_from_version_1, spec_of


class Coding:
    def __init__(self, run: xr.DataTree, treatments: Sequence[Treatment]) -> None:
        self.constants, self.treatments, spec = constants_of(run), treatments, spec_of(run)
        self.worth, self.has_background = spec.worth, bool(spec.adjusted or spec.factors)
        if is_from_version_1(run):
            self.constants |= _of_version_1(*self.constants["scale_matrix"].shape[:2])
        # Empty arrays are not stored, so supply them here.
        unstored: Arrays = {"embedding": np.zeros((0, 1)), "knots": np.zeros((2, 0))}
        unstored |= {"curve_start": np.zeros(len(treatments) + 1, int), "curves": np.zeros((1, 0))}
        self.columns = from_arrays(Columns, unstored | self.constants)
        self.start: Ints = self.columns.column_start
        self.node: Ints = np.arange(len(self.start) - 1).repeat(np.diff(self.start))  # [column]
        self.is_curve = self.columns.is_curve()

    def scored(self, values: Floats) -> Floats:
        """[row, column]: the values as scored columns."""
        return self._in_units(self.columns.matrix(values), slice(None))

    def scored_block(self, node: int, values: Floats) -> Floats:
        return self._in_units(self.columns.block(node, values), self.block(node))

    def _in_units(self, columns: Floats, own: slice) -> Floats:
        unit = np.where(self.is_curve, 1.0, self.constants["unit"][self.node])
        return np.asarray((columns - self.constants["origin"][own]) / unit[own])

    def typical_values(self, node: int) -> Floats:
        """Values spread over the data of a number with curves, after any log transform."""
        places, knots = self.columns.curves_of(node)[0], self.columns.knots_of(node)
        return np.asarray(np.interp(places, knots[1], knots[0]) if knots.size else places)

    def block(self, node: int) -> slice:
        return slice(self.start[node], self.start[node + 1])

    def indicators(self, node: int) -> Floats:
        """[block's column and then a constant, level]: the linear map to the levels' indicators."""
        levels = self.levels_of(node)
        return np.asarray(np.linalg.inv(np.column_stack([levels, np.ones(len(levels))])), float)

    def levels_of(self, node: int) -> Floats:
        """[class, block's column]: a logistic outcome's classes, as scored columns."""
        return self.scored_block(node, self.treatments[node].values_of_classes())

    def rise(self, node: int) -> Floats:
        """[block's column]: its change for one unit more of a number, averaged over the rows."""
        slopes, own = np.ones(1), self.block(node)
        if "mean_slope" in self.constants:
            slopes = self.constants["mean_slope"][own]
        elif (curves := self.columns.curves_of(node)).size:  # up to format 8
            slopes = mean_slopes(curves, curves[0], np.ones(curves.shape[1]))
        return np.asarray(slopes / np.where(self.is_curve[own], 1, self.constants["unit"][node]))

    def gauge(self, node: int, level: int | None) -> Floats:
        """[column]: weights that turn a change in the scored columns into a change in the node.

        The result is in a number's units, or else in the probability of `level`.
        """
        found = np.zeros(len(self.node))
        if level is None:
            found[self.start[node]] = self.constants["unit"][node]
        else:
            found[self.block(node)] = self.indicators(node)[:-1, level]
        return found

    def carrying(self, window: Window) -> Floats:
        """[column, column and then a constant]: the linear map from a step to the next one's past.

        Each lagged copy was scaled separately, so its units differ a little from its variable's.
        """
        matrix = np.zeros((len(self.node), len(self.node) + 1))
        for node, source in enumerate(window.moved(-1).tolist()):
            if source >= 0:
                weights = self._from(source, node).T
                matrix[self.block(node), self.block(source)] = weights[:, :-1]
                matrix[self.block(node), -1] = weights[:, -1]
        return matrix

    def _from(self, source: int, node: int) -> Floats:
        """[source's column and then a constant, node's column]: the linear map between them."""
        old, new = self.treatments[source].levels, self.treatments[node].levels
        if len(levels := self.columns.levels_of(node)):
            return np.asarray(self.indicators(source) @ np.equal.outer(old, new) @ levels)
        if self.columns.curves_of(source).size:
            values = self.typical_values(source)
            before = np.column_stack([self.scored_block(source, values), np.ones(len(values))])
            return np.asarray(np.linalg.lstsq(before, self.scored_block(node, values))[0])
        slope, shift, knots = 1.0, 0.0, self.columns.knots_of(source)
        if knots.size and node != source:
            slope, shift = np.polyfit(
                knots[1], np.interp(knots[0], *self.columns.knots_of(node)), 1
            )
        unit, origin = self.constants["unit"], self.constants["origin"][self.start[:-1]]
        weights = [[slope * unit[source]], [slope * origin[source] + shift - origin[node]]]
        return np.asarray(np.array(weights) / unit[node])

    def in_data_units(self, node: int, scored: Floats) -> Floats:
        """Convert a number's scored values back. Normal scores are clipped to the data's range."""
        values = scored * self.constants["unit"][node] + self.constants["origin"][self.start[node]]
        if (knots := self.columns.knots_of(node)).size:
            return np.asarray(np.interp(values, knots[1], knots[0]))
        return self.treatments[node].unlogged(values)


def _of_version_1(groups: int, nodes: int) -> Arrays:
    """Defaults for format version 1, which had only plain numbers and stored no means.

    Slopes do not depend on the means.
    """
    none = np.zeros(nodes + 1, int)
    plain = {"column_start": np.arange(nodes + 1), "level_start": none, "knot_start": none}
    return plain | {"mean": np.zeros((groups, nodes)), "mean_weight": np.full(groups, np.inf)}
