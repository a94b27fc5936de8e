"""Geiger and Heckerman's score, as corrected by Kuipers, Moffa and Heckerman (2014)."""

import math
from collections.abc import Sequence

import numpy as np

from brood_dist.arrays import Ints
from brood_dist.data.table.moments import Moments
from brood_dist.score.gaussian import GaussianScore
from brood_dist.score.regression import regression_terms, stacked


def bge_ridge(nodes: int, alpha_mu: float, alpha_w: float) -> float:
    """The prior's t."""
    return alpha_mu * (alpha_w - nodes - 1) / (alpha_mu + 1)


def bge_score(
    moments: Sequence[Moments], group: Ints, alpha_mu: float, alpha_w: float
) -> GaussianScore:
    nodes = len(group)
    scale = bge_ridge(nodes, alpha_mu, alpha_w)
    shapes = (alpha_w - nodes + np.arange(nodes + 1) + 1) / 2
    terms = []
    for rows, means, scatter in moments:
        with np.errstate(over="ignore", invalid="ignore"):
            shifted = scatter + alpha_mu * rows / (alpha_mu + rows) * np.outer(means, means)
        matrix, constant, power = regression_terms(shifted, rows, scale, shapes)
        terms.append((matrix, constant + math.log(alpha_mu / (alpha_mu + rows)) / 2, power))
    return stacked(terms, group)
