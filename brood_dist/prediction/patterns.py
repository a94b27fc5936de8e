"""Rows that know the same cells share most of their work."""

from collections.abc import Iterator

import numpy as np

from brood_dist.arrays import Bools, Ints


def by_pattern(is_known: Bools) -> Iterator[tuple[Bools, Ints]]:
    """Each distinct row of `is_known`, with the positions that have it."""
    patterns, which, counts = np.unique(is_known, axis=0, return_inverse=True, return_counts=True)
    rows = np.split(np.argsort(which.ravel(), kind="stable"), counts.cumsum())
    return zip(patterns, rows, strict=False)
