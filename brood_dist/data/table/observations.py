"""A table as plain arrays, which a store can keep. Checks and resamples read these."""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats, Ints


class Observations(NamedTuple):
    values: Floats  # [row, node]: numbers after any log, and levels' codes, with NaN for missing
    counts: Ints  # this and the next are as in `RowWeights`
    group: Ints
    row_numbers: Ints  # each row's position in the data
    series: Ints  # [row]
    step: Ints  # [row]: since its series began. Without lags there is one series, of all rows
    covariates: Floats  # [row, covariate]

    def taken(self, rows: Ints) -> "Observations":
        labels = self.row_numbers[rows], self.series[rows], self.step[rows], self.covariates[rows]
        return Observations(self.values[rows], self.counts[:, rows], self.group, *labels)

    def in_time(self) -> Ints:
        """The rows, series by series."""
        is_sorted = not self.series.any() and (np.diff(self.step) >= 0).all()
        return np.arange(len(self.step)) if is_sorted else np.lexsort((self.step, self.series))
