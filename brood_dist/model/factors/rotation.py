"""Rotate the factors so that each has a few large loadings. All rotations fit equally well."""

import numpy as np

from brood_dist.arrays import Floats, Ints

_MOST_STEPS = 500


def varimax(loadings: Floats) -> Floats:
    """Varimax (Kaiser 1958). Each step takes the rotation nearest to the criterion's gradient."""
    turned, before = loadings, 0.0
    for _ in range(_MOST_STEPS):
        gradient = loadings.T @ (turned**3 - turned * (turned**2).mean(axis=0))
        left, sizes, right = np.linalg.svd(gradient)
        turned = loadings @ left @ right
        if sizes.sum() <= before * (1 + 1e-9):
            break
        before = sizes.sum()
    return turned


def readable(loadings: Floats, start: Ints) -> Floats:
    """Rotate [column, factor] loadings into [node, factor], with the strongest factor first.

    Signs are chosen so that each factor's loadings are mostly positive. A category of over two
    levels has no sign, so it gets the Euclidean norm of its columns' loadings.
    """
    turned = varimax(loadings)
    turned = turned[:, np.argsort(-(turned**2).sum(axis=0), kind="stable")]
    turned = turned * np.where((turned * np.abs(turned)).sum(axis=0) < 0, -1.0, 1.0)
    sizes = np.sqrt(np.add.reduceat(turned**2, start[:-1]))
    return np.where((np.diff(start) > 1)[:, None], sizes, turned[start[:-1]]) + 0.0
