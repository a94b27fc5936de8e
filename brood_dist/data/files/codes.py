"""Find the numbers that stand for missing values, such as -999 among weights.

Such a value lies apart from the rest of its column, and repeats more often than an outlier would.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats
from brood_dist.data.files.marks import Marks
from brood_dist.errors import InputError, listed

MOST_CODES = 10  # a column with more distinct whole numbers than this holds counts

_CONVENTIONAL = re.compile(
    r"-[1-9]|[6-9]|-?(?:9+[5-9]|\d9{3,}|6{2,}|7{2,}|8{2,}|9(?=\.))(?:\.9+|\.25)?"
    r"|-3276[78]|-2\.147484e\+09|-?[\d.]+e\+[23]\d"  # the least integers, and fills of netCDF
)
_MOST_AT_AN_END = 9
_LOG_ODDS = np.log(1000)  # against the ties being chance
_LEAP, _LEAP_OF_DOSES = 4, 12  # times the widest gap among the rest. Doses often rise tenfold
_VERY_FAR = 5  # times the range of the rest
_AS_COMMON, _RARE = 0.75, 0.25  # times the rows of a usual value. A lone 7 or 8 must be rare


class Apart(NamedTuple):
    """The values of one column that lie apart from the rest."""

    codes: list[float]
    doubtful: list[float]  # may be codes or real values
    rest: Floats  # the other distinct values, in ascending order


def is_conventional(value: float) -> bool:
    return _CONVENTIONAL.fullmatch(f"{value:.7g}") is not None


def _is_short(value: float) -> bool:
    """A code is typed by a person, so it has few decimals."""
    return len(f"{value:.7g}".partition(".")[2]) <= 2 or abs(value) >= 1e7


def values_apart(column: Floats, weights: Floats | None = None) -> Apart:
    """`weights` say how often each cell occurs."""
    is_seen = np.isfinite(column)
    seen, codes = column[is_seen], list[float]()
    if not len(seen) or not (_is_short(seen.min()) or _is_short(seen.max())):
        return Apart([], [], np.zeros(0))
    values, which = np.unique(seen, return_inverse=True)
    counts = np.bincount(which, None if weights is None else weights[is_seen]).astype(float)
    while True:
        doubtful = []
        for block, kept in _ends(values):
            if is_code := _judged(values[block], counts[block], values[kept], counts[kept]):
                break
            doubtful += values[block].tolist() * (is_code is None)
        else:
            # Beside -8 and -9, the only other negative value is a code too.
            if (
                any(-10 < code < 0 for code in codes)
                and values[0] in (-1, -2)
                and values[1] >= 0
                and values[-1] > 2
            ):
                codes, values = [*codes, float(values[0])], values[1:]
            return Apart(codes, list(dict.fromkeys(doubtful)), values)
        codes += values[block].tolist()
        values, counts = values[kept], counts[kept]


def _ends(values: Floats) -> Iterator[tuple[slice, slice]]:
    """The few lowest or highest values, and the rest. Each block ends at a wider gap than usual."""
    gaps = np.diff(values)
    least = 1.5 * min(gaps.min(initial=1), 1)
    for size in range(1, min(_MOST_AT_AN_END, len(values) - 2) + 1):
        if gaps[size - 1] > least or values[size - 1] < 0 <= values[size]:
            yield slice(None, size), slice(size, None)
        if gaps[-size] > least:
            yield slice(-size, None), slice(None, -size)


def _judged(block: Floats, counts: Floats, rest: Floats, rest_counts: Floats) -> bool | None:
    """True if the block's values are codes, False if they are data, and None if in doubt."""
    if not all(map(_is_short, block)):
        return False
    gaps, span = np.diff(rest), rest[-1] - rest[0]
    gap, step = max(rest[0] - block[-1], block[0] - rest[-1]), float(np.median(gaps))
    is_far, is_varied = gap > span / 2 and gap >= 3 * step, len(rest) > MOST_CODES
    # An outlier could have had any of gap / step values, so each tie makes it less likely.
    evidence = np.log(max(gap / step, 1))
    if not all(map(is_conventional, block)) or block[-1] == 6:
        is_leap = gap > gaps.max() * (_LEAP if is_varied else _LEAP_OF_DOSES)
        is_repeated = (counts.max() - 1) * evidence > _LOG_ODDS
        is_few = len(block) == 1 or (len(block) <= 3 and not (block % 1).any())
        is_sparse = block.tolist() == [0] and counts[0] > rest_counts.sum()
        return None if is_far and is_leap and is_repeated and is_few and not is_sparse else False
    if (least := np.abs(block).min()) >= 99 and gap > _VERY_FAR * span:
        return True
    if block[-1] < 0 <= rest[0]:
        evidence = max(evidence, np.log(max(gap, step)))
        is_signed_scale = np.array_equal(-block[::-1], rest)
        return bool(counts.sum() * evidence > _LOG_ODDS and not is_signed_scale)
    if block[0] < 0 or is_varied:
        is_apart = is_far or (least >= 10 and is_varied and gap > span / 8)
        return bool(
            is_apart and (counts.sum() * evidence > _LOG_ODDS or (least >= 99 and gap > 2 * span))
        )
    # Beside a few values, such a number may be a dose, a price or a day of the week.
    is_scale = rest[0] in (0, 1) and np.isin(gaps, (1, 1 + (block[-1] == 9))).all()
    if counts.sum() * evidence <= _LOG_ODDS or not (is_scale or (is_far and least >= 10)):
        return False
    is_rare = counts.mean() <= (_AS_COMMON if block[-1] >= 9 else _RARE) * rest_counts.mean()
    return True if is_rare else None if is_far else False


def codes_from_elsewhere(rest: Floats, known: Collection[float]) -> list[float]:
    """A code that another column shows is a code here too, however rare, if it lies apart."""
    is_known = np.isin(rest, list(known))
    if len(others := rest[~is_known]) < 2:
        return []
    low, high = others[0], others[-1]
    least = max((high - low) / 8, 1.5 * float(np.median(np.diff(others))))
    return [
        float(code)
        for code in rest[is_known]
        if max(low - code, code - high) > least or (code < 0 <= low and high - low > 3)
    ]


def as_text(values: Sequence[float]) -> list[str]:
    return [
        f"{value:.0f}" if abs(value) < 1e15 and value % 1 == 0 else repr(value) for value in values
    ]


def refuse_doubtful(doubtful: Mapping[str, Sequence[float]], marks: Marks) -> None:
    if not doubtful:
        return
    texts = {name: as_text(values) for name, values in doubtful.items()}
    where = listed(f"{' and '.join(own)} in {name!r}" for name, own in texts.items())
    raise InputError(
        f"these values repeat and lie far from the rest of their column: {where}. If they stand "
        f"for missing values, use {marks.advice(texts)}. If they are real, use "
        f"{marks.advice(dict.fromkeys(texts, ()))}"
    )
