"""Sheets of .xlsx files."""

import dataclasses
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from brood_dist.data.files.body import decimal_in, framed
from brood_dist.data.files.contents import Covariance, unreadable
from brood_dist.data.files.header import Expected, find_header
from brood_dist.data.files.limits import require_cells_fit
from brood_dist.data.files.marks import Marks
from brood_dist.data.files.printed import covariance_in_cells
from brood_dist.errors import InputError, quoted
from brood_dist.options.reading import Reading, as_names
from brood_dist.spelling import spelled
from brood_dist.system.memory import require_fit

_SAMPLE_ROWS = 200


def _read_sheet(path: Path, reading: Reading, memory_limit: float | None) -> pd.DataFrame:
    with zipfile.ZipFile(path) as archive:
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise InputError(
                f"{path} is a zip archive, not a workbook; unpack it, or save it as .xlsx"
            )
        largest = max(member.file_size for member in archive.infolist())
        require_fit(f"the unpacked cells of {path}", largest, memory_limit)
    with pd.ExcelFile(path, engine="openpyxl") as workbook:
        starts = pd.read_excel(workbook, None, header=None, nrows=_SAMPLE_ROWS)
        filled = [name for name, start in starts.items() if start.size]
        if reading.sheet not in filled and (reading.sheet is not None or len(filled) != 1):
            raise InputError(
                f"set {spelled('sheet')} to one of those in {path} with data: "
                f"{quoted(filled) or 'none do'}"
            )
        name = reading.sheet or filled[0]
        require_cells_fit(
            workbook.book[name].max_row or 0, workbook.book[name].max_column or 0, memory_limit
        )
        return pd.read_excel(
            workbook, name, header=None, dtype=object, keep_default_na=False, na_values=[""]
        )


def read_workbook(
    path: Path,
    reading: Reading,
    marks: Marks,
    memory_limit: float | None,
    expected: Expected | None,
) -> pd.DataFrame | Covariance:
    try:
        cells = _read_sheet(path, reading, memory_limit)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl fails on a damaged file in any number of ways
        raise unreadable(f"the workbook {path}, which may be damaged", error) from error
    is_square = not expected and len(cells) <= cells.shape[1] + _SAMPLE_ROWS
    rows = [
        ["" if pd.isna(cell) else str(cell).strip() for cell in row]
        for row in (cells if is_square else cells.head(_SAMPLE_ROWS)).to_numpy()
    ]
    as_stored = dataclasses.replace(reading, decimal=".")
    if is_square and (covariance := covariance_in_cells(rows, as_stored, str(path))):
        return covariance
    header = find_header(rows[:_SAMPLE_ROWS], str(path), expected)
    body = cells.iloc[header.first_row :]
    sample = body.head(_SAMPLE_ROWS).to_numpy()
    marks.decimal = decimal = reading.decimal or decimal_in(sample, header, "", str(path), expected)
    # Numbers that share a column with numbers stored as text are about to be read as text too.
    body = body.infer_objects()
    for column in np.flatnonzero(body.dtypes == "object").tolist():
        body.isetitem(
            column,
            body.iloc[:, column].map(lambda cell: _as_written(cell, decimal), na_action="ignore"),
        )
    return framed(body, header, str(path), marks, expected, as_names(reading.categorical))


def _as_written(cell: object, decimal: str) -> object:
    return repr(cell).replace(".", decimal) if isinstance(cell, float) else cell
