"""Leave out the columns that carry nothing, and refuse the others that cannot be used."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from brood_dist.arrays import Ints
from brood_dist.data.files.cells import as_numbers
from brood_dist.data.files.column_names import CLOCKS, is_named
from brood_dist.data.files.kinds import is_nested, is_numeric, stripped
from brood_dist.data.time.dates import is_dates
from brood_dist.errors import InputError, quoted, warn
from brood_dist.options.reading import Reading, as_names
from brood_dist.spelling import spelled

MOST_LEVELS = 100

_FEW_LEVELS = 5
_ENOUGH_ROWS_TO_TELL = 10
_FREE_TEXT_LEVELS = 20
_LONG_COUNT = 100
_YEARS = range(1700, 2200)
_IDENTIFIERS = "look like identifiers"
CONSTANT, _EMPTY, _SURE_IDENTIFIERS = "are constant", "have nothing observed", "are identifiers"
_MARKED = "have one value and blanks, which need filling in if they mean 'no'"
_CARRY_NOTHING = (CONSTANT, _EMPTY, _SURE_IDENTIFIERS, _MARKED)
_QUANTITY = re.compile(r"[^\w]*\d[\d,]*[.,]\d+\s*[^\d\s]{0,6}|[$€£].*\d|.*\d\s*[%€]")
_IDENTIFIER_NAME = re.compile(r"(?i:(?:^|[\W_])(?:id|index|row)$)|[a-z]I[dD]$")
_COUNTER_NAME = re.compile(r"(?i)subj|patient|participant|case|sample|record|^(?:no|nr)\b|number")


def _described(problems: Mapping[str, str]) -> str:
    kinds = (
        f"{problem}: {quoted(name for name in problems if problems[name] == problem)}"
        for problem in dict.fromkeys(problems.values())
    )
    return f"these columns {'; these '.join(kinds)}"


def refuse_columns(problems: Mapping[str, str]) -> None:
    """`problems` says what is wrong with each."""
    if problems:
        raise InputError(
            f"{_described(problems)}. Leave them out with {spelled('drop', list(problems))}"
            + f". Numbers that are named in {spelled('columns')} are kept"
            * (_IDENTIFIERS in problems.values())
        )


def without_columns(frame: pd.DataFrame, problems: Mapping[str, str], fewest: int) -> pd.DataFrame:
    if not problems:
        return frame
    if frame.shape[1] - len(problems) < fewest:
        raise InputError(f"{_described(problems)}. That leaves too few variables")
    kept = any(p == _SURE_IDENTIFIERS and is_numeric(frame[n]) for n, p in problems.items())
    warn(
        f"{_described(problems)}. They are left out"
        + f", unless numbers are named in {spelled('columns')}" * kept
    )
    return frame.drop(columns=list(problems))


def _as_identifier(name: str, column: pd.Series, copies: float) -> str | None:
    """Years, doses and amounts with a unit can be all distinct too, so those are not sure."""
    if copies > 1 and not _IDENTIFIER_NAME.search(name):
        return None
    if len(column) < _ENOUGH_ROWS_TO_TELL or not column.head(1000).is_unique:
        return None
    if not is_numeric(column):
        is_quantity = all(_QUANTITY.fullmatch(str(cell)) for cell in column.head(50))
        return (_IDENTIFIERS if is_quantity else _SURE_IDENTIFIERS) if column.is_unique else None
    values = column.to_numpy(float, na_value=np.nan)
    if _IDENTIFIER_NAME.search(name) and column.is_unique and (np.floor(values) == values).all():
        return _SURE_IDENTIFIERS
    if not (np.diff(values) == 1).all():
        return None
    is_count = values[0] in (0, 1) or (len(values) >= _LONG_COUNT and values[0] not in _YEARS)
    is_sure = _COUNTER_NAME.search(name) or (is_count and not is_named(name, CLOCKS))
    return _SURE_IDENTIFIERS if is_sure else _IDENTIFIERS


def require_no_stray_text(name: str, column: pd.Series) -> None:
    """A column of numbers with a unit, a note or a total in it must not pass for categories."""
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype):
        return
    text = stripped(column).reset_index(drop=True)
    numbers = as_numbers(text, ".").fillna(as_numbers(text, ","))
    has_fractions = bool((numbers.dropna() % 1 != 0).any())
    is_mostly = bool(numbers.count() > text.count() / 2)
    is_varied = numbers.nunique() > (1 if has_fractions else 2) * _FEW_LEVELS
    if is_mostly + has_fractions + is_varied >= 2:
        stray = text[numbers.isna()].dropna()
        cause = (
            f"{stray.iloc[0]!r} in row {stray.index[0] + 1}; if that stands for a missing value, "
            f"set {spelled('na_values')}"
            if len(stray)
            else "they are stored as text, or mix decimal marks"
        )
        raise InputError(
            f"column {name!r} holds numbers, but also text: {cause}. If it holds codes, use "
            f"{spelled('categorical', [name])}, or leave it out with {spelled('drop', [name])}"
        )


def _problem(
    name: str, column: pd.Series, is_chosen: bool, is_declared: bool, copies: float
) -> str | None:
    """A row stands for so many `copies`, on average."""
    if is_nested(column):
        return "hold lists or records"
    seen = column.dropna() if column.hasnans else column
    if seen.empty:
        return _EMPTY
    if column.dtype.kind == "c":
        return "hold complex numbers"
    constant = _MARKED if len(seen) < len(column) else CONSTANT
    if not is_declared and is_dates(seen) and seen.nunique() > 1:
        return "hold dates or times"
    if not is_declared:
        require_no_stray_text(name, column)
    if not (is_chosen and is_numeric(column)) and (problem := _as_identifier(name, seen, copies)):
        return _IDENTIFIERS if is_chosen or is_declared else problem
    if is_numeric(column) and not is_declared:
        return constant if seen.min() == seen.max() else None
    levels = seen.nunique()
    is_declared |= isinstance(column.dtype, pd.CategoricalDtype)
    if levels > max(_FREE_TEXT_LEVELS, copies * len(seen) / 2) and not is_declared:
        return "look like free text"
    if levels > MOST_LEVELS:
        return f"have more than {MOST_LEVELS} levels"
    return constant if levels == 1 else None


def usable_variables(frame: pd.DataFrame, reading: Reading, counts: Ints) -> pd.DataFrame:
    """Numbers that look like identifiers are allowed once the user has chosen them by name."""
    chosen, declared = set(as_names(reading.columns)), set(as_names(reading.categorical))
    copies = counts.sum() / max(1, len(counts))
    found = {n: _problem(n, own, n in chosen, n in declared, copies) for n, own in frame.items()}
    refuse_columns({n: why for n, why in found.items() if why and why not in _CARRY_NOTHING})
    idle = {name: why for name, why in found.items() if why}
    return without_columns(frame, idle, 1 if reading.lags else 2)
