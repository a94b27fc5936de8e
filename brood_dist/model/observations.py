"""The data as plain arrays, which a store can keep. Scores, checks and resamples read these."""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats, Ints
from brood_dist.data.table.table import RowWeights, weighted_rows
from brood_dist.model.gaussian.moments import Moments


class Observations(NamedTuple):
    values: Floats  # [row, node]: numbers and the codes of levels, with NaN for missing
    weights: RowWeights
    row_numbers: Ints  # each row's position in the data
    series: Ints  # [row]
    step: Ints  # [row]: since its series began. Without lags, all rows are one series
    covariates: Floats  # [row, covariate]
    summary: Moments = Moments(0, np.zeros(0), np.zeros((0, 0)))  # in the place of any rows
    spare: Floats = np.zeros((0, 0))  # [row, column that the choice of the model may adjust for]

    @property
    def counts(self) -> Ints:
        return self.weights.counts

    @property
    def group(self) -> Ints:
        return self.weights.group

    @property
    def is_summary(self) -> bool:
        """Whether the data were a covariance matrix."""
        return self.summary.rows > 0

    @property
    def size(self) -> int:
        """The number of observations, counting weights."""
        return int(self.summary.rows) or int(self.counts[0].sum())

    def taken(self, rows: Ints, counts: Ints) -> "Observations":
        """These rows with new weights. A variable still gives no weight where it was set."""
        weights = RowWeights((self.counts[:, rows] > 0) * counts, self.group)
        labels = self.row_numbers[rows], self.series[rows], self.step[rows], self.covariates[rows]
        return Observations(self.values[rows], weights, *labels)

    def repeated(self, counts: Ints) -> "Observations":
        """The data in which each row occurs so often."""
        return self.taken(*weighted_rows(counts, np.asarray(np.isnan(self.values).any(axis=1))))

    def in_time(self) -> Ints:
        """The rows' positions, series by series and in order of time."""
        is_sorted = not self.series.any() and (np.diff(self.step) >= 0).all()
        return np.arange(len(self.step)) if is_sorted else np.lexsort((self.step, self.series))
