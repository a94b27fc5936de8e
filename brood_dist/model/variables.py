"""Turn a table's variables into numbers and codes, and decide how each enters the score."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from brood_dist.arrays import Floats, Ints
from brood_dist.data.files.codes import MOST_CODES
from brood_dist.data.files.kinds import is_numeric
from brood_dist.data.table.columns import coded, label, number_values, warn_of_lookalikes
from brood_dist.data.table.table import Table
from brood_dist.errors import InputError, listed, quoted, require_known, warn
from brood_dist.model.treatment import CATEGORY, NUMBER, ORDERED, RANKS, Treatment
from brood_dist.notes import note
from brood_dist.options.modelling import Modelling
from brood_dist.options.reading import as_names
from brood_dist.spelling import spelled

_ENOUGH_ROWS_TO_TELL = 10
_RARE_ROWS, _RARE_SHARE = 10, 0.05


def number_columns(table: Table) -> list[str]:
    declared = table.nodes_of(table.categorical)
    return [name for name, c in table.frame.items() if is_numeric(c) and name not in declared]


def column_kinds(table: Table) -> dict[str, str]:
    """Each column's kind under a Gaussian score, which uses an ordered category by its rank."""
    numbers, declared, kinds = set(number_columns(table)), table.nodes_of(table.categorical), {}
    for name, column in table.frame.items():
        is_ordered = getattr(column.dtype, "ordered", False) and name not in declared
        kinds[name] = NUMBER if name in numbers else ORDERED if is_ordered else CATEGORY
    return kinds


def named_in(option: object) -> list[str]:
    """The names in an option that is either a switch or a list of names."""
    return [] if isinstance(option, bool) else as_names(option)


def asked_of_variables(table: Table, option: object) -> bool | list[str]:
    """The option, without the names of covariates and of columns that were left out."""
    others = {*table.unusable, *table.covariates.columns}
    return option is True or [name for name in named_in(option) if name not in others]


def _chosen_numbers(
    table: Table, modelling: Modelling, option: str, kinds: dict[str, str]
) -> set[str]:
    asked = asked_of_variables(table, getattr(modelling, option))
    suited = (NUMBER, ORDERED) if option == "curves" else (NUMBER,)
    numbers = [name for name, kind in kinds.items() if kind in suited]
    names = (numbers or list(kinds)) if asked is True else named_in(asked)
    require_known(names, kinds, spelled(option))
    if labels := [name for name in names if kinds[name] not in suited]:
        raise InputError(
            f"{spelled(option)} applies to numbers, and these are categories: {quoted(labels)}"
        )
    return table.nodes_of(names)


def typed_variables(
    table: Table, kinds: dict[str, str], modelling: Modelling, sorts_levels: bool = True
) -> tuple[Floats, tuple[Treatment, ...]]:
    """[row, node]: numbers in the data's units and the codes of levels, with NaN for missing."""
    ranked, logged, curved = (
        _chosen_numbers(table, modelling, option, kinds) for option in ("ranks", "log", "curves")
    )
    logged -= ranked  # a log changes no rank
    numbers, levels = {name: column.array for name, column in table.frame.items()}, {}
    for name in (name for name, kind in kinds.items() if kind != NUMBER):
        codes, levels[name] = coded(table.frame[name], kinds[name] == ORDERED, sorts_levels)
        numbers[name] = np.where(codes < 0, np.nan, codes)
    warn_of_lookalikes(levels)
    frame = pd.DataFrame(numbers) if levels else table.frame
    values, treatments = number_values(frame, [name for name in kinds if name in logged]), []
    for (name, kind), column in zip(kinds.items(), values.T, strict=True):
        seen = column[~np.isnan(column)]
        is_two_valued = name not in levels and _has_two_values(seen)  # which ranks would not change
        treatment = Treatment(
            RANKS if name in ranked and not is_two_valued else kind,
            levels.get(name, ()),
            name in logged,
            missing=len(column) - len(seen),
            curves=int(name in curved),
            is_two_valued=is_two_valued,
        )
        treatments.append(treatment.spanning(seen))
    return values, tuple(treatments)


def _has_two_values(seen: Floats) -> bool:
    return len(set(seen[:100].tolist())) <= 2 and len(pd.unique(seen)) == 2


def _few_whole_numbers(column: Floats, weights: Ints) -> dict[float, int]:
    """The count of each value, if the column holds only a few whole numbers."""
    if (column[:1000] % 1 > 0).any() or weights.sum() < _ENOUGH_ROWS_TO_TELL:
        return {}
    is_seen = ~np.isnan(column)
    codes, values = pd.factorize(column[is_seen], sort=True)
    counts = np.bincount(codes, weights[is_seen]).astype(int)
    is_coded = len(values) <= min(MOST_CODES, counts.sum() / 2) and not (values % 1).any()
    return dict(zip(values.tolist(), counts.tolist(), strict=True)) if is_coded else {}


def with_rare_levels_merged(
    values: Floats, weights: Ints, treatments: Sequence[Treatment]
) -> tuple[Treatment, ...]:
    """Rare levels form one group. If that is still rare, they join the commonest level."""
    found, fewest = list(treatments), min(_RARE_ROWS, weights.sum() * _RARE_SHARE)
    for node in (node for node, own in enumerate(found) if own.kind == CATEGORY):
        is_seen = ~np.isnan(values[:, node])
        counts = np.bincount(values[is_seen, node].astype(int), weights[is_seen])
        is_rare = counts < fewest
        joined = is_rare.argmax() if counts[is_rare].sum() >= fewest else counts.argmax()
        groups = np.unique(np.where(is_rare, joined, np.arange(len(counts))), return_inverse=True)[
            1
        ]
        if 0 < groups.max() < len(counts) - 1:
            found[node] = found[node]._replace(merged=tuple(groups.tolist()))
    return tuple(found)


def warn_of_levels(
    values: Floats,
    weights: Ints,
    names: Sequence[str],
    treatments: Sequence[Treatment],
    hints: bool,
) -> None:
    """Note the numbers that may be codes, and warn of levels too rare for a Gaussian score."""
    suspects, rare = [], []
    for name, treatment, column in zip(names, treatments, values.T, strict=True):
        counts: dict[str, int] = {}
        if treatment.kind == CATEGORY and not treatment.merged:
            is_seen = ~np.isnan(column)
            seen = np.bincount(column[is_seen].astype(int), weights[is_seen]).astype(int).tolist()
            counts = dict(zip(treatment.levels, seen, strict=True))
        elif (
            hints
            and treatment.kind == NUMBER
            and not treatment.is_logged
            and (found := _few_whole_numbers(column, weights))
        ):
            if len(found) > 2:  # with two, a number and a category are the same
                suspects.append(name)
            else:
                counts = {label(value): count for value, count in found.items()}
        rare += [f"{level!r} in {name!r} ({n})" for level, n in counts.items() if n < _RARE_ROWS]
    note(f"Read as numbers. If they are codes, name them in {spelled('categorical')}", suspects)
    if rare:
        warn(
            f"these levels have fewer than {_RARE_ROWS} rows: {listed(rare, 12)}. Rare levels that "
            "coincide by chance look like strong links; consider merging them"
        )
