"""Turn a column into numbers, or into the codes of its levels."""

import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from brood_dist.arrays import Array, Floats
from brood_dist.errors import InputError, listed, refuse, warn
from brood_dist.spelling import spelled

Coded = tuple[Array, tuple[str, ...]]  # a column's codes, with -1 for missing, and its levels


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


def _plain(label: object) -> str:
    text = unicodedata.normalize("NFKC", str(label)).casefold()
    return "".join(c for c in text if c.isprintable() and not c.isspace()).rstrip(".")


def warn_of_lookalikes(levels: dict[str, tuple[str, ...]]) -> None:
    """Such labels stay apart, since case can matter, as in the genotypes Aa and aa."""
    pairs = []
    for name, labels in levels.items():
        first: dict[str, str] = {}
        for level in labels:
            if (other := first.setdefault(_plain(level), level)) != level:
                pairs.append(f"{other!r} and {level!r} in {name!r}")
    if pairs:
        warn(f"these labels look alike, and count as different levels: {listed(pairs, 3)}")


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
        advice = f"shift them first, or name any code for a missing value in {spelled('na_values')}"
        refuse(low, "have values of 0 or less, which have no log", advice)
    return np.asarray(values)
