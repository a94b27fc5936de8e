"""Read cells of text as numbers, strictly. What is not a number stays text."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from brood_dist.errors import InputError

MISSING = ["", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NAN", "NULL", "null"]

_SPACES = " \u00a0\u202f\u2009'’"


def _number_pattern(decimal: str) -> str:
    point, group = re.escape(decimal), re.escape(_SPACES + ("," if decimal == "." else "."))
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+)"
    digits = rf"(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)"
    return rf"[-+−]?(?:{digits}(?:[eE][-+−]?[0-9]+)?|[iI]nf(?:inity)?)"


_NUMBER = {decimal: re.compile(_number_pattern(decimal)) for decimal in ".,"}


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def decimal_mark(cells: Iterable[str], delimiter: str, name: str) -> str:
    """The mark that the numbers show. 1,234 alone could be either, and is not guessed."""
    witness: dict[str, str] = {}
    unsure: dict[str, str] = {}
    for cell in cells:
        if "," in cell or "." in cell:
            fits = [decimal for decimal, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
            if len(fits) == 1:
                witness.setdefault(fits[0], cell)
            elif fits:
                unsure.setdefault("," if "," in cell else ".", cell)
    if len(witness) == 2:
        raise InputError(
            f"{name} mixes decimal points, as in {witness['.']}, and commas, as in {witness[',']}"
        )
    doubt = unsure.get(",") or (unsure.get(".") if delimiter == ";" else None)
    if doubt and not witness:
        raise InputError(
            f"in {name}, {doubt} could have a decimal mark or a thousands mark; set decimal"
        )
    return next(iter(witness), ".")


def cleaned(column: pd.Series) -> pd.Series:
    """Text without the spaces around it, and with the usual spellings of missing as missing."""
    text = column.astype(object).map(lambda cell: str(cell).strip(), na_action="ignore")
    return text.mask(text.isin(MISSING))


def as_numbers(text: pd.Series, decimal: str) -> pd.Series:
    """NaN where a cell of cleaned text is not a number."""
    table = {ord("−"): "-", **dict.fromkeys(map(ord, _SPACES + ".,")), ord(decimal): "."}
    codes, cells = pd.factorize(text)
    numbers = [
        float(c.translate(table)) if _NUMBER[decimal].fullmatch(c) else np.nan for c in cells
    ]
    return pd.Series(np.array([*numbers, np.nan])[codes], text.index)


def with_numbers(frame: pd.DataFrame, decimal: str) -> pd.DataFrame:
    """Turn the columns of text that hold nothing but numbers into numbers."""
    for position, kind in enumerate(frame.dtypes):
        if kind.kind == "O":
            column = frame.iloc[:, position]
            if pd.api.types.infer_dtype(column, skipna=True) in (
                "date",
                "datetime",
                "time",
                "boolean",
            ):
                continue
            text = cleaned(column)
            numbers = as_numbers(text, decimal)
            frame.isetitem(position, numbers if numbers.count() == text.count() else text)
    return frame
