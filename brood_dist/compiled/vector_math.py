"""Logs and exponentials without branches or library calls, so that loops over them vectorise.

Each is accurate to a few units in the last place.
"""

import math

import numpy as np

from brood_dist.arrays import Floats
from brood_dist.compiled.jit import inline

LN2 = math.log(2.0)
NEGLIGIBLE = -40.0  # a term this many nats below another is lost in a double's rounding

_LN2_HIGH = 6.93147180369123816490e-01  # few enough bits that its multiples are exact
_LN2_LOW = 1.90821492927058770002e-10
_TWO_52 = 2.0**52  # adding it moves a small integer into a double's low bits
_TWO_52_BITS = np.uint64(0x4330000000000000)
_ROOT_HALF_BITS = np.uint64(0x3FE6A09E667F3BCD)
_ROOT_HALF_TO_ONE = np.uint64(0x3FF0000000000000 - 0x3FE6A09E667F3BCD)
_FRACTION_BITS = np.uint64((1 << 52) - 1)
_EXPONENT_SHIFT = np.uint64(52)
_HALF_LOG_TAU = math.log(math.tau) / 2
_ZERO_EXPONENT = -1e18


@inline
def log_positive(value: float) -> float:
    """log(value) for a positive, normal double, by the series of atanh."""
    shifted = np.float64(value).view(np.uint64) + _ROOT_HALF_TO_ONE
    biased = np.uint64((shifted >> _EXPONENT_SHIFT) | _TWO_52_BITS).view(np.float64)
    mantissa = np.uint64((shifted & _FRACTION_BITS) + _ROOT_HALF_BITS).view(np.float64)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    z = ratio * ratio
    z2 = z * z
    z4 = z2 * z2
    low = (2.0 + z * (2 / 3)) + z2 * (2 / 5 + z * (2 / 7))
    middle = (2 / 9 + z * (2 / 11)) + z2 * (2 / 13 + z * (2 / 15))
    series = low + z4 * (middle + z4 * (2 / 17 + z * (2 / 19)))
    return float((biased - (_TWO_52 + 1023.0)) * LN2 + ratio * series)


@inline
def log_gamma(value: float) -> float:
    """For a positive value: Stirling's series, 8 steps further on."""
    steps = (value * (value + 1.0)) * ((value + 2.0) * (value + 3.0))
    steps *= ((value + 4.0) * (value + 5.0)) * ((value + 6.0) * (value + 7.0))
    far = value + 8.0
    z = 1.0 / (far * far)
    series = 1 / 12 + z * (
        -1 / 360 + z * (1 / 1260 + z * (-1 / 1680 + z * (1 / 1188 - z * (691 / 360360))))
    )
    return (
        (far - 0.5) * log_positive(far) - far + _HALF_LOG_TAU + series / far - log_positive(steps)
    )


@inline
def split_exp(value: float) -> tuple[float, float]:
    """exp(value) as (mantissa, power of two). It neither overflows nor underflows."""
    finite = value > _ZERO_EXPONENT
    value = value if finite else 0.0
    exponent = np.floor(value * (1.0 / LN2) + 0.5)
    x = (value - exponent * _LN2_HIGH) - exponent * _LN2_LOW
    x2 = x * x
    x4 = x2 * x2
    low = (1.0 + x) + x2 * (1 / 2 + x * (1 / 6))
    middle = (1 / 24 + x * (1 / 120)) + x2 * (1 / 720 + x * (1 / 5040))
    high = (1 / 40320 + x * (1 / 362880)) + x2 * (1 / 3628800 + x * (1 / 39916800))
    mantissa = low + x4 * (middle + x4 * (high + x4 * (1 / 479001600)))
    return (mantissa if finite else 0.0), (exponent if finite else _ZERO_EXPONENT)


@inline
def power_of_two(exponent: float) -> float:
    """2 ** exponent for a whole exponent <= 0; zero where a double cannot hold it."""
    biased = (exponent if exponent > -1023.0 else -1023.0) + (_TWO_52 + 1023.0)
    return float(np.uint64(np.float64(biased).view(np.uint64) << _EXPONENT_SHIFT).view(np.float64))


@inline
def exp_nonpositive(value: float) -> float:
    mantissa, exponent = split_exp(value)
    return mantissa * power_of_two(exponent)


@inline
def log_add(first: float, second: float) -> float:
    """log(exp(first) + exp(second)). Either may be minus infinity."""
    larger = first if first > second else second
    smaller = second if first > second else first
    return larger + log_positive(1.0 + exp_nonpositive(smaller - larger))


@inline
def sum_of(values: Floats) -> float:
    """In four running sums, since each addition would wait for the last."""
    a = b = c = d = 0.0
    for quarter in range(len(values) // 4):
        four = values[4 * quarter :]
        a, b, c, d = a + four[0], b + four[1], c + four[2], d + four[3]
    for value in values[len(values) // 4 * 4 :]:
        a += value
    return (a + b) + (c + d)


@inline
def add_multiple(target: Floats, source: Floats, factor: float) -> None:
    for index in range(len(source)):
        target[index] += factor * source[index]


@inline
def count_bits(mask: int) -> int:
    """The number of set bits in a mask of at most 32."""
    mask = mask - ((mask >> 1) & 0x55555555)
    mask = (mask & 0x33333333) + ((mask >> 2) & 0x33333333)
    return ((((mask + (mask >> 4)) & 0x0F0F0F0F) * 0x01010101) >> 24) & 0xFF


@inline
def highest_bit(mask: int) -> int:
    """Of a positive mask, as a mask."""
    return 1 << int(np.float64(mask).view(np.int64) >> 52) - 1023
