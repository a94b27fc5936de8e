"""What people and programs write in the place of a missing value."""

import numbers
import re
import string
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools, Floats
from brood_dist.data.files.cells import as_numbers
from brood_dist.errors import InputError, listed, quoted, warn
from brood_dist.spelling import spelled

_SAS_AND_STATA = [".", "._", *(f".{letter}" for letter in string.ascii_letters)]
_SPREADSHEETS = "#N/A #NA #NV #NULL! #DIV/0! #VALUE! #REF! #NUM! #NAME? #WERT! #ZAHL!".split()
_WORDS = "NA N/A n/a <NA> NaN nan NAN -nan NaT NULL null \\N $SYSMIS SYSMIS".split()

ALWAYS = frozenset(["", "?", *_WORDS, *_SAS_AND_STATA, *_SPREADSHEETS])
DASHES = frozenset(["-", "--", "---", "−", "–", "—"])
# Beside text, any of these could be a level.
AMONG_NUMBERS = DASHES | frozenset(
    "* , .. ... : None none NONE na Na n.a. N.A. n.a missing Missing MISSING".split()
)

_CODE = re.compile(
    r"-(?:[1789]|9+[5-9]|7{2,}|8{2,})(?:\.9+|\.25)?|(?:9*[7-9]|7{2,}|8{2,})(?:\.9+)?"
)


class Marks:
    """The marks in force for one table, and those that were met in it."""

    def __init__(self, na_values: Any = None) -> None:
        is_single = isinstance(na_values, str | numbers.Real)
        given = [na_values] if is_single else [] if na_values is None else na_values
        if isinstance(given, dict) or not isinstance(given, Iterable):
            raise InputError(
                f"{spelled('na_values')} must be a value or a list of values; got {na_values!r}"
            )
        texts = [str(value).strip() for value in given]
        self.given = texts
        self.certain = ALWAYS.union(texts)
        self._numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").dropna()
        self.met: set[str] = set()
        self.decimal: str | None = None  # of a file

    def among_numbers(self, cells: Iterable[str]) -> set[str]:
        return {cell for cell in cells if cell in self.certain or cell in AMONG_NUMBERS}

    def among_labels(self, labels: set[str]) -> set[str]:
        """A star is Tetrad's mark, unless it is the lowest of a rating."""
        is_rating = any(label.startswith("**") for label in labels)
        return labels & (self.certain if is_rating else self.certain | {"*"})

    def are_codes(self, numbers: pd.Series) -> Bools:
        """Those that `na_values` names, however they are spelled."""
        if not len(self._numbers):
            return np.zeros(len(numbers), bool)
        codes = self._numbers.to_numpy("float32" if numbers.dtype == "float32" else float)
        return np.asarray(numbers.isin(codes), bool)

    def without_codes(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame = frame.copy(deep=False)
        for position, kind in enumerate(frame.dtypes if len(self._numbers) else []):
            column = frame.iloc[:, position]
            if kind.kind in "fiu" and (is_code := self.are_codes(column)).any():
                self.met.update(f"{code:g}" for code in column[is_code].unique())
                frame.isetitem(position, column.astype(float).mask(is_code))
        return frame

    def is_missing(self, cell: str) -> bool:
        """Of a cell that is not a known level."""
        number = as_numbers(pd.Series([cell]), ".")
        return cell in self.certain or cell == "*" or bool(self.are_codes(number)[0])

    def remark(self) -> str:
        marks = sorted(self.met - {""})
        return f" Read as missing: {quoted(marks)}." if marks else ""


def is_spelled_as_code(value: float) -> bool:
    return _CODE.fullmatch(f"{value:.7g}") is not None


def _suspect_code(values: Floats) -> tuple[float, int] | None:
    """A repeated extreme that is spelled like a code, and lies apart from the other values."""
    for extreme in (values.min(), values.max()) if len(values) else ():
        if not is_spelled_as_code(extreme):
            continue
        rest = values[(values != extreme) & (np.abs(values) != abs(extreme))]
        rest = rest[np.abs(rest - extreme) > (2 if abs(extreme) > 50 else 0)]  # 97, 98 and 99
        count = int((values == extreme).sum())
        if count < 2 or len(rest) == 0 or np.ptp(rest) == 0:
            continue
        gap, is_only_negative = np.abs(rest - extreme).min(), extreme < 0 <= rest.min()
        if gap > max(2, np.ptp(rest) / 2) or (is_only_negative and np.ptp(rest) > 3):
            return float(extreme), count
    return None


def warn_of_unread_marks(frame: pd.DataFrame) -> None:
    found, marks = [], []
    for name, column in frame.items():
        if column.dtype.kind in "fiu":
            if suspect := _suspect_code(column.dropna().to_numpy(float)):
                found.append(f"{suspect[0]:.7g} in {name!r} ({suspect[1]} times)")
                marks.append(f"{suspect[0]:.7g}")
        elif column.dtype.kind == "O":
            labels = set(map(str, column.dropna().unique()))
            if not any("+" in label for label in labels):
                suspects = sorted(label for label in labels if _is_suspect_label(label))
                found += [f"{label!r} in {name!r}" for label in suspects]
                marks += suspects
    if found:
        warn(
            f"these values are read as data, and may stand for missing ones: {listed(found)}. If "
            "they do, they can cause false links: set "
            f"{spelled('na_values', list(dict.fromkeys(marks)))}"
        )


def _is_suspect_label(label: str) -> bool:
    is_code = re.fullmatch(r"-9{2,}", label) is not None
    return is_code or label in DASHES or label.lower() in ("missing", "n.a.", "na")
