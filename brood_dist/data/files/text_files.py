"""Delimited text, as spreadsheets, R and pandas save it."""

import codecs
import csv
import dataclasses
import gzip
import io
import itertools
import math
import re
import warnings
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import IO, NamedTuple

import pandas as pd

from brood_dist.data.files.body import decimal_in, framed, text_columns
from brood_dist.data.files.cells import is_number
from brood_dist.data.files.covariance import MOST_LEADING_ROWS, Covariance, covariance_in_rows
from brood_dist.data.files.header import Expected, Header, Row, find_header
from brood_dist.data.files.limits import require_cells_fit
from brood_dist.data.files.marks import Marks
from brood_dist.errors import InputError, warn
from brood_dist.options.reading import Reading

_DELIMITERS = "\t;|, "  # the comma is late, since it may be a decimal mark beside the others
_NO_DELIMITER = "\x1f"
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_SAMPLE_LINES, _SAMPLE_CELLS = 200, 20_000
_GZIP_RATIO = 2.2  # about the least that text of numbers shrinks by


class _Layout(NamedTuple):
    delimiter: str
    rows: list[Row]  # the first ones
    line_ends: list[int]  # the lines read by the end of each
    characters: int


def _open_bytes(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        is_gzip = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if is_gzip else path.open("rb")  # type: ignore[return-value]


def _marked_encoding(path: Path) -> str:
    with _open_bytes(path) as file:
        start = file.read(2000)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    if even + odd:
        raise InputError(f"{path} is not text, .xlsx, Parquet or .npy; save it as one of those")
    return "utf-8-sig"


def _split(lines: list[str], delimiter: str) -> _Layout:
    reader = csv.reader(
        (line.strip(" \n") + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True
    )
    rows, ends = [], []
    for row in reader:
        rows.append([cell.strip().strip("\ufeff\u200b") for cell in row])
        ends.append(reader.line_num)
    return _Layout(delimiter, rows, ends, sum(map(len, lines)))


def _find_layout(
    file: IO[str], path: Path, may_be_single: bool = False, names: Collection[str] = ()
) -> _Layout:
    """The delimiter is the first that gives most rows one width. `names` may head a lone column."""
    lines = list(itertools.islice(file, _SAMPLE_LINES))
    file.seek(0)
    if not "".join(lines).strip():
        raise InputError(f"{path} is empty")
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):  # Excel's hint
        return _split(["\n", *lines[1:]], declared[1])
    single = _split(lines, _NO_DELIMITER)
    if "".join(next(filter(any, single.rows), [])) in names:
        return single
    for delimiter in _DELIMITERS:
        layout = _split(lines, delimiter)
        widths = Counter(len(row) for row in layout.rows if any(row))
        if (
            widths
            and sum(count for width, count in widths.items() if width > 1) > 0.6 * widths.total()
        ):
            return layout
    if may_be_single:
        return single
    raise InputError(
        f"{path} has one column, or no comma, tab, semicolon or space between its columns"
    )


def _find_covariance(file: IO[str], reading: Reading, path: Path) -> Covariance | None:
    """Only a file with about as many lines as columns is looked at closely."""
    filled = (line for line in file if line.strip())
    lines = list(itertools.islice(filled, 2 * MOST_LEADING_ROWS))
    widest = max((len(re.split(f"[{_DELIMITERS}]+", line)) for line in lines), default=0)
    lines += itertools.islice(filled, widest)
    is_short = next(filled, None) is None
    file.seek(0)
    for delimiter in _DELIMITERS if is_short else ():
        if any(delimiter in line for line in lines[-2:]):
            rows = [row for row in _split(lines, delimiter).rows if any(row)]
            if found := covariance_in_rows(rows, reading, str(path)):
                return found
    return None


def _marks_by_column(rows: list[Row], marks: Marks) -> dict[int, list[str]]:
    """Those that the first rows show among numbers. Read as text, numbers cost far more."""
    found = {}
    for column, cells in enumerate(map(set, itertools.zip_longest(*rows, fillvalue=""))):
        met = marks.among_numbers(cells)
        # The first column keeps its marks, which tell a row of them from a blank one.
        is_numbers = (
            column and len(met) > 1 and len(cells - met) > 2 and all(map(is_number, cells - met))
        )
        found[column] = ["", *sorted(met & marks.certain | met & {"*"})] if is_numbers else [""]
        marks.met.update(found[column])
    return found


def _read_body(
    file: IO[str], layout: _Layout, header: Header, marks: Marks, as_text: list[int]
) -> pd.DataFrame:
    for _ in range(layout.line_ends[header.first_row - 1] if header.first_row else 0):
        file.readline()
    width = max(map(len, [header.names, *layout.rows[header.first_row :]]))
    missing = _marks_by_column([[""] * width, *layout.rows[header.first_row :]], marks)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # such columns are checked as text
        warnings.simplefilter("error", pd.errors.ParserWarning)
        return pd.read_csv(
            file,
            sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
            header=None,
            names=range(width),
            index_col=False,
            decimal=marks.decimal or ".",
            dtype=dict.fromkeys(as_text, object),
            skip_blank_lines=width > 1,  # in a lone column, that is an empty cell
            skipinitialspace=True,
            keep_default_na=False,
            na_values=missing | {column: [""] for column in as_text},
        )


def _read(
    path: Path,
    encoding: str,
    reading: Reading,
    marks: Marks,
    memory_limit: float | None,
    expected: Expected | None,
) -> pd.DataFrame | Covariance:
    with _open_bytes(path) as raw, io.TextIOWrapper(raw, encoding) as file:
        if not expected and (covariance := _find_covariance(file, reading, path)):
            return covariance
        names = expected.names if expected else ()
        layout = _find_layout(file, path, bool(expected or reading.lags), names)
        header = find_header(layout.rows, str(path), expected)
        size = path.stat().st_size * (_GZIP_RATIO if isinstance(raw, gzip.GzipFile) else 1)
        require_cells_fit(
            size / layout.characters * len(layout.rows), len(header.names), memory_limit
        )
        sample = layout.rows[header.first_row :][: math.ceil(_SAMPLE_CELLS / len(header.names))]
        marks.decimal = reading.decimal or decimal_in(
            sample, header, layout.delimiter, str(path), expected
        )
        body = _read_body(file, layout, header, marks, text_columns(header, expected))
        return framed(body, header, str(path), marks, expected)


def read_text(
    path: Path,
    reading: Reading,
    marks: Marks,
    memory_limit: float | None,
    expected: Expected | None,
) -> pd.DataFrame | Covariance:
    encoding = reading.encoding or _marked_encoding(path)
    try:
        return _read(path, encoding, reading, marks, memory_limit, expected)
    except LookupError as error:
        if isinstance(error, KeyError | IndexError):
            raise
        raise InputError(f"there is no encoding called {encoding!r}") from error
    except UnicodeError as error:
        if encoding != "utf-8-sig":
            raise InputError(
                f"{path} is not in {encoding}; set encoding to the one it has"
            ) from error
    as_windows = dataclasses.replace(reading, encoding="cp1252")
    frame = read_text(path, as_windows, marks, memory_limit, expected)
    # A code page cannot be told from the bytes. It changes names and labels, and never numbers.
    warn(f"{path} is not UTF-8, and was read as Windows-1252; if names look wrong, set encoding")
    return frame


def read_whole_text(path: Path) -> str:
    try:
        with _open_bytes(path) as raw, io.TextIOWrapper(raw, _marked_encoding(path)) as file:
            return file.read()
    except (OSError, EOFError, UnicodeError) as error:
        raise InputError(f"cannot read {path}: {error}") from error


def read_text_cells(path: Path) -> pd.DataFrame:
    """A small table, such as a list of edges, with every cell as text."""
    file = io.StringIO(read_whole_text(path))
    try:
        delimiter = _find_layout(file, path).delimiter
        rows = [row for row in _split(list(file), delimiter).rows if any(row)]
    except csv.Error as error:
        raise InputError(f"cannot read {path}: {error}") from error
    if len({len(row) for row in rows}) > 1:
        raise InputError(f"the rows of {path} differ in length")
    return pd.DataFrame(rows[1:], columns=rows[0])
