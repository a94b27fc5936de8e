"""Turn columns into numbers or codes. A family decides which each is to be."""

import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from brood_dist.arrays import Array, Floats, Ints
from brood_dist.data.files.kinds import MOST_CODES, is_numeric
from brood_dist.data.table.table import Table
from brood_dist.errors import InputError, listed, quoted, refuse, require_known, warn
from brood_dist.model.treatment import CATEGORY, NUMBER, ORDERED, RANKS, Treatment
from brood_dist.options.reading import as_names
from brood_dist.spelling import spelled

Coded = tuple[Array, tuple[str, ...]]  # a column's codes, with -1 for missing, and its levels

_ENOUGH_ROWS_TO_TELL = 10
_RARE_ROWS = 10


def number_columns(table: Table) -> list[str]:
    declared = as_names(table.reading.categorical)
    return [name for name, c in table.frame.items() if is_numeric(c) and name not in declared]


def column_kinds(table: Table) -> dict[str, str]:
    """What each column is beside numbers. An ordered category then counts by its rank."""
    numbers, declared, kinds = set(number_columns(table)), as_names(table.reading.categorical), {}
    for name, column in table.frame.items():
        is_ordered = getattr(column.dtype, "ordered", False) and name not in declared
        kinds[name] = NUMBER if name in numbers else ORDERED if is_ordered else CATEGORY
    return kinds


def label(level: object) -> str:
    """A code is the same level whether or not a missing value has made its column floats."""
    is_whole = isinstance(level, float | np.floating) and float(level).is_integer()
    return f"{level:.0f}" if is_whole else str(level)


def coded(column: pd.Series, kind: str, is_sorted: bool = True) -> Coded:
    """A category's levels are those that occur: sorted, or in the order in which they first do."""
    if kind == ORDERED:
        return column.cat.codes.to_numpy(), tuple(map(label, column.cat.categories))
    if column.dtype.kind == "O" and not (is_sorted and column.dtype == "category"):
        column = column.astype(object).map(label, na_action="ignore")
    codes, levels = pd.factorize(column, sort=is_sorted)
    return codes, tuple(map(label, levels))


def _chosen_numbers(option: str, given: object, kinds: dict[str, str]) -> set[str]:
    numbers = [name for name, kind in kinds.items() if kind == NUMBER]
    names = (numbers or list(kinds)) if given is True else as_names(given or None)
    require_known(names, kinds, spelled(option))
    if labels := [name for name in names if kinds[name] != NUMBER]:
        raise InputError(
            f"{spelled(option)} applies to numbers, and these are categories: {quoted(labels)}"
        )
    return set(names)


def treatments_for(
    table: Table, kinds: dict[str, str], codes: dict[str, Coded]
) -> tuple[Treatment, ...]:
    ranked = _chosen_numbers("ranks", table.reading.ranks, kinds)
    logged = _chosen_numbers("log", table.reading.log, kinds) - ranked  # a log changes no rank
    curved = _chosen_numbers("curves", table.reading.curves, kinds)
    levels = {name: levels for name, (_, levels) in codes.items()}
    warn_of_lookalikes(levels)
    return tuple(
        Treatment(
            RANKS if name in ranked else kind,
            levels.get(name, ()),
            name in logged,
            int(n),
            curves=int(name in curved),
        )
        for (name, kind), n in zip(kinds.items(), table.frame.isna().sum(), strict=True)
    )


def treated(table: Table, kinds: dict[str, str]) -> tuple[Floats, tuple[Treatment, ...]]:
    """[row, node]: numbers, after any log, and the codes of levels, with NaN for missing."""
    codes = {name: coded(table.frame[name], k) for name, k in kinds.items() if k != NUMBER}
    treatments, numbers = treatments_for(table, kinds, codes), table.frame.copy(deep=False)
    for name, (column, _) in codes.items():
        numbers[name] = np.where(column < 0, np.nan, column)
    logged = [name for name, t in zip(kinds, treatments, strict=True) if t.is_logged]
    values = number_values(numbers, logged)
    if len(values):
        spans = np.column_stack([np.nanmin(values, axis=0), np.nanmax(values, axis=0)]).tolist()
        treatments = tuple(
            own if own.levels else own._replace(span=tuple(span))
            for own, span in zip(treatments, spans, strict=True)
        )
    if table.reading.curves:
        treatments = tuple(
            own._replace(is_two_valued=bool(np.isin(column[~np.isnan(column)], own.span).all()))
            for own, column in zip(treatments, values.T, strict=True)
        )
    return values, treatments


def _plain(label: object) -> str:
    text = unicodedata.normalize("NFKC", str(label)).casefold()
    return "".join(c for c in text if c.isprintable() and not c.isspace()).rstrip(".")


def warn_of_lookalikes(levels: dict[str, tuple[str, ...]]) -> None:
    """They stay apart, since case can matter, as in the genotypes Aa and aa."""
    pairs = []
    for name, labels in levels.items():
        first: dict[str, str] = {}
        for level in labels:
            if (other := first.setdefault(_plain(level), level)) != level:
                pairs.append(f"{other!r} and {level!r} in {name!r}")
    if pairs:
        warn(f"these labels look alike, and count as different levels: {listed(pairs, 3)}")


def number_values(frame: pd.DataFrame, logged: Sequence[str]) -> Floats:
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
        values = values.copy()
        values[:, columns] = np.log(values[:, columns])
    return np.asarray(values)


def _few_whole_numbers(column: Floats, weights: Ints) -> dict[float, int]:
    """Each one's count, or nothing if the column is not like that."""
    if (column[:1000] % 1 > 0).any() or weights.sum() < _ENOUGH_ROWS_TO_TELL:
        return {}
    is_seen = ~np.isnan(column)
    codes, values = pd.factorize(column[is_seen], sort=True)
    counts = np.bincount(codes, weights[is_seen]).astype(int)
    is_coded = len(values) <= min(MOST_CODES, counts.sum() / 2) and not (values % 1).any()
    return dict(zip(values.tolist(), counts.tolist(), strict=True)) if is_coded else {}


def warn_of_levels(
    values: Floats,
    weights: Ints,
    names: Sequence[str],
    treatments: Sequence[Treatment],
    hints: bool,
) -> None:
    """Of numbers that may be codes, and of levels too rare for a Gaussian score."""
    suspects, rare = [], []
    for name, treatment, column in zip(names, treatments, values.T, strict=True):
        counts: dict[str, int] = {}
        if treatment.kind == CATEGORY:
            is_seen = ~np.isnan(column)
            seen = np.bincount(column[is_seen].astype(int), weights[is_seen]).astype(int).tolist()
            counts = dict(zip(treatment.levels, seen, strict=True))
        elif hints and treatment.kind == NUMBER and (found := _few_whole_numbers(column, weights)):
            if len(found) > 2:  # with two, a number and a category are the same
                suspects.append(name)
            else:
                counts = {label(value): count for value, count in found.items()}
        rare += [f"{level!r} in {name!r} ({n})" for level, n in counts.items() if n < _RARE_ROWS]
    if suspects:
        warn(
            "these columns hold a few whole numbers, and are treated as numbers: "
            f"{quoted(suspects)}. Name any that are codes in {spelled('categorical')}, or if all "
            f"are, use {spelled('score', 'bdeu')}. Naming the score silences this"
        )
    if rare:
        warn(
            f"these levels have fewer than {_RARE_ROWS} rows: {listed(rare, 12)}. Rare levels that "
            "coincide by chance look like strong links; consider merging them"
        )
