"""Tell numbers from categories, and refuse columns that are neither."""

import re
import unicodedata
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from brood_dist.arrays import Array, Floats, Ints
from brood_dist.data.cells import as_numbers
from brood_dist.data.kinds import is_nested, stripped
from brood_dist.errors import BroodWarning, InputError, listed, quoted

MOST_LEVELS = 100

_FEW_LEVELS = 5
_ENOUGH_ROWS_TO_TELL = 10
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"(\d{{4}}-\d\d$|\d{{1,4}}([-/.])\d{{1,2}}\2\d{{1,4}}|\d{{1,2}}:\d\d"
    rf"|\d{{1,2}}[- ]{_MONTH}[- ]\d|{_MONTH} \d{{1,2}}, \d{{4}})",
    re.IGNORECASE,
)
_IDENTIFIER_NAME = re.compile(r"(?i:(?:^|[\W_])(?:id|index|row)$)|[a-z]I[dD]$")


def refuse(names: Sequence[str], problem: str, advice: str = "leave them out with drop") -> None:
    if len(names):
        raise InputError(f"these columns {problem}: {quoted(names)}; {advice}")


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "fiu"


def _is_boolean(column: pd.Series) -> bool:
    return bool(pd.api.types.infer_dtype(column) == "boolean")


def _is_dates(column: pd.Series) -> bool:
    if column.dtype.kind != "O":
        return column.dtype.kind in "mM"
    first = column.dropna().head(50)
    return len(first) > 0 and all(_DATE.match(str(cell)) for cell in first)


def _is_identifier(name: str, column: pd.Series) -> bool:
    if len(column) < _ENOUGH_ROWS_TO_TELL or not column.head(1000).is_unique:
        return False
    if not _is_numeric(column):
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


def require_variables(frame: pd.DataFrame, chosen: Sequence[str]) -> None:
    """Numbers that look like identifiers are allowed once the user has chosen them by name."""
    refuse([name for name, column in frame.items() if is_nested(column)], "hold lists or records")
    refuse([name for name, column in frame.items() if _is_dates(column)], "hold dates or times")
    refuse(
        [name for name, column in frame.items() if column.dtype.kind == "c"], "hold complex numbers"
    )
    for name, column in frame.items():
        _require_no_stray_text(name, column)
    refuse(
        [
            n
            for n, c in frame.items()
            if not (n in chosen and _is_numeric(c)) and _is_identifier(n, c)
        ],
        "look like identifiers",
        "leave them out with drop, or name numbers in columns to keep them",
    )


def is_categorical(frame: pd.DataFrame, score: str) -> bool:
    """Whether the data are to be scored as categories."""
    numeric = [name for name, column in frame.items() if _is_numeric(column)]
    labels = (
        [name for name in frame if name not in set(numeric)]
        if len(numeric) < frame.shape[1]
        else []
    )
    text = [name for name in labels if not _is_boolean(frame[name])]
    if score == "auto" and numeric and text:
        raise InputError(
            f"the data mix numbers ({quoted(numeric)}) and text or categories ({quoted(text)}); "
            "keep one kind with columns or drop, code the categories as numbers, "
            "or bin the numbers and use score 'bdeu'"
        )
    if score == "bdeu":
        refuse(
            [n for n in numeric if (frame[n] % 1 != 0).any()],
            "are not whole numbers",
            "bin them for score 'bdeu'",
        )
    elif score != "auto":
        refuse(text, f"hold text, which score {score!r} cannot use")
    return score == "bdeu" or (score == "auto" and not numeric)


def category_codes(frame: pd.DataFrame) -> Ints:
    """Levels are those that occur, numbered as they first appear."""
    codes = {
        name: pd.factorize(c if c.dtype.kind != "O" else c.astype(str))[0]
        for name, c in frame.items()
    }
    refuse(
        [n for n, c in codes.items() if c.max() >= MOST_LEVELS],
        f"have more than {MOST_LEVELS} levels",
    )
    _warn_of_lookalikes(frame)
    return np.column_stack([column.astype(np.uint8) for column in codes.values()])


def _plain(label: object) -> str:
    text = unicodedata.normalize("NFKC", str(label)).casefold()
    return "".join(c for c in text if c.isprintable() and not c.isspace()).rstrip(".")


def _warn_of_lookalikes(frame: pd.DataFrame) -> None:
    """They stay apart, since case can matter, as in the genotypes Aa and aa."""
    pairs = []
    for name, column in frame.items():
        first: dict[str, object] = {}
        for label in column.unique():
            if (other := first.setdefault(_plain(label), label)) is not label:
                pairs.append(f"{other!r} and {label!r} in {name!r}")
    if pairs:
        warnings.warn(
            f"these labels look alike, and count as different levels: {listed(pairs, 3)}",
            BroodWarning,
            stacklevel=1,
        )


def number_values(frame: pd.DataFrame, logged: Sequence[str]) -> Floats:
    values, names = frame.to_numpy(float), frame.columns
    if (infinite := np.isinf(values).sum(axis=0)).any():
        counts = listed(
            f"{name!r} ({count})" for name, count in zip(names, infinite, strict=True) if count
        )
        raise InputError(f"these columns have infinite values: {counts}")
    if logged:
        columns = names.get_indexer(logged)
        refuse(
            names[columns][values[:, columns].min(axis=0) <= 0],
            "have values of 0 or less, which have no log",
            "shift them first",
        )
        values = values.copy()
        values[:, columns] = np.log(values[:, columns])
    return np.asarray(values)


def hint_at_categories(values: Array, names: Sequence[str]) -> None:
    is_whole = (values[:1000] % 1 == 0).all(axis=0)
    small = [
        names[c]
        for c in np.flatnonzero(is_whole).tolist()
        if len(np.unique(values[:, c])) <= _FEW_LEVELS
    ]
    if small and len(values) >= _ENOUGH_ROWS_TO_TELL:
        warnings.warn(
            f"these columns hold a few whole numbers, and are treated as numbers: {quoted(small)}; "
            "if all columns are categories, use score 'bdeu'. Score 'bge' silences this",
            BroodWarning,
            stacklevel=1,
        )
