"""The rows in which variables were set from outside."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools
from brood_dist.data.files.kinds import stripped
from brood_dist.data.files.text_files import read_text_cells
from brood_dist.errors import InputError, quoted, warn
from brood_dist.spelling import spelled

_FILE_COLUMNS = ["variable", "first_row", "last_row"]


def split_interventions(
    frame: pd.DataFrame, given: Any, names: Iterable[str]
) -> tuple[pd.DataFrame, dict[str, Bools]]:
    """The frame without its column of targets, if it has one, and each target's rows."""
    if given is None:
        return frame, {}
    if isinstance(given, str) and given in frame.columns:
        return frame.drop(columns=given), _from_column(frame[given], set(names))
    if isinstance(given, str | os.PathLike) and Path(given).is_file():
        return frame, _from_file(Path(given), len(frame))
    if isinstance(given, Mapping):
        if odd := [name for name, rows in given.items() if _is_reordered(rows, frame.index)]:
            warn(
                f"the masks of interventions on {quoted(odd)} are used by position, though their "
                "index is in another order than the rows'; reindex them to go by labels"
            )
        return frame, {
            str(name): _as_mask(str(name), rows, len(frame)) for name, rows in given.items()
        }
    raise InputError(
        f"{spelled('interventions')} must be a column, a file, or a mapping of names to rows; got "
        f"{given!r}"
    )


def _is_reordered(rows: Any, index: pd.Index) -> bool:
    is_mask = isinstance(rows, pd.Series) and len(rows) == len(index)
    return is_mask and not rows.index.equals(index) and bool(rows.index.isin(index).all())


def _from_column(column: pd.Series, names: set[str]) -> dict[str, Bools]:
    codes, cells = pd.factorize(stripped(column))
    masks: dict[str, Bools] = {}
    for code, cell in enumerate(cells):
        for target in [cell] if cell in names else map(str.strip, cell.split(";")):
            masks[target] = masks.get(target, False) | (codes == code)
    return masks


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
