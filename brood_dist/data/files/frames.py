"""Turn whatever holds the data into a data frame. A file's kind is told from its first bytes."""

import csv
import dataclasses
import json
import os
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brood_dist.data.files.body import decimal_in, framed
from brood_dist.data.files.covariance import Covariance, covariance_in_rows
from brood_dist.data.files.header import Expected, find_header
from brood_dist.data.files.kinds import typed_objects
from brood_dist.data.files.limits import require_cells_fit
from brood_dist.data.files.marks import Marks
from brood_dist.data.files.text_files import read_text
from brood_dist.errors import InputError, quoted
from brood_dist.options.reading import Reading

_SAMPLE_ROWS = 200
_NOT_TEXT = re.compile(rb"[\x00-\x08\x0e-\x1a]")
_UNREADABLE = (
    OSError,
    ValueError,
    EOFError,
    csv.Error,
    zlib.error,
    zipfile.BadZipFile,
    pd.errors.ParserWarning,
)


def as_frame(
    data: Any,
    reading: Reading,
    marks: Marks,
    memory_limit: float | None,
    expected: Expected | None = None,
) -> pd.DataFrame | Covariance:
    """With `expected`, cells stay as they are, and columns that have no names are numbered."""
    if isinstance(data, str | os.PathLike):
        try:
            return _read_file(Path(data).expanduser(), reading, marks, memory_limit, expected)
        except InputError:
            raise
        except _UNREADABLE as error:
            raise _unreadable(data, error) from error
    if type(data).__module__.startswith("polars") and hasattr(data, "lazy"):
        data = _from_polars(data.lazy().collect())
    if not isinstance(data, pd.DataFrame):
        data = _from_array(data, memory_limit, expected)
    require_cells_fit(len(data), len(data.columns), memory_limit)
    return data if expected else typed_objects(data, marks)


def _unreadable(path: object, error: BaseException) -> InputError:
    cause = getattr(error, "strerror", None) or " ".join(str(error).split())
    return InputError(f"cannot read {path}: {cause or type(error).__name__}")


def _read_file(
    path: Path,
    reading: Reading,
    marks: Marks,
    memory_limit: float | None,
    expected: Expected | None,
) -> pd.DataFrame | Covariance:
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file; a folder or a pipe cannot be read")
    with path.open("rb") as file:
        start = file.read(200)
    if start.startswith(b"PK\x03\x04"):
        return _read_workbook(path, reading, marks, memory_limit, expected)
    if reading.sheet is not None:
        raise InputError(f"sheet applies to .xlsx files, and {path} is not one")
    if start.startswith(b"PAR1") and _NOT_TEXT.search(start):  # a column may have that name
        return as_frame(_read_parquet(path, memory_limit), reading, marks, memory_limit, expected)
    if start.startswith(b"\x93NUMPY"):
        array = np.load(path, mmap_mode="r", allow_pickle=False)
        return as_frame(array, reading, marks, memory_limit, expected)
    return read_text(path, reading, marks, memory_limit, expected)


def _from_array(data: Any, memory_limit: float | None, expected: Expected | None) -> pd.DataFrame:
    try:
        array = np.asanyarray(data)
    except ValueError as error:
        raise InputError("the rows of the data differ in length") from error
    if array.ndim == 1 and array.dtype.names:
        return pd.DataFrame(array)
    if array.ndim != 2:
        raise InputError("data must be a path, a data frame or a 2-D array of rows by variables")
    require_cells_fit(array.shape[0], array.shape[1], memory_limit)
    names = None if expected else [f"x{index}" for index in range(array.shape[1])]
    return pd.DataFrame(array, columns=names, copy=False)


def _from_polars(frame: Any) -> pd.DataFrame:
    """Column by column, since polars' own conversion needs pyarrow."""
    import polars

    exact = frame.with_columns(polars.col(polars.Decimal).cast(polars.Float64))
    return pd.DataFrame({column.name: _from_polars_column(column) for column in exact}, copy=False)


def _from_polars_column(column: Any) -> Any:
    import polars

    if column.dtype.is_nested():
        return pd.Series(column.to_list(), dtype=object)
    if isinstance(column.dtype, polars.Categorical | polars.Enum):
        return pd.Categorical(column.to_numpy())
    return column.to_numpy()


def _read_parquet(path: Path, memory_limit: float | None) -> pd.DataFrame:
    import polars

    try:
        source = polars.scan_parquet(path, glob=False)
        require_cells_fit(
            source.select(polars.len()).collect().item(), len(source.collect_schema()), memory_limit
        )
        with path.open("rb") as file:
            written_by_pandas = json.loads(polars.read_parquet_metadata(file).get("pandas", "{}"))
        frame = _from_polars(source.collect())
    except (polars.exceptions.PolarsError, polars.exceptions.PanicException) as error:
        raise _unreadable(path, error) from error
    index = [name for name in written_by_pandas.get("index_columns", []) if isinstance(name, str)]
    return frame.set_index(index) if index else frame


def _read_sheet(path: Path, reading: Reading, memory_limit: float | None) -> pd.DataFrame:
    with zipfile.ZipFile(path) as archive:
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise InputError(
                f"{path} is a zip archive, not a workbook; unpack it, or save it as .xlsx"
            )
    with pd.ExcelFile(path, engine="openpyxl") as workbook:
        starts = pd.read_excel(workbook, None, header=None, nrows=_SAMPLE_ROWS)
        filled = [name for name, start in starts.items() if start.size]
        if reading.sheet not in filled and (reading.sheet is not None or len(filled) != 1):
            raise InputError(
                f"set sheet to one of those in {path} with data: {quoted(filled) or 'none do'}"
            )
        name = reading.sheet or filled[0]
        require_cells_fit(
            workbook.book[name].max_row or 0, workbook.book[name].max_column or 0, memory_limit
        )
        return pd.read_excel(
            workbook, name, header=None, dtype=object, keep_default_na=False, na_values=[""]
        )


def _read_workbook(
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
        raise _unreadable(f"the workbook {path}, which may be damaged", error) from error
    is_square = not expected and len(cells) <= cells.shape[1] + _SAMPLE_ROWS
    rows = [
        ["" if pd.isna(cell) else str(cell).strip() for cell in row]
        for row in (cells if is_square else cells.head(_SAMPLE_ROWS)).to_numpy()
    ]
    filled, as_stored = [row for row in rows if any(row)], dataclasses.replace(reading, decimal=".")
    if is_square and (covariance := covariance_in_rows(filled, as_stored, str(path))):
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
    return framed(body, header, str(path), marks, expected)


def _as_written(cell: object, decimal: str) -> object:
    return repr(cell).replace(".", decimal) if isinstance(cell, float) else cell
