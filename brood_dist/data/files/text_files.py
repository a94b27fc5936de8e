"""Delimited text, as spreadsheets, R and pandas save it."""

import csv
import io
import itertools
import math
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import pandas as pd

from brood_dist.data.files.body import code_columns, decimal_in, framed, text_columns
from brood_dist.data.files.cells import is_number
from brood_dist.data.files.contents import Contents, Covariance
from brood_dist.data.files.covariance import MOST_LEADING_ROWS, covariance_in_rows
from brood_dist.data.files.decoding import WINDOWS, encoding_of, note_code_page, opened_text
from brood_dist.data.files.delimiters import NO_DELIMITER, declared_delimiter, delimiter_of
from brood_dist.data.files.header import (
    GEO_LINE,
    Expected,
    Header,
    Row,
    find_header,
    without_spaced_titles,
)
from brood_dist.data.files.limits import require_cells_fit
from brood_dist.data.files.marks import ALWAYS, Marks
from brood_dist.data.files.printed import MOST_STATISTICS, covariance_in_cells, is_from_spss
from brood_dist.data.files.streams import LONGEST_LINE, extent_of, read_whole_text
from brood_dist.errors import InputError, quoted
from brood_dist.options.reading import Reading, as_names
from brood_dist.spelling import spelled

_SAMPLE_ROWS, _SAMPLE_CELLS = 200, 20_000
_LEADING_LINES = 2 * MOST_LEADING_ROWS
_MOST_PRINTED_LINES = 500  # a longer table with statistics is recognised later, as a frame


class _Layout(NamedTuple):
    delimiter: str
    rows: list[Row]  # the file's first rows
    line_ends: list[int]  # [row]: the lines read by the end of the row


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    # A quotation mark that is never closed makes a long field. The limit is the whole process's.
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))
    stripped = (line.strip(" \n") + "\n" for line in lines)
    return csv.reader(stripped, delimiter=delimiter, skipinitialspace=True)


def _cleaned(row: Row) -> Row:
    return [cell.strip().strip("\ufeff\u200b") for cell in row]


def _delimiter(file: IO[str], path: Path, names: Collection[str] = ()) -> str:
    """A first line that is one of `names` heads a lone column, whatever its cells hold."""
    file.seek(0)
    first = next(filter(str.strip, file), "")
    if not first:
        raise InputError(f"{path} is empty")
    if "".join(_cleaned(next(_reader([first], NO_DELIMITER)))) in names:
        return NO_DELIMITER
    return declared_delimiter(first) or delimiter_of(itertools.chain([first], file))


def _lines(file: IO[str]) -> Iterator[str]:
    """From the start of the file, with a blank line in the place of Excel's hint."""
    file.seek(0)
    first = file.readline()
    return itertools.chain(["\n" if declared_delimiter(first) else first], file)


def _layout(file: IO[str], delimiter: str) -> _Layout:
    """The sample has fewer rows if they are wide."""
    reader, rows, ends, cells = _reader(_lines(file), delimiter), [], [], 0
    sampled = 0
    for row in reader:
        is_about = bool(row) and GEO_LINE.match(row[0]) is not None
        rows.append([] if is_about else _cleaned(row))
        ends.append(reader.line_num)
        sampled, cells = sampled + (not is_about), cells + len(rows[-1])
        if sampled >= (_SAMPLE_ROWS if cells <= 10 * _SAMPLE_CELLS else 2 * _LEADING_LINES + 1):
            break
    return _Layout(delimiter, rows, ends)


def _has_columns(rows: list[Row]) -> bool:
    """A lone column has spaces or commas in its name, or in some of its labels."""
    is_split = [len(row) > 1 for row in rows if any(row)]
    return sum(is_split) > len(is_split) / 2


def _one_column(path: Path) -> InputError:
    return InputError(
        f"{path} has one column, or no comma, tab, semicolon or space between its columns"
    )


