"""Decide how each column is treated, and turn it into numbers or codes."""

import unicodedata
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from brood_dist.arrays import Array, Floats
from brood_dist.data.files.kinds import MOST_CODES, is_numeric
from brood_dist.data.table.treatment import CATEGORY, NUMBER, ORDERED, RANKS, Treatment
from brood_dist.data.table.unusable import MOST_LEVELS, refuse_columns
from brood_dist.errors import BroodWarning, InputError, listed, quoted, require_known
from brood_dist.options.reading import Reading, as_names

MISSING_CODE = 255

_ENOUGH_ROWS_TO_TELL = 10
_RARE_ROWS = 10


def refuse(names: Sequence[str], problem: str, advice: str) -> None:
    if len(names):
        raise InputError(f"these columns {problem}: {quoted(names)}; {advice}")


def choose_score(frame: pd.DataFrame, score: str, declared: Sequence[str]) -> str:
    numeric = [name for name, c in frame.items() if is_numeric(c) and name not in declared]
    if score == "auto":
        return "bge" if len(numeric) == frame.shape[1] else "mixed" if numeric else "bdeu"
    if score == "bdeu":
        fractional = [name for name in numeric if (frame[name].dropna() % 1 != 0).any()]
        refuse(fractional, "are not whole numbers", "bin them for score 'bdeu'")
    elif score != "mixed":
        labels = [n for n, c in frame.items() if _kind(c, score, n in declared) == CATEGORY]
        refuse(labels, f"hold text or categories, which score {score!r} cannot use", "use 'mixed'")
    return score


def _kind(column: pd.Series, score: str, is_declared: bool) -> str:
    if score == "bdeu" or is_declared:
        return CATEGORY
    if getattr(column.dtype, "ordered", False):
        return ORDERED
    is_switch = score != "mixed" and pd.api.types.infer_dtype(column) == "boolean"
    return NUMBER if is_numeric(column) or is_switch else CATEGORY


def label(level: object) -> str:
    """A code is the same level whether or not a missing value has made its column floats."""
    is_whole = isinstance(level, float | np.floating) and float(level).is_integer()
    return f"{level:.0f}" if is_whole else str(level)


def _coded(column: pd.Series, kind: str, score: str) -> tuple[Array, tuple[str, ...]]:
    """Codes, with -1 for missing, and the levels. Those of a category are the ones that occur."""
    if kind == ORDERED:
        return column.cat.codes.to_numpy(), tuple(map(label, column.cat.categories))
    if column.dtype.kind == "O" and (score == "bdeu" or column.dtype != "category"):
        column = column.astype(object).map(label, na_action="ignore")
    codes, levels = pd.factorize(column, sort=score != "bdeu")
    return codes, tuple(map(label, levels))


def _chosen_numbers(option: str, given: object, kinds: dict[str, str]) -> set[str]:
    numbers = [name for name, kind in kinds.items() if kind == NUMBER]
    names = (numbers or list(kinds)) if given is True else as_names(given or None)
    require_known(names, kinds, option)
    if labels := [name for name in names if kinds[name] != NUMBER]:
        raise InputError(f"{option} applies to numbers, and these are categories: {quoted(labels)}")
    return set(names)


def treated(frame: pd.DataFrame, score: str, reading: Reading) -> tuple[Array, list[Treatment]]:
    """[row, node]: numbers and codes with NaN for missing, or for BDeu bytes with MISSING_CODE."""
    declared = as_names(reading.categorical)
    kinds = {name: _kind(column, score, name in declared) for name, column in frame.items()}
    ranked = _chosen_numbers("ranks", reading.ranks, kinds)
    logged = _chosen_numbers("log", reading.log, kinds) - ranked  # a log changes no rank
    coded = {name: _coded(frame[name], k, score) for name, k in kinds.items() if k != NUMBER}
    treatments = [
        Treatment(
            RANKS if name in ranked else kind,
            coded[name][1] if name in coded else (),
            name in logged,
            int(missing),
        )
        for (name, kind), missing in zip(kinds.items(), frame.isna().sum(), strict=True)
    ]
    _warn_of_lookalikes({name: levels for name, (_, levels) in coded.items()})
    if score == "bdeu":
        refuse_columns(
            {
                n: f"have more than {MOST_LEVELS} levels"
                for n, (_, levels) in coded.items()
                if len(levels) > MOST_LEVELS
            }
        )
        return np.column_stack([codes.astype(np.uint8) for codes, _ in coded.values()]), treatments
    numbers = frame.copy(deep=False)
    for name, (codes, _) in coded.items():
        numbers[name] = np.where(codes < 0, np.nan, codes)
    return _number_values(numbers, [name for name in kinds if name in logged]), treatments


