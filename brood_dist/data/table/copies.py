"""Find the columns that repeat another column, in other units or under other labels."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from brood_dist.arrays import Floats, Ints, row_slices
from brood_dist.data.files.codes import MOST_CODES
from brood_dist.data.files.kinds import continuous_columns, is_numeric
from brood_dist.data.table.columns import rounding

_FEWEST_ROWS, _SAMPLE_ROWS, _ROWS_OF_A_LEVEL = 10, 100, 5
_COARSEST = 0.15  # standard deviations. A column that is rounded more coarsely is another variable
_FLOAT_ERROR = 1e-6  # of a value, which single precision keeps


def copies_in(
    frame: pd.DataFrame, wanted: Collection[str], kept: Collection[str]
) -> dict[str, str]:
    """Each copy's original: the column that is `wanted`, or has fewest holes, or else the first.

    A column that is `kept` is no copy. Nor is any in a table of categories alone, where one
    variable often determines another.
    """
    if len(frame) < _FEWEST_ROWS or not any(_is_measured(own) for _, own in frame.items()):
        return {}
    holes = frame.isna().sum()
    names = sorted(frame, key=lambda name: (name not in kept, name not in wanted, holes[name]))
    ordered, found = frame[names], dict[str, str]()
    for first, second in (*_with_equal_levels(ordered), *_in_other_units(ordered)):
        if second not in kept and second not in found:
            found[second] = found.get(first, first)
    return found


def _is_measured(column: pd.Series) -> bool:
    return is_numeric(column) and (column.nunique() > MOST_CODES or bool((column % 1).any()))


def _varies_enough(codes: Ints) -> bool:
    """Two rare events may fall in the same few rows by chance."""
    seen = codes[codes >= 0]
    return bool(len(seen) - np.bincount(seen).max(initial=0) >= _FEWEST_ROWS)


def _with_equal_levels(frame: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """Columns that split the rows alike. Two with more than two numbers may differ by a curve."""
    first_with: dict[bytes, pd.Series] = {}
    for name, column in frame.drop(columns=list(continuous_columns(frame))).items():
        codes, levels = pd.factorize(column)
        if len(levels) * _ROWS_OF_A_LEVEL <= len(codes) and _varies_enough(codes):
            first = first_with.setdefault(codes.astype(np.int32).tobytes(), column)
            are_numbers = is_numeric(first) and is_numeric(column) and len(levels) > 2
            if first is not column and not are_numbers:
                yield str(first.name), str(name)


def _in_other_units(frame: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """Pairs on a line, to within their rounding. A sample of the rows rules most pairs out."""
    if not (names := [name for name, kind in frame.dtypes.items() if kind.kind in "fiu"]):
        return
    rows = np.unique(np.linspace(0, len(frame) - 1, _SAMPLE_ROWS).astype(int))
    sample = frame.iloc[rows][names].to_numpy(float, na_value=np.nan)
    with np.errstate(all="ignore"):
        scores, slack = _standardised(sample)
        for part in row_slices(len(names), 8 * len(names)):
            unexplained = 1 - _squared_correlations(scores[:, part], scores[:, : part.stop])
            is_close = unexplained <= 2 * np.add.outer(slack[part], slack[: part.stop]) ** 2 + 1e-13
            for later, earlier in np.argwhere(np.tril(is_close, part.start - 1)):
                first, second = names[earlier], names[part.start + later]
                pair = frame[[first, second]].to_numpy(float, na_value=np.nan)
                if _is_on_a_line(pair[np.isfinite(pair).all(axis=1)], len(frame)):
                    yield first, second


def _standardised(values: Floats) -> tuple[Floats, Floats]:
    """The standard scores, and [column] how far rounding may have moved a score."""
    largest = np.fmax.reduce(np.abs(values), axis=0)
    table = pd.DataFrame(values / largest)
    spread = table.std().to_numpy()
    finest = rounding(np.nan_to_num(values[:_SAMPLE_ROWS]).ravel()).reshape(-1, values.shape[1])
    error = np.maximum(finest.min(axis=0) * (finest.min(axis=0) > 1e-7) / largest, _FLOAT_ERROR / 8)
    slack = np.where(error / spread > _COARSEST, 0, error / spread)
    return ((table - table.mean()) / spread).to_numpy(), np.maximum(slack, _FLOAT_ERROR)


def _squared_correlations(first: Floats, second: Floats) -> Floats:
    """Over the rows that each pair shares."""
    x, y = np.nan_to_num(first).T, np.nan_to_num(second)
    has_x, has_y = np.isfinite(first).T.astype(float), np.isfinite(second).astype(float)
    if (has_x == has_x[:, :1]).all() and (has_y == has_y[:1]).all():
        return np.asarray((x @ y / (len(y) - 1)) ** 2)
    rows, sum_x, sum_y = has_x @ has_y, x @ has_y, has_x @ y
    spreads = (rows * (x**2 @ has_y) - sum_x**2) * (rows * (has_x @ y**2) - sum_y**2)
    return np.asarray((rows * (x @ y) - sum_x * sum_y) ** 2 / spreads)


def _is_on_a_line(pair: Floats, rows: int) -> bool:
    if len(pair) < rows / 4 or not _varies_enough(pd.factorize(pair[:, 0])[0]):
        return False
    scores, slack = _standardised(pair)
    sign = np.sign(scores[:, 0] @ scores[:, 1])
    return bool(np.abs(scores[:, 0] - sign * scores[:, 1]).max() <= 2 * slack.sum())
