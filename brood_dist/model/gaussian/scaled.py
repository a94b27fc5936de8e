"""A table's columns in the units in which they are scored, and their moments."""

import numpy as np

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.data.table.table import RowWeights
from brood_dist.model.gaussian.adjustment import EXPLAINED, Adjustment
from brood_dist.model.gaussian.columns import Columns
from brood_dist.model.gaussian.moments import (
    Moments,
    Rows,
    Units,
    moments_of,
    own_units,
    standard_units,
)
from brood_dist.model.gaussian.noise_floor import SPARE_ROWS, unit_shrinkage


class Scaled:
    """The columns' scoring units, and their moments in each group of rows.

    `observed` and `completed` are in the data's units. The columns of categories and of curves are
    never rescaled.
    """

    units: Units
    moments: list[Moments]  # [group]

    def __init__(
        self,
        columns: Columns,
        rows: tuple[Rows, Rows],
        is_complete: Bools,
        weights: RowWeights,
        adjustment: Adjustment | None,
        summary: Moments | None,
        standardize: str | bool,
        share: float = 1.0,
    ) -> None:
        """`summary` holds the moments of data given as a covariance matrix, which have no rows.

        A regression may have only this `share` of the rows, as in one of several environments.
        """
        self.columns, (self.observed, self.completed), self.weights = columns, rows, weights
        self.is_complete, self.adjustment, self.standardize = is_complete, adjustment, standardize
        self.widths, units = np.diff(columns.column_start), own_units(columns.column_start[-1])
        is_kept = (np.diff(columns.level_start) > 0).repeat(self.widths) | columns.is_curve()
        if summary:
            if standardize:
                spread = np.sqrt(np.diag(summary.scatter) / (summary.rows - 1))
                units = units._replace(origin=summary.means, size=spread)
            moments = [summary._replace(means=summary.means - units.origin).over(units.size)]
        else:
            if standardize:
                standard = standard_units(self.observed, weights.counts[0])
                units = Units(*np.where(is_kept, units, standard))
            moments = [self.moments_of(self.completed, units, own) for own in weights.counts]
        if standardize == "auto":
            finer = np.where(is_kept, 1.0, self._shrinkage(moments, units, share))
            units = Units(units.origin, units.size * finer, units.shift / finer)
            moments = [each.over(finer) for each in moments]
        self.units, self.moments = units, moments

    def moments_of(self, rows: Rows, units: Units, weights: Ints) -> Moments:
        return (self.adjustment.moments if self.adjustment else moments_of)(rows, units, weights)

    def _shrinkage(self, moments: list[Moments], units: Units, share: float) -> Floats:
        """[column]: the factor that shrinks its unit, from the complete rows it is scored on."""
        group = self.weights.group.repeat(self.widths)
        shrinkage = np.ones(len(group))
        for index, (whole, weights) in enumerate(zip(moments, self.weights.counts, strict=True)):
            seen = whole
            if not self.is_complete.all():
                seen = self.moments_of(self.observed, units, weights * self.is_complete)
            own = unit_shrinkage(seen, whole.rows * share)
            if self.adjustment and seen.rows >= SPARE_ROWS:  # use the residual sd given covariates
                left = np.sqrt(np.diag(seen.scatter) / (seen.rows - 1))
                own = own * np.where(left > EXPLAINED, left, 1.0)
            shrinkage[group == index] = own[group == index]
        return shrinkage

    def covariate_columns(self) -> Floats:
        """[row, term]: the covariates as columns, for fits that use them beside the variables."""
        if not self.adjustment:
            return np.zeros((len(self.is_complete), 0))
        return self.adjustment.columns(self.weights.counts[0], not self.is_complete.all())
