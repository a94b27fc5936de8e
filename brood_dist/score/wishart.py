"""The Gaussian scores. Each takes the moments of every group of nodes' rows."""

import math
from collections.abc import Sequence

import numpy as np

from brood_dist.arrays import Floats, Ints
from brood_dist.data.moments import Moments
from brood_dist.errors import InputError
from brood_dist.score.gaussian import GaussianScore

# Residual variances come from subtraction, which leaves about two digits at this ratio.
_SMALLEST_RESIDUAL_SHARE = 1e-14

Terms = tuple[Floats, Floats, Floats]


def bge_score(
    moments: Sequence[Moments], group: Ints, alpha_mu: float, alpha_w: float
) -> GaussianScore:
    """Geiger and Heckerman's score, as corrected by Kuipers, Moffa and Heckerman (2014)."""
    nodes = len(group)
    scale = alpha_mu * (alpha_w - nodes - 1) / (alpha_mu + 1)
    shapes = (alpha_w - nodes + np.arange(nodes + 1) + 1) / 2
    terms = []
    for rows, means, scatter in moments:
        with np.errstate(over="ignore", invalid="ignore"):
            shifted = scatter + alpha_mu * rows / (alpha_mu + rows) * np.outer(means, means)
        matrix, constant, power = _regression_terms(shifted, rows, scale, shapes)
        terms.append((matrix, constant + math.log(alpha_mu / (alpha_mu + rows)) / 2, power))
    return _stacked(terms, group)


def dag_wishart_score(
    moments: Sequence[Moments], group: Ints, shape: float, scale: float
) -> GaussianScore:
    """The DAG-Wishart prior of Ben-David et al. with U = scale · I and α_i = |parents| + shape.

    That model has no means, so it is given centred data.
    """
    shapes = np.full(len(group) + 1, shape / 2 - 1)
    return _stacked([_regression_terms(m.scatter, m.rows, scale, shapes) for m in moments], group)


def _regression_terms(scatter: Floats, rows: int, scale: float, shapes: Floats) -> Terms:
    """With k parents, variance ~ InvGamma(shapes[k], scale/2) and weights ~ N(0, variance/scale)"""
    matrix = scatter + scale * np.eye(len(scatter))
    _require_precision(matrix)
    constant = (
        -rows / 2 * math.log(math.pi)
        + np.array([math.lgamma(shape + rows / 2) - math.lgamma(shape) for shape in shapes])
        + (shapes + np.arange(len(shapes)) / 2) * math.log(scale)
    )
    return matrix, constant, shapes + rows / 2


def _stacked(terms: list[Terms], group: Ints) -> GaussianScore:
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
