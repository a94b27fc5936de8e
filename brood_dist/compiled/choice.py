"""Random choices."""

import math

from numpy.random import Generator

from brood_dist.arrays import Floats
from brood_dist.compiled.jit import inline, inner
from brood_dist.compiled.vector_math import NEGLIGIBLE, exp_nonpositive


@inline
def draw_below(count: int, rng: Generator) -> int:
    return int(rng.random() * count)


@inline
def accepts(log_ratio: float, factor: float, rng: Generator) -> bool:
    """Metropolis-Hastings with the ratio exp(log_ratio) * factor. NaN is a rejection."""
    return log_ratio > 2.0 * NEGLIGIBLE and rng.random() < math.exp(log_ratio) * factor


@inline
def draw_weighted(weights: Floats, total: float, rng: Generator) -> int:
    """An index in proportion to its weight. Rounding never yields one of weight zero."""
    remaining = rng.random() * total
    chosen = 0
    for index in range(len(weights)):
        remaining -= weights[index]
        if remaining < 0.0:
            return index
    for index in range(len(weights)):
        chosen = index if weights[index] > 0.0 else chosen
    return chosen


@inner
def draw_log_weighted(log_weights: Floats, rng: Generator) -> int:
    """An index in proportion to exp(log_weights), which are overwritten."""
    peak = -math.inf
    for log_weight in log_weights:
        peak = max(peak, log_weight)
    total = 0.0
    for index in range(len(log_weights)):
        log_weights[index] = exp_nonpositive(log_weights[index] - peak)
    for index in range(len(log_weights)):
        total += log_weights[index]
    return draw_weighted(log_weights, total, rng)