def _find_covariance(
    file: IO[str], delimiter: str, reading: Reading, path: Path, memory_limit: float | None
) -> Covariance | None:
    """Only a file with about as many lines as columns is looked at closely."""
    first = []
    for row in itertools.islice(filter(any, _reader(_lines(file), delimiter)), _LEADING_LINES):
        first.append(_cleaned(row))
        require_cells_fit(len(first), len(row), memory_limit)
    most = max(map(len, first), default=0) * (4 if is_from_spss(first) else 1)
    most += _LEADING_LINES + MOST_STATISTICS
    filled = sum(1 for _ in itertools.islice(filter(str.strip, _lines(file)), most + 1))
    width = max((sum(map(bool, row)) for row in first), default=0)
    if filled > most or not 2 <= width <= filled + 2 * MOST_STATISTICS:
        return None
    require_cells_fit(filled, min(filled, width), memory_limit)
    rows = filter(any, _reader(_lines(file), delimiter))
    if filled > _MOST_PRINTED_LINES:
        return covariance_in_rows(rows, reading, str(path))
    return covariance_in_cells(list(map(_cleaned, rows)), reading, str(path))


def _marks_by_column(rows: list[Row], header: Header, marks: Marks) -> dict[int, list[str]]:
    """The missing marks that the first rows show among numbers, so pandas can parse the numbers."""
    found = {}
    columns = map(set, itertools.zip_longest(*rows, fillvalue=""))
    for at, (cells, name) in enumerate(itertools.zip_longest(columns, header.names, fillvalue="")):
        met = {cell for cell in cells if cell in ALWAYS or cell == "*"}
        others = set(cells) - met
        # The first column keeps its marks, so a row of marks is not taken for a blank row.
        is_numbers = at and len(met) > 1 and len(others) > 2 and all(map(is_number, others))
        found[at] = sorted(met) if is_numbers else [""]
        marks.meet(name, found[at])
    return found


def _read_body(
    file: IO[str], layout: _Layout, header: Header, marks: Marks, as_text: list[int]
) -> pd.DataFrame:
    file.seek(0)
    for _ in range(layout.line_ends[header.first_row - 1] if header.first_row else 0):
        file.readline()
    width = max(map(len, [header.names, *layout.rows[header.first_row :]]))
    missing = _marks_by_column([[""] * width, *layout.rows[header.first_row :]], header, marks)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # mixed columns are checked as text
        warnings.simplefilter("error", pd.errors.ParserWarning)
        return pd.read_csv(
            file,
            sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
            header=None,
            names=range(width),
            index_col=False,
            decimal=marks.decimal or ".",
            dtype=dict.fromkeys(as_text, object),
            skip_blank_lines=width > 1,  # in a lone column, a blank line is an empty cell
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
        if knowledge:
            file = io.StringIO("".join(itertools.islice(file, lines)))
        delimiter = _delimiter(file, path, expected.names if expected else ())
        found = None if expected else _find_covariance(file, delimiter, reading, path, memory_limit)
        if found:
            return Contents(found, knowledge=knowledge)
        layout = _layout(file, delimiter)
        if not _has_columns(layout.rows):
            if not (expected or reading.lags):
                raise _one_column(path)
            layout = _layout(file, NO_DELIMITER)
        if layout.delimiter == " ":
            layout = layout._replace(rows=without_spaced_titles(layout.rows))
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
    encoding = reading.encoding or encoding_of(path, memory_limit)
    if encoding == WINDOWS and not reading.encoding:
        note_code_page(path)
    try:
        return _read(path, encoding, reading, marks, memory_limit, expected)
    except LookupError as error:
        if isinstance(error, KeyError | IndexError):
            raise
        raise InputError(f"there is no encoding called {encoding!r}") from error
    except UnicodeError as error:
        raise InputError(
            f"{path} is not in {encoding}; set {spelled('encoding')} to the file's encoding"
        ) from error


def read_text_cells(path: Path, is_header: Callable[[list[str]], bool] = bool) -> pd.DataFrame:
    """A small table, such as a list of edges, with every cell as text. A title is passed over."""
    file = io.StringIO(read_whole_text(path))
    try:
        delimiter = _delimiter(file, path)
        rows = list(filter(any, map(_cleaned, _reader(_lines(file), delimiter))))
    except csv.Error as error:
        raise InputError(f"cannot read {path}: {error}") from error
    rows = rows[next((at for at, row in enumerate(rows) if is_header(row)), 0) :]
    if not _has_columns(rows):
        raise _one_column(path)
    if odd := next((row for row in rows if len(row) != len(rows[0])), None):
        raise InputError(
            f"the rows of {path} differ in length: the header has {len(rows[0])} cells, and one "
            f"row has {len(odd)}: {quoted(odd)}"
        )
    return pd.DataFrame(rows[1:], columns=rows[0])
