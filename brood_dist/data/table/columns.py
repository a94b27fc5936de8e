"""Turn a column into numbers, or into the codes of its levels."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from brood_dist.arrays import Array, Floats
from brood_dist.data.files.cells import as_numbers, is_number
from brood_dist.data.files.labels import plain_forms
from brood_dist.errors import InputError, listed, refuse, warn
from brood_dist.spelling import spelled

Coded = tuple[Array, tuple[str, ...]]  # a column's codes, with -1 for missing, and its levels
TRUTH = {"true": 1.0, "false": 0.0}


def label(level: object) -> str:
    """A code is the same level whether or not a missing value has made its column floats."""
    is_whole = isinstance(level, float | np.floating) and float(level).is_integer()
    return f"{level:.0f}" if is_whole else str(level)


def coded(column: pd.Series, is_ordered: bool = False, is_sorted: bool = True) -> Coded:
    """A category's levels are those that occur: sorted, or in the order in which they first do."""
    if is_ordered:
        return column.cat.codes.to_numpy(), tuple(map(label, column.cat.categories))
    if column.dtype.kind == "O" and not (is_sorted and column.dtype == "category"):
        column = column.astype(object).map(label, na_action="ignore")
    codes, levels = pd.factorize(column, sort=is_sorted)
    return codes, tuple(map(label, levels))


def meaning(text: str, decimal: str = ".") -> object:
    """The value that a file reader might parse the text as: 01, 1.0 and TRUE all give 1."""
    if is_number(text, decimal):
        return as_numbers(pd.Series([text]), decimal)[0]
    return TRUTH.get(text.lower(), text)


def level_code(cell: object, levels: Sequence[str], decimal: str = ".") -> int | None:
    for text in (label(cell), label(cell).strip()):
        if text in levels:
            return levels.index(text)
    wanted = meaning(text, decimal if isinstance(cell, str) else ".")
    alike = [code for code, level in enumerate(levels) if meaning(level.strip()) == wanted]
    if not alike:
        *forms, form = plain_forms([*levels, text])
        alike = [code for code, own in enumerate(forms) if own == form]
    return alike[0] if len(alike) == 1 else None


def warn_of_lookalikes(levels: dict[str, tuple[str, ...]]) -> None:
    """Only a declared category still has such labels."""
    pairs = []
    for name, labels in levels.items():
        first: dict[str, str] = {}
        for level, form in zip(labels, plain_forms(labels), strict=True):
            if len(form) > 1 and (other := first.setdefault(form, level)) != level:
                pairs.append(f"{other!r} and {level!r} in {name!r}")
    if pairs:
        warn(f"these labels look alike, and stay apart in a declared category: {listed(pairs, 3)}")


def rounding(numbers: Floats) -> Floats:
    """Half a unit in each number's last decimal place."""
    places = np.arange(8)[:, None]
    shifted = numbers * 10.0**places
    is_whole = np.abs(shifted - np.round(shifted)) <= 1e-12 * np.abs(shifted)
    return np.asarray(0.5 * 10.0 ** -np.where(is_whole.any(axis=0), is_whole.argmax(axis=0), 7))


def number_values(frame: pd.DataFrame, logged: Sequence[str]) -> Floats:
    """The values as they are, once those of the `logged` columns are known to have a log."""
    values, names = frame.to_numpy(float, na_value=np.nan), frame.columns
    if (infinite := np.isinf(values).sum(axis=0)).any():
        counts = listed(
            f"{name!r} ({count})" for name, count in zip(names, infinite, strict=True) if count
        )
        raise InputError(f"these columns have infinite values: {counts}")
    if logged:
        columns = names.get_indexer(logged)
        low = names[columns][(values[:, columns] <= 0).any(axis=0)]
        advice = (
            "add a constant to them first, or name any code for a missing value in "
            f"{spelled('na_values')}"
        )
        refuse(low, "have values of 0 or less, which have no log", advice)
    return np.asarray(values)