def _plain(label: object) -> str:
    text = unicodedata.normalize("NFKC", str(label)).casefold()
    return "".join(c for c in text if c.isprintable() and not c.isspace()).rstrip(".")


def _warn_of_lookalikes(levels: dict[str, tuple[str, ...]]) -> None:
    """They stay apart, since case can matter, as in the genotypes Aa and aa."""
    pairs = []
    for name, labels in levels.items():
        first: dict[str, str] = {}
        for level in labels:
            if (other := first.setdefault(_plain(level), level)) != level:
                pairs.append(f"{other!r} and {level!r} in {name!r}")
    if pairs:
        warnings.warn(
            f"these labels look alike, and count as different levels: {listed(pairs, 3)}",
            BroodWarning,
            stacklevel=1,
        )


def _number_values(frame: pd.DataFrame, logged: Sequence[str]) -> Floats:
    values, names = frame.to_numpy(float, na_value=np.nan), frame.columns
    if (infinite := np.isinf(values).sum(axis=0)).any():
        counts = listed(
            f"{name!r} ({count})" for name, count in zip(names, infinite, strict=True) if count
        )
        raise InputError(f"these columns have infinite values: {counts}")
    if logged:
        columns = names.get_indexer(logged)
        refuse(
            names[columns][(values[:, columns] <= 0).any(axis=0)],
            "have values of 0 or less, which have no log",
            "shift them first",
        )
        values = values.copy()
        values[:, columns] = np.log(values[:, columns])
    return np.asarray(values)


def _few_whole_numbers(column: Floats) -> dict[float, int]:
    """Each one's count, or nothing if the column is not like that."""
    if len(column) < _ENOUGH_ROWS_TO_TELL or (column[:1000] % 1 > 0).any():
        return {}
    values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    is_coded = len(values) <= min(MOST_CODES, counts.sum() / 2) and not (values % 1).any()
    return dict(zip(values.tolist(), counts.tolist(), strict=True)) if is_coded else {}


def warn_of_levels(
    values: Floats, names: Sequence[str], treatments: Sequence[Treatment], hints: bool
) -> None:
    """Of numbers that may be codes, and of levels too rare for a Gaussian score."""
    coded, rare = [], []
    for name, treatment, column in zip(names, treatments, values.T, strict=True):
        counts: dict[str, int] = {}
        if treatment.kind == CATEGORY:
            seen = np.bincount(column[~np.isnan(column)].astype(int)).tolist()
            counts = dict(zip(treatment.levels, seen, strict=True))
        elif hints and treatment.kind == NUMBER and (found := _few_whole_numbers(column)):
            if len(found) > 2:  # with two, a number and a category are the same
                coded.append(name)
            else:
                counts = {label(value): count for value, count in found.items()}
        rare += [f"{level!r} in {name!r} ({n})" for level, n in counts.items() if n < _RARE_ROWS]
    if coded:
        warnings.warn(
            f"these columns hold a few whole numbers, and are treated as numbers: {quoted(coded)}. "
            "Name any that are codes in categorical, or if all are, use score 'bdeu'. Naming the "
            "score silences this",
            BroodWarning,
            stacklevel=1,
        )
    if rare:
        warnings.warn(
            f"these levels have fewer than {_RARE_ROWS} rows: {listed(rare, 12)}. Rare levels that "
            "coincide by chance look like strong links; consider merging them",
            BroodWarning,
            stacklevel=1,
        )
