"""The BGe score (Geiger and Heckerman 2002, as corrected by Kuipers, Moffa and Heckerman 2014)."""

import math

import numpy as np

from brood_dist.arrays import Floats
from brood_dist.errors import InputError
from brood_dist.score.gaussian import GaussianScore

# Residual variances come from subtraction, which leaves about two digits at this ratio.
_SMALLEST_RESIDUAL_SHARE = 1e-14


def bge_score(values: Floats, alpha_mu: float, alpha_w: float) -> GaussianScore:
    rows, nodes = values.shape
    scale = alpha_mu * (alpha_w - nodes - 1) / (alpha_mu + 1)
    means = values.mean(axis=0)
    centred = values - means
    matrix = centred.T @ centred + alpha_mu * rows / (alpha_mu + rows) * np.outer(means, means)
    matrix[np.diag_indices(nodes)] += scale
    _require_precision(matrix)
    sizes = np.arange(nodes + 1)
    degrees = alpha_w - nodes + sizes + 1
    constant = (
        -rows / 2 * math.log(math.pi)
        + math.log(alpha_mu / (alpha_mu + rows)) / 2
        + np.array([math.lgamma((a + rows) / 2) - math.lgamma(a / 2) for a in degrees])
        + (degrees + sizes) / 2 * math.log(scale)
    )
    power = (degrees + rows) / 2
    return GaussianScore(matrix[None], np.zeros(nodes, np.int32), constant[None], power[None])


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
