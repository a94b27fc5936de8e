"""Each row's environment, the reference among them, and what they are known to change."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools
from brood_dist.data.files.labels import with_one_spelling
from brood_dist.data.files.marks import Marks
from brood_dist.data.files.text_files import read_text_cells
from brood_dist.data.table.columns import coded, label, level_code
from brood_dist.data.table.interventions import CONTROL, targets_in
from brood_dist.data.time.clocks import column_or_level
from brood_dist.errors import InputError, listed, quoted, require_known
from brood_dist.notes import note
from brood_dist.options.reading import Reading, as_names
from brood_dist.spelling import spelled

BLANK = "(blank)"

_HEADINGS = (
    {"environment", "environments", "experiment", "condition", "group", "batch"},
    {"variable", "variables", "target", "targets"},
)


def environment_cells(
    frame: pd.DataFrame, is_used: Bools, reading: Reading, marks: Marks
) -> pd.Series:
    """[row]: its environment's label. It is missing only in rows that are to be left out."""
    [name] = as_names(reading.environments)
    if (column := column_or_level(frame, name)) is None:
        raise InputError(f"{spelled('environments')} names a column that the data lack: {name!r}")
    for option in ("columns", "adjust", "weights"):
        if name in as_names(getattr(reading, option)):
            raise InputError(
                f"{name!r} is named in both {spelled('environments')} and {spelled(option)}; take "
                f"it out of {spelled(option)}"
            )
    cells = column.astype(object).map(label, na_action="ignore").set_axis(frame.index)
    is_declared = isinstance(column.dtype, pd.CategoricalDtype) or name in as_names(
        reading.categorical
    )
    cells = cells if is_declared else with_one_spelling(cells.rename(name))
    is_blank = (cells.isna() | cells.isin(["", *marks.named(name)])).to_numpy()
    if reading.reference in ("", BLANK):
        return cells.mask(is_blank, BLANK).rename(name)
    if (count := (is_blank & is_used).sum()) and reading.missing != "drop":
        raise InputError(
            f"{count:,} rows have no label in the column {name!r} of {spelled('environments')}. If "
            f"they are the controls, use {spelled('reference', '')}. To leave them out, use "
            f"{spelled('missing', 'drop')}." + marks.remark()
        )
    return cells.mask(is_blank).rename(name)


def with_reference_first(cells: pd.Series, counts: Any, given: Any) -> pd.Categorical:
    """Among environments of equal size, the default is the first that is named like a control."""
    (codes, labels), name = coded(cells), cells.name
    sizes = np.bincount(codes, counts)
    if len(labels) < 2:
        raise InputError(f"every row has the same environment in {name!r}: {quoted(labels)}")
    if 2 * len(labels) > sizes.sum():
        raise InputError(
            f"the column {name!r} has {len(labels):,} labels in {sizes.sum():,.0f} rows, so it "
            f"cannot name {spelled('environments')}; a number that was measured is a variable, or "
            f"belongs in {spelled('adjust')}"
        )
    if given is None:
        largest = pd.unique(codes[sizes[codes] == sizes.max()]).tolist()
        first = next((own for own in largest if CONTROL.fullmatch(labels[own])), largest[0])
        note(f"The reference is {labels[first]!r}, since no environment has more rows")
    else:
        first = environment_code(given, labels, spelled("reference"))
    order = [labels[first], *labels[:first], *labels[first + 1 :]]
    return pd.Categorical(np.array(labels, object)[codes], order, ordered=True)


def environment_code(given: Any, labels: Sequence[str], asker: str) -> int:
    if (code := level_code(BLANK if given == "" else given, labels)) is None:
        raise InputError(
            f"{asker} names {label(given)!r}, which is no environment; they are "
            f"{listed(map(repr, labels), 12)}"
        )
    return code


def known_targets(
    given: Any, labels: Sequence[str], variables: Sequence[str], left_out: Collection[str]
) -> tuple[tuple[int, int], ...]:
    """Each environment's number, and a variable's. A target may be a column that was left out."""
    found, names = set(), {*variables, *left_out}
    for environment, targets in _pairs(given, names):
        code = environment_code(environment, labels, spelled("targets"))
        require_known(targets, names, spelled("targets"))
        if targets and code == 0:
            raise InputError(
                f"{spelled('targets')} lists changes in {labels[0]!r}, which is the reference; "
                f"name the baseline as {spelled('reference')}"
            )
        found |= {(code, variables.index(own)) for own in targets if own in variables}
    return tuple(sorted(found))


def _places(header: Iterable[Any]) -> list[int]:
    """Of the environment's column and the variable's. Empty unless there is just one of each."""
    headings = [str(own).strip().casefold() for own in header]
    places = [[at for at, own in enumerate(headings) if own in kind] for kind in _HEADINGS]
    return [own[0] for own in places] if all(len(own) == 1 for own in places) else []


def _pairs(given: Any, names: set[str]) -> Iterator[tuple[Any, list[str]]]:
    if isinstance(given, Mapping):
        for environment, own in given.items():
            is_list = isinstance(own, Iterable) or own is None
            yield environment, as_names(own if is_list else [own])
        return
    if isinstance(given, str | os.PathLike) and Path(given).expanduser().is_file():
        given = read_text_cells(Path(given).expanduser(), lambda row: bool(_places(row)))
    if not isinstance(given, pd.DataFrame):
        raise InputError(
            f"{spelled('targets')} must be a file, or a mapping from environments to variables; "
            f"got {given!r}"
        )
    if not (places := _places(given.columns)):
        raise InputError(
            f"the table of {spelled('targets')} needs a header with the columns environment and "
            f"variable; it has {quoted(given.columns)}"
        )
    for environment, cell in given.iloc[:, places].itertuples(index=False):
        parts = [] if pd.isna(cell) else targets_in(label(cell), names)
        yield (
            environment,
            [own for own in parts if own in names or (own and not CONTROL.fullmatch(own))],
        )
