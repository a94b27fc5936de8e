"""What the Gaussian scores share: the marginal likelihood of a conjugate regression."""

import math

import numpy as np

from brood_dist.arrays import Floats, Ints
from brood_dist.errors import InputError
from brood_dist.score.gaussian import GaussianScore

# Residual variances come from subtraction, which leaves about two digits at this ratio.
_SMALLEST_RESIDUAL_SHARE = 1e-14

Terms = tuple[Floats, Floats, Floats]


def regression_terms(scatter: Floats, rows: int, scale: float, shapes: Floats) -> Terms:
    """With k parents, variance ~ InvGamma(shapes[k], scale/2) and weights ~ N(0, variance/scale)"""
    matrix = scatter + scale * np.eye(len(scatter))
    _require_precision(matrix)
    constant = (
        -rows / 2 * math.log(math.pi)
        + np.array([math.lgamma(shape + rows / 2) - math.lgamma(shape) for shape in shapes])
        + (shapes + np.arange(len(shapes)) / 2) * math.log(scale)
    )
    return matrix, constant, shapes + rows / 2


def stacked(terms: list[Terms], group: Ints) -> GaussianScore:
    matrices, constant, power = (np.array(part) for part in zip(*terms, strict=True))
    return GaussianScore(matrices, group, constant, power)


def _require_precision(matrix: Floats) -> None:
    """Refuse a matrix in which rounding could make some family's residual variance negative."""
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
            "the values are too large to score accurately without standardising; "
            "leave standardize on, or rescale the columns"
        )
