"""Give columns of text or of objects their true types, with their missing values as missing."""

import decimal
import numbers
from collections.abc import Collection

import numpy as np
import pandas as pd

from brood_dist.data.files.cells import as_numbers, is_number, without_unit
from brood_dist.data.files.codes import MOST_CODES
from brood_dist.data.files.marks import ALWAYS, DASHES, Marks
from brood_dist.notes import note

_FIRST_ROWS = 100
_OTHER_KINDS = ("date", "datetime", "datetime64", "time", "timedelta", "boolean")
_NESTED = (list, tuple, set, dict, np.ndarray)


def is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "fiu"


def numeric_positions(frame: pd.DataFrame) -> list[int]:
    return [position for position, kind in enumerate(frame.dtypes) if kind.kind in "fiu"]


def continuous_columns(frame: pd.DataFrame) -> set[str]:
    """The columns whose first rows vary and hold fractions. Most rules can pass them over."""
    floats = frame.head(_FIRST_ROWS).select_dtypes("floating")
    values = floats.to_numpy(float, na_value=np.nan)
    with np.errstate(invalid="ignore"):
        is_varied = np.fmax.reduce(values, initial=-np.inf) > np.fmin.reduce(values, initial=np.inf)
        return set(floats.columns[is_varied & (values % 1 > 0).any(axis=0)])


def is_nested(column: pd.Series) -> bool:
    if column.dtype.kind != "O" or pd.api.types.infer_dtype(column) != "mixed":
        return False
    return any(isinstance(cell, _NESTED) for cell in column)


def text_positions(frame: pd.DataFrame) -> list[int]:
    return [
        position
        for position, kind in enumerate(frame.dtypes)
        if kind.kind == "O"
        and pd.api.types.infer_dtype(frame.iloc[:, position]) not in _OTHER_KINDS
        and not is_nested(frame.iloc[:, position])
    ]


def stripped(column: pd.Series) -> pd.Series:
    """Each cell as text, without spaces at its ends."""
    if pd.api.types.infer_dtype(column) == "string":  # labels repeat, so strip each label once
        codes, labels = pd.factorize(column)
        cells = np.array([*map(str.strip, labels.tolist()), np.nan], object)[codes]
        return pd.Series(cells, column.index, name=column.name)
    return column.astype(object).map(lambda cell: str(cell).strip(), na_action="ignore")


def _read_numbers(text: pd.Series, mark: str, marks: Marks) -> tuple[pd.Series, set[str]] | None:
    """The column's numbers and its missing marks, or None if it holds other text too."""
    cells = set(text.dropna().unique())
    if not all(marks.among_numbers(text.name, [c]) for c in cells if not is_number(c, mark)):
        return _read_amounts(text, cells, mark, marks)
    met = marks.among_numbers(text.name, cells)
    if met - ALWAYS - {"*", *marks.named(text.name)} and len(cells - met) < (
        2 if met & DASHES else 1
    ):
        return None  # such as "-" and "1", for absent and present
    return as_numbers(text.mask(text.isin(met)), mark), met


def _read_amounts(
    text: pd.Series, cells: set[str], mark: str, marks: Marks
) -> tuple[pd.Series, set[str]] | None:
    """Numbers with a unit. A few amounts, such as doses, stay labels."""
    if len(cells) <= MOST_CODES or not any(without_unit([cell]) for cell in text.dropna().head(20)):
        return None
    met = marks.among_numbers(text.name, cells)
    bare = without_unit(cells - met)
    if not bare or not all(is_number(cell, mark) for cell in bare.values()):
        return None
    note("Read as numbers, without the unit in its cells", [text.name])
    return as_numbers(text.map(bare), mark), met


def _without_marks(column: pd.Series, text: pd.Series, marks: Marks) -> pd.Series:
    is_declared = isinstance(column.dtype, pd.CategoricalDtype)
    met = marks.among_labels(column.name, set(text.dropna().unique()), is_declared)
    marks.meet(column.name, met)
    return column.mask(text.isin(met).to_numpy()) if met else column


def _would_merge(text: pd.Series, values: pd.Series, categorical: Collection[str]) -> bool:
    """Whether reading the cells as numbers would merge codes such as 250.1 and 250.10."""
    if str(text.name) not in categorical:
        return False
    spellings = text[values.notna().to_numpy()].groupby(values.dropna().to_numpy()).unique()
    if alike := [own for own in spellings if len(own) > 1]:
        note(f"{alike[0][0]!r} and {alike[0][1]!r} are kept as different levels", [text.name])
    return bool(alike)


def typed_cells(
    frame: pd.DataFrame, mark: str, marks: Marks, categorical: Collection[str] = ()
) -> pd.DataFrame:
    """For a file, where every cell is text: a column that holds only numbers becomes numeric."""
    for position in text_positions(frame):
        text = stripped(frame.iloc[:, position])
        read = _read_numbers(text, mark, marks)
        if read and not _would_merge(text, read[0], categorical):
            frame.isetitem(position, read[0])
            marks.meet(text.name, read[1])
        else:
            frame.isetitem(position, _without_marks(text, text, marks))
    return frame


def typed_objects(
    frame: pd.DataFrame, marks: Marks, categorical: Collection[str] = ()
) -> pd.DataFrame:
    """For a frame, where a few whole numbers stored as text may be meant as categories.

    Such a column becomes numeric only if a missing mark is the reason that it holds text.
    """
    frame, doubtful, has_digit_labels = frame.copy(deep=False), {}, False
    for position in text_positions(frame):
        column = frame.iloc[:, position]
        text = stripped(column)
        is_declared = isinstance(column.dtype, pd.CategoricalDtype)
        read = None if is_declared else _read_numbers(text, ".", marks)
        frame.isetitem(position, _without_marks(column, text, marks))
        if read is None or _would_merge(text, read[0], categorical):
            continue
        values, met = read
        is_stored_so = any(
            isinstance(cell, numbers.Real | decimal.Decimal) for cell in column.dropna()
        )
        if is_stored_so or values.nunique() > MOST_CODES or (values.dropna() % 1 != 0).any():
            frame.isetitem(position, values)
            marks.meet(column.name, met)
        elif met:
            doubtful[position] = read
        else:
            has_digit_labels = True
    for position, (values, met) in ({} if has_digit_labels else doubtful).items():
        frame.isetitem(position, values)
        marks.meet(frame.columns[position], met)
    return frame
