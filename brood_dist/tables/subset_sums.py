"""Sums over subsets, for values that differ by thousands of nats."""

import math

import numpy as np

from brood_dist.arrays import Floats
from brood_dist.compiled.jit import inline, inner
from brood_dist.compiled.vector_math import LN2, log_positive, power_of_two, split_exp


def new_sum_scratch(most_free: int) -> Floats:
    return np.zeros((4, 1 << most_free))


@inline
def _add_lowest_bit(
    mantissas: Floats, exponents: Floats, new_mantissas: Floats, new_exponents: Floats, half: int
) -> None:
    """Sum over the lowest bit and rotate it to the top, so that every pass is the same loop."""
    upper_mantissas, upper_exponents = new_mantissas[half:], new_exponents[half:]
    for pair in range(half):
        even, odd = np.uint64(2 * pair), np.uint64(2 * pair + 1)
        without, with_bit = exponents[even], exponents[odd]
        larger = without if without > with_bit else with_bit
        new_mantissas[pair], new_exponents[pair] = mantissas[even], without
        upper_mantissas[pair] = mantissas[even] * power_of_two(without - larger)
        upper_mantissas[pair] += mantissas[odd] * power_of_two(with_bit - larger)
        upper_exponents[pair] = larger


@inner
def sum_over_subsets(log_values: Floats, scratch: Floats) -> None:
    """Replace each entry by the log of the sum over the subsets of its mask.

    Each value carries its own exponent, which costs one exp and one log an entry in all.
    """
    count = len(log_values)
    mantissas, exponents = scratch[0], scratch[1]
    for mask in range(count):
        mantissas[mask], exponents[mask] = split_exp(log_values[mask])
    source, bit = 0, 1
    while bit < count:
        target = 2 - source
        _add_lowest_bit(
            scratch[source], scratch[source + 1], scratch[target], scratch[target + 1], count >> 1
        )
        source, bit = target, bit << 1
    mantissas, exponents = scratch[source], scratch[source + 1]
    for mask in range(count):
        log_sum = log_positive(mantissas[mask]) + exponents[mask] * LN2
        log_values[mask] = log_sum if mantissas[mask] > 0.0 else -math.inf
