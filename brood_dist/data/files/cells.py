"""Read cells of text as numbers, strictly. A cell that is not a number stays text."""

import re
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from brood_dist.errors import InputError
from brood_dist.spelling import spelled

GROUPING_SPACES = " \u00a0\u202f\u2009'’"


def _number_pattern(decimal: str) -> str:
    point, group = re.escape(decimal), re.escape(GROUPING_SPACES + ("," if decimal == "." else "."))
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+)"
    digits = rf"(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)"
    return rf"[-+−]?(?:{digits}(?:[eE][-+−]?[0-9]+)?|[iI]nf(?:inity)?)"


_NUMBER = {decimal: re.compile(_number_pattern(decimal)) for decimal in ".,"}
_CHOICES = re.compile(r"[1-9]\d?(?:,[1-9]\d?)+")
_WITH_UNIT = re.compile(
    r"(?P<sign>[-−]?)(?P<before>[$€£¥]?) ?(?P<number>[-−]?\d(?:[\d.,]*\d)?)"
    r"(?P<after>\s?[%€°][CF]?|\s[^\d\s]{1,6}|)"
)


def is_number(cell: str, decimals: str = ".,") -> bool:
    return any(_NUMBER[decimal].fullmatch(cell) for decimal in decimals)


def decimal_mark(
    cells: Iterable[str], delimiter: str, name: str, usual: str | None = None, advice: str = ""
) -> str:
    """The decimal mark that the cells show. A lone 1,234 is ambiguous, and is refused."""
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
            f"{name} mixes decimal points, as in {witness['.']}, and commas, as in {witness[',']}; "
            + (advice or f"set {spelled('decimal')} to the mark of the columns that you need")
        )
    doubt = unsure.get(",") or (unsure.get(".") if delimiter == ";" else None)
    if doubt and not witness:
        if usual:
            return usual
        raise InputError(
            f"in {name}, {doubt} could have a decimal mark or a thousands mark; "
            + (advice or f"set {spelled('decimal')}")
        )
    return next(iter(witness), ".")


def as_numbers(text: pd.Series, decimal: str) -> pd.Series:
    """NaN where a cell of text is not a number."""
    table = {ord("−"): "-", **dict.fromkeys(map(ord, GROUPING_SPACES + ".,")), ord(decimal): "."}
    codes, cells = pd.factorize(text)
    numbers = [
        float(c.translate(table)) if _NUMBER[decimal].fullmatch(c) else np.nan for c in cells
    ]
    return pd.Series(np.array([*numbers, np.nan])[codes], text.index)


def are_choices(cells: Iterable[object]) -> bool:
    """Whether a column lists the boxes that were ticked, as 1,3 and 1,2,4 do, and no decimals."""
    texts = {cell.strip() for cell in cells if isinstance(cell, str) and "," in cell}
    if not texts or not all(map(_CHOICES.fullmatch, texts)):
        return False
    lists = [list(map(int, text.split(","))) for text in texts]
    is_halves = all(own[1:] == [5] for own in lists)
    return not is_halves and all(own == sorted(set(own)) for own in lists)


def without_unit(cells: Collection[str]) -> dict[str, str]:
    """Each cell's number, if all have one unit, as $1,200 and 12.5% do. Otherwise it is empty."""
    found = {}
    for cell in cells:
        if not (parts := _WITH_UNIT.fullmatch(cell)):
            return {}
        found[cell] = parts
    units = {(own["before"], own["after"].strip()) for own in found.values()}
    if len(units) != 1 or units == {("", "")}:
        return {}
    return {cell: own["sign"] + own["number"] for cell, own in found.items()}
