"""Each variable as the columns that the checks' regressions use."""

from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtri

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.model.treatment import CATEGORY, MOST_STEPS, RANKS, Treatment

_CURVES = 3
MOST_CLASSES, MOST_CLASSES_OF_A_TABLE = 5, 32  # beside numbers, and among categories alone
_FEWEST_IN_A_CLASS = 10


def indicators(codes: Ints) -> Floats:
    """[row, level]: an indicator for each level but the first."""
    return (codes[:, None] == np.arange(1, codes.max(initial=0) + 1)).astype(float)


def _standardised(column: Floats, is_seen: Bools) -> Floats:
    """Standardise a column. Mapping it to [0, 1] first keeps huge offsets and scales precise."""
    seen = column[is_seen]
    if len(seen) == 0 or (span := np.ptp(seen)) == 0:
        return np.zeros(len(column))
    within = (column - seen.min()) / span
    return np.where(is_seen, (within - within[is_seen].mean()) / within[is_seen].std(), 0.0)


@lru_cache(8)  # columns without ties all have the same
def _of_ranks(counts_as_bytes: bytes, cosines: int) -> Floats:
    """[distinct value, column]: cosines of its mid-rank, or with no cosines its normal score."""
    counts = np.frombuffer(counts_as_bytes, np.intp)
    ranks = ((counts.cumsum() - counts / 2) / counts.sum())[:, None]
    return np.asarray(
        np.cos(np.pi * (ranks * (1 + np.arange(cosines)))) if cosines else ndtri(ranks)
    )


class Variable:
    """One variable's regressors. Their entries are meaningless in rows where it is missing."""

    def __init__(
        self,
        values: Floats,
        treatment: Treatment,
        scored_curves: Floats | None = None,
        most_classes: int = MOST_CLASSES,
    ) -> None:
        self._scored_curves, self._most_classes = scored_curves, most_classes
        values = np.ascontiguousarray(values)
        self.values, self.is_seen, self.treatment = values, ~np.isnan(values), treatment
        self.codes = np.zeros(len(values), np.int64)
        self.distinct, self.codes[self.is_seen], self.counts = np.unique(
            values[self.is_seen], return_inverse=True, return_counts=True
        )
        # With two values, a number and a category are the same.
        self.is_number = treatment.kind != CATEGORY and len(self.distinct) > 2

    @cached_property
    def linear(self) -> Floats:
        """[row, column]: the columns that an additive score uses, without any curves."""
        if not self.is_number:
            return indicators(self.codes)
        is_ranked = self.treatment.kind == RANKS
        return _standardised(self.tamed[:, 0] if is_ranked else self.values, self.is_seen)[:, None]

    @cached_property
    def modelled(self) -> Floats:
        """[row, column]: `linear`, and any curves that the run fitted for this variable."""
        if self._scored_curves is None or not self._scored_curves.size:
            return self.linear
        return np.hstack([self.linear, np.nan_to_num(self._scored_curves)])

    @cached_property
    def classes(self) -> Ints:
        """[row]: a category's level, numbered from the commonest, with the rare levels merged."""
        by_count = np.argsort(-self.counts, kind="stable")
        kept = min(self._most_classes - 1, int((self.counts >= _FEWEST_IN_A_CLASS).sum()))
        merged = np.append(np.argsort(by_count).clip(max=kept), 0)
        if self.counts[by_count[kept:]].sum() < _FEWEST_IN_A_CLASS:
            merged[merged == kept] = 0
        return merged[self.codes]

    @cached_property
    def tamed(self) -> Floats:
        """[row, column]: a form without outliers, as normal scores or indicators of `classes`."""
        if self.is_number:
            return np.asarray(_of_ranks(self.counts.tobytes(), 0)[self.codes])
        return indicators(self.classes)

    @property
    def response(self) -> Floats:
        return self.linear if self.is_number else self.tamed

    @property
    def curves(self) -> Floats:
        """[row, curve]: cosines of the ranks. A category has none.

        A few whole numbers may be codes in any order, so their curves can take every shape.
        """
        is_few = len(self.distinct) <= min(MOST_STEPS, self.counts.sum() / _FEWEST_IN_A_CLASS)
        most = MOST_STEPS if is_few and not (self.distinct % 1).any() else _CURVES
        count = min(most, len(self.distinct) - 1) * self.is_number
        if count == 0:
            return np.zeros((len(self.values), 0))
        return np.take(_of_ranks(self.counts.tobytes(), count), self.codes, axis=0)
