"""Delimited text, as spreadsheets, R and pandas save it."""

import csv
import dataclasses
import io
import itertools
import math
import re
import warnings
from collections import Counter, deque
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import pandas as pd

from brood_dist.data.files.body import code_columns, decimal_in, framed, text_columns
from brood_dist.data.files.cells import is_number
from brood_dist.data.files.contents import Contents, Covariance
from brood_dist.data.files.covariance import MOST_LEADING_ROWS, covariance_in_rows
from brood_dist.data.files.header import Expected, Header, Row, find_header
from brood_dist.data.files.limits import require_cells_fit
from brood_dist.data.files.marks import Marks
from brood_dist.data.files.printed import MOST_STATISTICS, covariance_in_cells, is_from_spss
from brood_dist.data.files.streams import (
    UTF_8,
    WINDOWS,
    extent_of,
    marked_encoding,
    opened_text,
    read_whole_text,
    warn_of_code_page,
)
from brood_dist.errors import InputError
from brood_dist.options.reading import Reading, as_names
from brood_dist.spelling import spelled

_DELIMITERS = "\t;|, "  # the comma is late, since it may be a decimal mark beside the others
_NO_DELIMITER = "\x1f"
_SAMPLE_LINES, _SAMPLE_CELLS, _SAMPLE_CHARACTERS = 200, 20_000, 1 << 21
_LEADING_LINES = 2 * MOST_LEADING_ROWS
_MOST_PRINTED_LINES = 500  # a longer table with statistics is recognised once it is a frame


class _Layout(NamedTuple):
    delimiter: str
    rows: list[Row]  # the first ones
    line_ends: list[int]  # the lines read by the end of each


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    stripped = (line.strip(" \n") + "\n" for line in lines)
    return csv.reader(stripped, delimiter=delimiter, skipinitialspace=True)


def _cleaned(row: Row) -> Row:
    return [cell.strip().strip("\ufeff\u200b") for cell in row]


def _split(lines: list[str], delimiter: str) -> _Layout:
    reader, rows, ends = _reader(lines, delimiter), [], []
    for row in reader:
        rows.append(_cleaned(row))
        ends.append(reader.line_num)
    return _Layout(delimiter, rows, ends)


def _first_lines(file: IO[str]) -> list[str]:
    """Fewer of them, if they are long."""
    lines, characters = [], 0
    for line in itertools.islice(file, _SAMPLE_LINES):
        lines.append(line)
        characters += len(line)
        if characters > _SAMPLE_CHARACTERS and len(lines) > 2 * _LEADING_LINES:
            break
    file.seek(0)
    return lines


def _find_layout(
    file: IO[str], path: Path, may_be_single: bool = False, names: Collection[str] = ()
) -> _Layout:
    """The delimiter is the first that gives most rows one width. `names` may head a lone column."""
    lines = _first_lines(file)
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


def _filled_lines(file: IO[str], count: int) -> Iterator[str]:
    file.seek(0)
    return filter(str.strip, itertools.islice(file, count))


def _find_covariance(
    file: IO[str], count: int, reading: Reading, path: Path, memory_limit: float | None
) -> Covariance | None:
    """Only a file with about as many lines as columns is looked at closely."""
    lines = _filled_lines(file, count)
    widths, first = [], []
    for line in itertools.islice(lines, _LEADING_LINES):
        widths.append(max(map(line.count, _DELIMITERS)) + 1)
        require_cells_fit(len(widths), widths[-1], memory_limit)
        first.append(line)
    starts = [re.split(r"\s*[\t;|,]\s*|^\s*(?i:(rowtype_))\s", line[:200]) for line in first]
    is_spss = is_from_spss([[(cell or "").strip('" ') for cell in row] for row in starts])
    most = max(widths, default=0) * (4 if is_spss else 1) + MOST_STATISTICS
    last, filled = deque(first, MOST_LEADING_ROWS), len(first)
    for line in itertools.islice(lines, most + 1):
        last.append(line)
        filled += 1
    if filled > len(first) + most:
        return None
    for delimiter in _DELIMITERS:
        if not any(delimiter in line for line in last):
            continue
        width = max(sum(map(bool, row)) for row in _reader(first, delimiter))
        if width > filled + 2 * MOST_STATISTICS or width < 2:
            continue
        require_cells_fit(filled, min(filled, width), memory_limit)
        rows = (row for row in _reader(_filled_lines(file, count), delimiter) if any(row))
        if filled > _MOST_PRINTED_LINES:
            found = covariance_in_rows(rows, reading, str(path))
        else:
            found = covariance_in_cells(list(map(_cleaned, rows)), reading, str(path))
        if found:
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
) -> Contents:
    with opened_text(path, encoding) as file:
        lines, knowledge = extent_of(file, path, memory_limit)
        if knowledge and not lines:
            raise InputError(f"{path} holds knowledge, and no data")
        if not expected and (found := _find_covariance(file, lines, reading, path, memory_limit)):
            return Contents(found, knowledge=knowledge)
        file.seek(0)
        if knowledge:
            file = io.StringIO("".join(itertools.islice(file, lines)))
        names = expected.names if expected else ()
        layout = _find_layout(file, path, bool(expected or reading.lags), names)
        header = find_header(layout.rows, str(path), expected)
        require_cells_fit(lines - header.first_row, len(header.names), memory_limit)
        sample = layout.rows[header.first_row :][: math.ceil(_SAMPLE_CELLS / len(header.names))]
        marks.decimal = reading.decimal or decimal_in(
            sample, header, layout.delimiter, str(path), expected
        )
        categorical = as_names(reading.categorical)
        as_text = text_columns(header, expected) + code_columns(header, sample, categorical)
        body = _read_body(file, layout, header, marks, as_text)
        frame = framed(body, header, str(path), marks, expected, categorical)
        return Contents(frame, knowledge=knowledge)


def read_text(
    path: Path,
    reading: Reading,
    marks: Marks,
    memory_limit: float | None,
    expected: Expected | None,
) -> Contents:
    encoding = reading.encoding or marked_encoding(path)
    try:
        return _read(path, encoding, reading, marks, memory_limit, expected)
    except LookupError as error:
        if isinstance(error, KeyError | IndexError):
            raise
        raise InputError(f"there is no encoding called {encoding!r}") from error
    except UnicodeError as error:
        if encoding != UTF_8:
            raise InputError(
                f"{path} is not in {encoding}; set {spelled('encoding')} to the one it has"
            ) from error
    as_windows = dataclasses.replace(reading, encoding=WINDOWS)
    contents = read_text(path, as_windows, marks, memory_limit, expected)
    warn_of_code_page(path, f"set {spelled('encoding')}")
    return contents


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
