"""The linear scores: marginal likelihoods of a conjugate regression."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats, Ints
from brood_dist.errors import InputError
from brood_dist.model.gaussian.moments import Moments, add_products
from brood_dist.model.gaussian.score import GaussianScore
from brood_dist.options.modelling import ScoreOptions
from brood_dist.spelling import spelled

# Residual variances come from subtraction, which leaves about two digits at this ratio.
_SMALLEST_RESIDUAL_SHARE = 1e-14
# With many columns the test takes minutes, and a ridge of so many times that share is enough.
_MANY_COLUMNS, _AMPLE = 1000, 100


class Conjugate(NamedTuple):
    """A conjugate prior for a regression with k slopes.

    The variance ~ InvGamma(shapes[k], ridge/2), and each slope ~ N(0, variance/ridge).
    """

    ridge: float
    shapes: Floats
    mean_weight: float  # the weight of the prior mean 0, in rows. If it is 0, the data are centred

    def score(self, moments: Sequence[Moments], group: Ints, share: float = 1.0) -> GaussianScore:
        """Each row counts as this share of one."""
        matrices = np.array([own.scatter for own in moments])
        matrices *= share
        terms = (
            self._terms(own.rows * share, own.means, at)
            for own, at in zip(moments, matrices, strict=True)
        )
        constant, power = map(np.array, zip(*terms, strict=True))
        return GaussianScore(matrices, group, constant, power)

    def _terms(self, rows: float, means: Floats, matrix: Floats) -> tuple[Floats, Floats]:
        """It also turns the scatter in `matrix` into R."""
        ridge, shapes, weight = self
        constant = (
            -rows / 2 * math.log(math.pi)
            + np.array([math.lgamma(shape + rows / 2) - math.lgamma(shape) for shape in shapes])
            + (shapes + np.arange(len(shapes)) / 2) * math.log(ridge)
        )
        if weight:
            constant += math.log(weight / (weight + rows)) / 2
            with np.errstate(over="ignore", invalid="ignore"):
                add_products(matrix, means[None], weight * rows / (weight + rows))
        matrix[np.diag_indices(len(matrix))] += ridge
        _require_precision(matrix, ridge)
        return constant, shapes + rows / 2


def bge(options: ScoreOptions, nodes: int, columns: int) -> Conjugate:
    """Geiger and Heckerman's BGe prior, as corrected by Kuipers, Moffa and Heckerman (2014)."""
    # The degrees of freedom exceed the column count by as much as alpha_w exceeds the node count.
    excess, alpha_mu = (options.alpha_w or 0.0) + (columns - nodes) - columns, options.alpha_mu
    ridge = alpha_mu * (excess - 1) / (alpha_mu + 1)
    return Conjugate(ridge, (excess + np.arange(columns + 1) + 1) / 2, alpha_mu)


def dag_wishart(options: ScoreOptions, nodes: int, columns: int) -> Conjugate:
    """The prior of Ben-David et al.: U = scale · I, α_i = |parents| + shape, and no intercept."""
    shapes = np.full(columns + 1, options.wishart_shape / 2 - 1)
    return Conjugate(options.wishart_scale, shapes, 0.0)


def _require_precision(matrix: Floats, ridge: float) -> None:
    """Refuse a matrix in which rounding could make some family's residual variance negative."""
    if (
        len(matrix) > _MANY_COLUMNS
        and ridge > _SMALLEST_RESIDUAL_SHARE * matrix.diagonal().max() * _AMPLE
    ):
        return
    with np.errstate(all="ignore"):
        spread = np.sqrt(np.diag(matrix))
        shrunk = matrix / spread / spread[:, None]
        shrunk[np.diag_indices(len(matrix))] -= _SMALLEST_RESIDUAL_SHARE
        try:
            usable = np.isfinite(np.linalg.cholesky(shrunk)).all() and spread.max() < 1e50
        except np.linalg.LinAlgError:
            usable = False
    if not usable:
        raise InputError(
            "the values are too large to score accurately without standardising; leave "
            f"{spelled('standardize')} on, or rescale the columns"
        )
