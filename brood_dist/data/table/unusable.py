"""Refuse the columns that are neither numbers nor categories, all at once."""

import csv
import io
import re
import shlex
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from brood_dist.data.files.cells import as_numbers
from brood_dist.data.files.kinds import is_nested, is_numeric, stripped
from brood_dist.errors import InputError, quoted

MOST_LEVELS = 100

_FEW_LEVELS = 5
_ENOUGH_ROWS_TO_TELL = 10
_FREE_TEXT_LEVELS = 20
_IDENTIFIERS = "look like identifiers"
MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"(\d{{4}}-\d\d$|\d{{1,4}}([-/.])\d{{1,2}}\2\d{{1,4}}|\d{{1,2}}:\d\d"
    rf"|\d{{1,2}}[- ]{MONTH}[- ]\d|{MONTH} \d{{1,2}}, \d{{4}})",
    re.IGNORECASE,
)
_IDENTIFIER_NAME = re.compile(r"(?i:(?:^|[\W_])(?:id|index|row)$)|[a-z]I[dD]$")


def _drop_flag(names: Sequence[str]) -> str:
    line = io.StringIO()
    is_plain = all(name == name.strip() for name in names)
    csv.writer(line, quoting=csv.QUOTE_MINIMAL if is_plain else csv.QUOTE_ALL).writerow(names)
    listed = line.getvalue().removesuffix("\r\n")
    return f"--drop{'=' if listed.startswith('-') else ' '}{shlex.quote(listed)}"


def refuse_columns(problems: Mapping[str, str]) -> None:
    """`problems` says what is wrong with each."""
    kinds = [
        f"{problem}: {quoted(name for name in problems if problems[name] == problem)}"
        for problem in dict.fromkeys(problems.values())
    ]
    if kinds:
        raise InputError(
            f"these columns {'; these '.join(kinds)}. "
            f"Leave them out with {_drop_flag(list(problems))}"
            + ". Numbers that are named in columns are kept"
            * (_IDENTIFIERS in problems.values())
        )


def is_dates(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.PeriodDtype):
        return True
    if column.dtype.kind != "O":
        return column.dtype.kind in "mM"
    first = column.dropna().head(50)
    return len(first) > 0 and all(_DATE.match(str(cell)) for cell in first)


def _is_identifier(name: str, column: pd.Series) -> bool:
    if len(column) < _ENOUGH_ROWS_TO_TELL or not column.head(1000).is_unique:
        return False
    if not is_numeric(column):
        return bool(column.is_unique)
    values = column.to_numpy(float, na_value=np.nan)
    is_named_so = (
        _IDENTIFIER_NAME.search(name) and column.is_unique and (np.floor(values) == values).all()
    )
    return bool(is_named_so or (np.diff(values) == 1).all())


def _require_no_stray_text(name: str, column: pd.Series) -> None:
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
            f"{stray.iloc[0]!r} in row {stray.index[0] + 1}"
            "; if that stands for a missing value, set na_values"
            if len(stray)
            else "they are stored as text, or mix decimal marks"
        )
        raise InputError(f"column {name!r} holds numbers, but also text: {cause}")


def _problem(name: str, column: pd.Series, is_chosen: bool, is_declared: bool) -> str | None:
    if is_nested(column):
        return "hold lists or records"
    seen = column.dropna() if column.hasnans else column
    if seen.empty:
        return "have nothing observed"
    if column.dtype.kind == "c":
        return "hold complex numbers"
    if not is_declared and is_dates(seen):
        return "hold dates or times"
    if not is_declared:
        _require_no_stray_text(name, column)
    if not (is_chosen and is_numeric(column)) and _is_identifier(name, seen):
        return _IDENTIFIERS
    if is_numeric(column) and not is_declared:
        return "are constant" if seen.min() == seen.max() else None
    levels = seen.nunique()
    is_declared |= isinstance(column.dtype, pd.CategoricalDtype)
    if levels > max(_FREE_TEXT_LEVELS, len(seen) / 2) and not is_declared:
        return "look like free text"
    if levels > MOST_LEVELS:
        return f"have more than {MOST_LEVELS} levels"
    return "are constant" if levels == 1 else None


def require_variables(frame: pd.DataFrame, chosen: Sequence[str], declared: Sequence[str]) -> None:
    """Numbers that look like identifiers are allowed once the user has chosen them by name."""
    found = {n: _problem(n, column, n in chosen, n in declared) for n, column in frame.items()}
    refuse_columns({name: problem for name, problem in found.items() if problem})
