"""The rows in which variables were set from outside."""

import os
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools
from brood_dist.data.files.kinds import stripped
from brood_dist.data.files.marks import Marks
from brood_dist.data.files.text_files import read_text_cells
from brood_dist.errors import InputError, quoted, require_known
from brood_dist.notes import note
from brood_dist.spelling import spelled

_FILE_COLUMNS = ["variable", "first_row", "last_row"]
CONTROL = re.compile(
    r"(?i)(?:neg(?:ative)?[ _-]?)?(?:controls?|ctrl)|non[ _-]?targeting|ntc?|none|-|wt"
    r"|obs(?:ervational)?|baseline|reference|untreated|unperturbed|vehicle|dmso|wild[ _-]?type"
)


def split_interventions(
    frame: pd.DataFrame, given: Any, names: Iterable[str], marks: Marks
) -> tuple[pd.DataFrame, dict[str, Bools]]:
    """The frame without its column of targets, if it has one, and each target's rows."""
    if given is None:
        return frame, {}
    if isinstance(given, str) and given in frame.columns:
        return frame.drop(columns=given), _from_column(frame[given], set(names), marks)
    if isinstance(given, str | os.PathLike) and Path(given).is_file():
        return frame, _from_file(Path(given), len(frame))
    if isinstance(given, Mapping):
        aligned = {str(name): _aligned(str(name), own, frame.index) for name, own in given.items()}
        return frame, {name: _as_mask(name, own, len(frame)) for name, own in aligned.items()}
    raise InputError(
        f"{spelled('interventions')} must be a column, a file, or a mapping of names to rows; got "
        f"{given!r}"
    )


def _aligned(name: str, rows: Any, index: pd.Index) -> Any:
    """A mask that is a Series marks rows by their labels. A default index has no labels."""
    if not isinstance(rows, pd.Series) or rows.index.equals(index):
        return rows
    is_shared = index.isin(rows.index)
    is_long = len(rows) == len(index) or (len(rows) > 2 and is_shared.all())
    if not (rows.dtype.kind == "b" or (is_long and rows.isin([0, 1]).all())):
        return rows  # positions
    if is_shared.all() and index.is_unique and rows.index.is_unique:
        return rows.reindex(index)
    is_default = [own.equals(pd.RangeIndex(len(own))) for own in (index, rows.index)]
    if len(rows) == len(index) and any(is_default) and not is_shared.any():
        return rows
    raise InputError(
        f"the mask of the interventions on {name!r} is a Series whose index does not match the "
        "rows' labels one to one. Give it the index of the data, or use its to_numpy() to go by "
        "position"
    )


def _from_column(column: pd.Series, names: set[str], marks: Marks) -> dict[str, Bools]:
    codes, cells = pd.factorize(stripped(column))
    masks: dict[str, Bools] = {}
    for code, cell in enumerate(cells):
        for target in targets_in(cell, names):
            if target in names or not (
                marks.is_missing(column.name, target) or CONTROL.fullmatch(target)
            ):
                masks[target] = masks.get(target, False) | (codes == code)
            elif target:
                note(f"In {column.name!r}, the label {target!r} marks the controls")
    return masks


def targets_in(cell: str, names: set[str]) -> list[str]:
    parts = (own.strip() for own in cell.split(";"))
    return [cell] if cell in names else [own for part in parts for own in _listed(part, names)]


def _listed(text: str, names: set[str]) -> list[str]:
    """Commas and plus signs separate targets too, where each part is a variable."""
    parts = [own.strip() for own in re.split("[,+]", text)]
    return parts if text not in names and names.issuperset(parts) else [text]


def require_targets(
    targets: Iterable[str], names: Collection[str], given: Any, marks: Marks
) -> None:
    """`given` is the option, which may name a column."""
    unknown = [target for target in targets if target not in names]
    if unknown and isinstance(given, str) and given in names:
        raise InputError(
            f"the column {given!r} of {spelled('interventions')} names variables that the data do "
            f"not have: {quoted(unknown)}. If such a label marks controls, in which nothing was "
            f"set, use {marks.advice({given: unknown})}"
        )
    require_known(unknown, names, spelled("interventions"))


def _from_file(path: Path, rows: int) -> dict[str, Bools]:
    table = read_text_cells(path)
    if list(table.columns) != _FILE_COLUMNS:
        raise InputError(f"{path} must have the columns {', '.join(_FILE_COLUMNS)}")
    masks: dict[str, Bools] = {}
    for name, first, last in table.itertuples(index=False):
        if not (first.isdecimal() and last.isdecimal() and 1 <= int(first) <= int(last) <= rows):
            raise InputError(
                f"in {path}, rows {first} to {last} of {name!r} are not within 1 to {rows}"
            )
        masks.setdefault(name, np.zeros(rows, bool))[int(first) - 1 : int(last)] = True
    return masks


def _as_mask(name: str, selection: Any, rows: int) -> Bools:
    mask = np.zeros(rows, bool)
    try:
        chosen = selection if isinstance(selection, slice) else np.asarray(selection)
        if getattr(chosen, "shape", ()) == (rows,) and np.isin(selection, (0, 1)).all():
            return np.asarray(chosen, bool)  # as positions, they would all be the first two rows
        if isinstance(chosen, slice) or chosen.size:
            mask[chosen] = True
    except (IndexError, TypeError) as error:
        raise InputError(
            f"the interventions on {name!r} must be row positions below {rows}, or a mask of rows"
        ) from error
    return mask
