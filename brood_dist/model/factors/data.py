"""The scored columns, as the sums of products that the EM for hidden factors works on."""

import numpy as np

from brood_dist.arrays import Bools, Floats, Ints, by_kind, kinds_of
from brood_dist.model.factors.em import Sums
from brood_dist.model.factors.incomplete import Incomplete
from brood_dist.model.gaussian.noise_floor import unit_shrinkage
from brood_dist.model.gaussian.scaled import Scaled
from brood_dist.system.memory import require_fit

_COPIES = 6  # of the sums, at the peak


class FactorData:
    """Complete rows that share one experimental condition need only their moments."""

    def __init__(self, data: Scaled, is_loaded: Bools, memory_limit: float | None) -> None:
        """`is_loaded` says of each node whether factors may reach it."""
        self.scaled, moments = data, data.moments[0]
        self.has_holes = not data.is_complete.all()
        self.scale = np.ones(int(data.widths.sum()))  # to the units that the fit's prior assumes
        if data.standardize != "auto":
            spreads = np.sqrt(np.diag(moments.scatter) / moments.rows).clip(1e-100)
            self.scale = spreads * unit_shrinkage(moments, moments.rows)
        counts, group = data.weights.counts, data.weights.group * is_loaded
        self.is_used = np.isin(np.arange(len(counts)), [0, *group])  # [group]
        self._condition, uses = np.zeros(counts.shape[1], int), np.ones((len(counts), 1), bool)
        if group.any():
            self._condition = kinds_of(counts[self.is_used].T > 0)
            uses = counts[:, np.unique(self._condition, return_index=True)[1]] > 0
        products = np.pad(moments.over(self.scale).scatter, (0, 1))
        products[-1, -1] = moments.rows
        sums = Sums(products[None], uses, group.repeat(data.widths), is_loaded.repeat(data.widths))
        self.first = self.complete = sums  # of a first completion, and of the complete rows
        self._needs_rows = bool(group.any() or self.has_holes)
        if self._needs_rows:
            values = self.values()
            needed = 8 * _COPIES * uses.shape[1] * values.shape[1] ** 2
            require_fit(f"factors under {uses.shape[1]:,} conditions", needed, memory_limit)
            self.first, self.complete = (
                sums._replace(products=self._products(values, weights))
                for weights in (counts[0], counts[0] * data.is_complete)
            )

    def rows(self) -> Incomplete:
        counts = self.scaled.weights.counts[0]
        return Incomplete(self.values(), counts, self._condition, self.complete)

    def values(self) -> Floats:
        """[row, column], as in the sums: covariates are either further columns or regressed out."""
        data, given = self.scaled, [self.scaled.covariate_columns()] if self._needs_rows else []
        if data.adjustment and not self._needs_rows:
            residuals, _ = data.adjustment.residuals(
                data.observed, data.units, data.weights.counts[0]
            )
            rows = residuals[:]
        else:
            rows = data.units.scored(data.observed[:])
        centred = (rows - data.moments[0].means) / self.scale
        return np.hstack([centred, *given, np.ones((len(rows), 1))])

    def _products(self, values: Floats, weights: Ints) -> Floats:
        parts = ((np.nan_to_num(values[own]), weights[own]) for own in by_kind(self._condition))
        return np.array([part.T * own @ part for part, own in parts])
