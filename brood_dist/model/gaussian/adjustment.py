"""Regress the covariates out of the scored columns.

Their slopes have a flat prior, so integrating them out lowers n by the covariates' rank.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from brood_dist.arrays import Arrays, Floats, Ints, row_slices
from brood_dist.data.files.limits import FEWEST_ROWS
from brood_dist.errors import InputError, refuse
from brood_dist.model.gaussian.moments import (
    Moments,
    Rows,
    Units,
    moments_of,
    own_units,
    standard_units,
)
from brood_dist.model.terms import Projection, Terms
from brood_dist.spelling import spelled
from brood_dist.system.memory import require_fit

_COPIES = 14  # of the crossed levels' square matrix, at the peak
FLAT = 100.0  # scales up covariate columns, so that the prior's ridge hardly shrinks their slopes
EXPLAINED = 1e-6  # a column whose residual sd is below this share of its sd is wholly explained

_MOST_COLUMNS, _SAMPLED_ROWS = 200, 250


class Residuals:
    """The scored rows less the covariates' centred effects, computed a slice at a time."""

    def __init__(self, rows: Rows, units: Units, terms: sparse.csr_array, slopes: Floats) -> None:
        self._rows, self._units, self._terms, self.slopes = rows, units, terms, slopes
        self.shape = rows.shape

    def __getitem__(self, rows: Any) -> Floats:
        return np.asarray(self._units.scored(self._rows[rows]) - self._terms[rows] @ self.slopes)

    def fitted(self, rows: Ints) -> Floats:
        return np.asarray(self._terms[rows] @ self.slopes)

    def fitted_sums(self, members: sparse.csr_array) -> Floats:
        """[set, column]. `members` is [set, row]: the row's weight in the set."""
        return np.asarray((members @ self._terms) @ self.slopes)


class Adjustment:
    def __init__(self, terms: Terms, values: Floats, memory_limit: float | None) -> None:
        self.terms, self._values = terms, values
        crossed = int(terms.start[-1] - np.diff(terms.start).max())
        require_fit(
            f"{crossed:,} crossed levels of covariates", 8 * _COPIES * crossed**2, memory_limit
        )

    def residuals(self, rows: Rows, units: Units, weights: Ints) -> tuple[Residuals, int]:
        """Return the residuals on the covariates, and n less the degrees of freedom they use."""
        projection, total = Projection(self.terms, self._values, weights), int(weights.sum())
        terms, sizes = projection.matrix, projection.weighed.sum(axis=1)
        crossing = np.zeros((terms.shape[1], rows.shape[1]))
        for part in row_slices(*rows.shape):
            crossing += terms[part].T @ np.nan_to_num(
                weights[part, None] * units.scored(rows[part])
            )
        slopes = projection.slopes(crossing - np.outer(sizes, crossing[-1] / max(1, total)))
        return Residuals(rows, units, terms, slopes), total - max(0, projection.rank - 1)

    def moments(self, rows: Rows, units: Units, weights: Ints) -> Moments:
        residuals, worth = self.residuals(rows, units, weights)
        return moments_of(residuals, own_units(rows.shape[1]), weights)._replace(rows=worth)

    def require_something_left(
        self, rows: Rows, weights: Ints, names: Sequence[str], start: Ints, what: str
    ) -> None:
        """Refuse covariates that leave too few degrees of freedom, or wholly explain a node.

        `start` has each node's first column, and `what` is the user's word for the covariates.
        """
        left = self.moments(rows, standard_units(rows, weights), weights)
        if left.rows < FEWEST_ROWS:
            raise InputError(
                f"the {what} have so many levels that the rows are worth only {left.rows}; "
                "adjust for fewer, and not for a column that names each row"
            )
        is_gone = np.add.reduceat(np.diag(left.scatter), start[:-1]) < left.rows * EXPLAINED**2
        gone = [name for name, is_so in zip(names, is_gone, strict=True) if is_so]
        refuse(
            gone, f"are wholly explained by the {what}", f"leave them out with {spelled('drop')}"
        )

    def columns(self, weights: Ints, has_holes: bool) -> Floats:
        """[row, term]: the design matrix without its constant, centred and scaled by `FLAT`."""
        if (count := self.terms.start[-2]) > _MOST_COLUMNS:
            raise InputError(
                f"with {'missing cells' if has_holes else 'factors and interventions'}, covariates "
                f"can have at most {_MOST_COLUMNS} levels and numbers in all, and these have "
                f"{count:,}; merge some levels"
                + f", or use {spelled('missing', 'drop')}"
                * has_holes
            )
        dense = self.terms.matrix(self._values)[:, :-1].toarray()
        return np.asarray(FLAT * (dense - weights @ dense / weights.sum()))

    def coding(self, rows: Rows, units: Units, counts: Ints) -> Arrays:
        """The arrays that results need for the covariates' effects. `counts` are [group, row]."""
        sizes = counts.astype(float) @ self.terms.matrix(self._values)
        ends = counts[0].cumsum(dtype=np.int64)
        sampled = np.searchsorted(
            ends, np.random.default_rng(0).permutation(_even(ends[-1])), "right"
        )
        return {
            "term_slopes": np.array([self.residuals(rows, units, own)[0].slopes for own in counts]),
            "term_sums": sizes,
            "covariate_sample": self._values[sampled],
        }


def _even(rows: int) -> Floats:
    return (np.arange(min(rows, _SAMPLED_ROWS)) + 0.5) * rows / min(rows, _SAMPLED_ROWS)
