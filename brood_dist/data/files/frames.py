"""Turn whatever holds the data into a data frame. A file's first bytes show its format."""

import csv
import os
import re
import zipfile
import zlib
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brood_dist.data.files.contents import Contents, unreadable
from brood_dist.data.files.header import Expected
from brood_dist.data.files.kinds import typed_objects
from brood_dist.data.files.labelled import is_spss, is_stata, read_spss, read_stata
from brood_dist.data.files.limits import require_cells_fit
from brood_dist.data.files.marks import Marks
from brood_dist.data.files.matrices import Matrix, matrix_in, opened_h5ad
from brood_dist.data.files.parquet import from_polars, read_parquet
from brood_dist.data.files.text_files import read_text
from brood_dist.data.files.workbooks import read_workbook
from brood_dist.errors import InputError
from brood_dist.options.reading import Reading, as_names
from brood_dist.spelling import spelled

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


def read_contents(
    data: Any,
    reading: Reading,
    marks: Marks,
    memory_limit: float | None,
    expected: Expected | None = None,
) -> Contents:
    """With `expected`, cells stay as they are, and columns that have no names are numbered."""
    if isinstance(data, str | os.PathLike):
        try:
            return _read_file(Path(data).expanduser(), reading, marks, memory_limit, expected)
        except InputError:
            raise
        except _UNREADABLE as error:
            raise unreadable(data, error) from error
        except MemoryError as error:
            raise InputError(f"{data} is larger than the memory that this process has") from error
    names: Sequence[str] = ()
    if matrix := data if isinstance(data, Matrix) else matrix_in(data):
        data, names = matrix.needed_part(reading, memory_limit, expected), matrix.names
    if type(data).__module__.startswith("polars") and hasattr(data, "lazy"):
        data = from_polars(data)
    if not isinstance(data, pd.DataFrame):
        data = _from_array(data, memory_limit, expected)
    require_cells_fit(len(data), len(data.columns), memory_limit)
    if any(isinstance(kind, pd.SparseDtype) for kind in data.dtypes):
        data = data.apply(lambda c: c.sparse.to_dense() if hasattr(c, "sparse") else c)
    return Contents(
        data if expected else typed_objects(data, marks, as_names(reading.categorical)), names
    )


def _read_file(
    path: Path,
    reading: Reading,
    marks: Marks,
    memory_limit: float | None,
    expected: Expected | None,
) -> Contents:
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file; a folder or a pipe cannot be read")
    with path.open("rb") as file:
        start = file.read(200)
    if start.startswith(b"PK\x03\x04"):
        return Contents(read_workbook(path, reading, marks, memory_limit, expected))
    if reading.sheet is not None:
        raise InputError(f"{spelled('sheet')} applies to .xlsx files, and {path} is not one")
    held: Any
    with ExitStack() as stack:
        if start.startswith(b"PAR1") and _NOT_TEXT.search(start):  # text may start with PAR1 too
            held = read_parquet(path, memory_limit)
        elif start.startswith(b"\x93NUMPY"):
            held = np.load(path, mmap_mode="r", allow_pickle=False)
        elif start.startswith(b"\x89HDF"):
            held = stack.enter_context(opened_h5ad(path))
        elif is_stata(start):
            held = read_stata(path, reading, marks, memory_limit, expected)
        elif is_spss(start):
            held = read_spss(path, reading, marks, memory_limit, expected)
        else:
            return read_text(path, reading, marks, memory_limit, expected)
        return read_contents(held, reading, marks, memory_limit, expected)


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
