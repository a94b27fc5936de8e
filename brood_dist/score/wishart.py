"""The DAG-Wishart score."""

from collections.abc import Sequence

import numpy as np

from brood_dist.arrays import Ints
from brood_dist.data.table.moments import Moments
from brood_dist.score.gaussian import GaussianScore
from brood_dist.score.regression import regression_terms, stacked


def dag_wishart_score(
    moments: Sequence[Moments], group: Ints, shape: float, scale: float
) -> GaussianScore:
    """The DAG-Wishart prior of Ben-David et al. with U = scale · I and α_i = |parents| + shape.

    That model has no means, so it is given centred data.
    """
    shapes = np.full(len(group) + 1, shape / 2 - 1)
    return stacked([regression_terms(m.scatter, m.rows, scale, shapes) for m in moments], group)
