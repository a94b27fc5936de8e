"""Sums over subsets, for values whose logs differ by thousands."""

import math

import numpy as np

from brood_dist.arrays import Floats
from brood_dist.compiled.jit import inline, inner
from brood_dist.compiled.vector_math import LN2, log_positive, power_of_two, split_exp

_LANES = 32
_TILE_ENTRIES = _LANES << 13  # enough for a table of 24 bits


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
    """Replace each log value by the log of the sum over the subsets of its mask.

    Each value is held as a mantissa and an exponent, so an entry needs only one exp and one log.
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


def new_tile() -> Floats:
    return np.zeros((2, _TILE_ENTRIES))


@inline
def _add_run(mantissas: Floats, exponents: Floats, start: int, length: int) -> None:
    """Add a run of entries to the run that follows it."""
    lower, lower_powers = mantissas[start:], exponents[start:]
    upper, upper_powers = mantissas[start + length :], exponents[start + length :]
    for index in range(length):
        without, with_bit = lower_powers[index], upper_powers[index]
        larger = without if without > with_bit else with_bit
        total = lower[index] * power_of_two(without - larger)
        upper[index] = total + upper[index] * power_of_two(with_bit - larger)
        upper_powers[index] = larger


@inner
def sum_over_rows(log_values: Floats, length: int, tile: Floats) -> None:
    """`sum_over_subsets` over the high bits, which index rows of `length` entries.

    It takes a few columns at a time.
    """
    rows, mantissas, exponents = len(log_values) // length, tile[0], tile[1]
    width = min(length, _LANES if rows > 64 else 128)
    for first in range(0, length, width):
        for row in range(rows):
            source, place = log_values[row * length + first :], np.uint64(row * width)
            for lane in range(width):
                at = place + np.uint64(lane)
                mantissas[at], exponents[at] = split_exp(source[lane])
        run = width
        while run < rows * width:
            for start in range(0, rows * width, 2 * run):
                _add_run(mantissas, exponents, start, run)
            run *= 2
        for row in range(rows):
            target, sums = log_values[row * length + first :], mantissas[row * width :]
            powers = exponents[row * width :]
            for lane in range(width):
                log_sum = log_positive(sums[lane]) + powers[lane] * LN2
                target[lane] = log_sum if sums[lane] > 0.0 else -math.inf
