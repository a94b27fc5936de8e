"""Correlations as papers and SPSS print them: beside means, standard deviations and counts."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from brood_dist.data.files.cells import is_number
from brood_dist.data.files.contents import Covariance
from brood_dist.data.files.covariance import (
    MOST_LEADING_ROWS,
    covariance_in_rows,
    make_symmetric,
    not_symmetric,
)
from brood_dist.data.files.csv_text import unguarded
from brood_dist.data.files.header import Row
from brood_dist.data.files.kinds import numeric_positions
from brood_dist.data.files.marks import DASHES
from brood_dist.data.files.printed_moments import INTERVAL, Printed, bare, moments_in
from brood_dist.data.files.statistics import statistic_named
from brood_dist.errors import InputError
from brood_dist.options.reading import Reading

MOST_STATISTICS = 12

_NUMBERING = re.compile(r"\(?(\d+)(?:[.)]\s*|\s+)(?=\D)")
_NOTE = re.compile(r"notes?\s*[.:]|[*†]+\.?\s*(?:p\b|corr)|[a-z]\.\s|n\s*=", re.IGNORECASE)
_SPSS_MATRICES = ("CORR", "COV", "PEARSON CORRELATION")


def is_from_spss(rows: Sequence[Row]) -> bool:
    """From the first rows of a file."""
    return any(cell.upper() in ("ROWTYPE_", _SPSS_MATRICES[-1]) for row in rows for cell in row[:4])


def printed_in_frame(frame: pd.DataFrame, reading: Reading) -> Covariance | None:
    names = list(map(str, frame.columns))
    is_spss = "ROWTYPE_" in map(str.upper, names)
    if not (is_spss or abs(len(frame) - len(names)) <= MOST_STATISTICS) or frame.empty:
        return None
    if not is_spss and frame.index.dtype.kind == "O":
        frame, names = frame.reset_index(allow_duplicates=True), [""] * frame.index.nlevels + names
    if not any(kind.kind == "O" for kind in frame.dtypes.iloc[:2]) and not is_spss:
        return None
    rows = [["" if pd.isna(c) else str(c).strip() for c in row] for row in frame.to_numpy(object)]
    is_stored = all(kind.kind != "O" for kind in frame.dtypes.iloc[2:])
    as_stored = Reading(decimal=".") if is_stored else reading
    return _printed_in_rows([names, *filter(any, rows)], as_stored, "the table")


def require_no_correlations(frame: pd.DataFrame) -> None:
    """Of a frame that is about to be taken for rows."""
    numeric = numeric_positions(frame)[:3]
    if len(numeric) < 3 or not 3 <= len(frame) <= frame.shape[1] + MOST_STATISTICS:
        return
    corner = np.array(frame.iloc[:3, numeric].to_numpy(float, na_value=np.nan))
    if (np.diag(corner) == 1).all() and make_symmetric(corner) and (corner % 1 != 0).any():
        raise InputError(
            "the data start like a table of correlations, but have other rows or columns too. "
            "Remove the other rows and columns, or put names such as M and SD in a first column"
        )


def covariance_in_cells(rows: Sequence[Row], reading: Reading, name: str) -> Covariance | None:
    """From the cells of a whole file, as a paper prints them or else bare."""
    filled = [row for row in rows if any(row)]
    return _printed_in_rows(filled, reading, name) or covariance_in_rows(filled, reading, name)


def _printed_in_rows(rows: Sequence[Row], reading: Reading, name: str) -> Covariance | None:
    end = len(rows)
    while end and _is_note(rows[end - 1]):
        end -= 1
    for at in range(min(MOST_LEADING_ROWS + 1, end - 2)):
        header, body = [unguarded(cell) for cell in rows[at]], rows[at + 1 : end]
        table = _as_spss(header, body, name) or _as_paper(header, _without_asides(body))
        is_among_data = any(sum(map(bool, row)) >= sum(map(bool, header)) for row in rows[:at])
        if table is None or (is_among_data and not table.is_sure):
            continue
        remarks = ",".join(cell for row in (*rows[:at], *rows[end:]) for cell in row)
        if found := moments_in(table, remarks, reading, name):
            return found
        if table.is_sure:
            cells = (cell for row in table.entries for cell in row if bare(cell))
            stray = next((cell for cell in cells if not _is_entry(cell)), None)
            if stray:
                raise InputError(f"{name} is a table of correlations, but {stray!r} is no number")
            raise not_symmetric(name)
    _require_not_printed(rows, name)
    return None


def _without_asides(body: Sequence[Row]) -> Sequence[Row]:
    """Headings, and rows of confidence intervals. The first variable may have no entry."""
    is_numbered = _is_numbered(body)
    return [
        row
        for row in body
        if not all(INTERVAL.fullmatch(cell) for cell in row if cell)
        and (any(row[1:]) or _NUMBERING.match(row[0]) or not is_numbered)
    ] or body


def _is_numbered(rows: Sequence[Row]) -> bool:
    numbers = [found[1] for row in rows if (found := _NUMBERING.match(row[0]))]
    return numbers[:3] == ["1", "2", "3"]


def _require_not_printed(rows: Sequence[Row], name: str) -> None:
    """Numbered variables under numbered columns must never be sampled as a few rows of data."""
    for at, row in enumerate(rows[: MOST_LEADING_ROWS + 1] if _is_numbered(rows) else ()):
        heads = [cell.strip("(.)") for cell in row]
        if "1" in heads[1:] and heads[(first := heads.index("1", 1)) :][:2] == ["1", "2"]:
            cells = [bare(own[first]) for own in rows[at + 1 :] if len(own) > first]
            if sum(bool(re.fullmatch(r"[-−]?0?[.,]\d+", cell)) for cell in cells) > 1:
                raise InputError(
                    f"{name} looks like a table of correlations, but its layout is not understood. "
                    "Keep the names, the correlations of one group, and columns M and SD"
                )


def _is_note(row: Row) -> bool:
    filled = [cell for cell in row if cell]
    if not _NOTE.match(" ".join(filled)):
        return False
    return "=" in filled[0] or not all(map(_is_entry, filled[1:] or [""]))


def _is_entry(cell: str) -> bool:
    return is_number(bare(cell)) or cell in DASHES


def _as_spss(header: Row, body: Sequence[Row], name: str) -> Printed | None:
    """A matrix file, or the table that its Correlations command prints."""
    upper = [cell.upper() for cell in header]
    if "ROWTYPE_" in upper:
        kind_at = upper.index("ROWTYPE_")
        name_at = upper.index("VARNAME_") if "VARNAME_" in upper else kind_at
    elif len(body[0]) > 2 and body[0][1].upper() == _SPSS_MATRICES[-1]:
        kind_at, name_at = 1, 0
    else:
        return None
    first, by_kind = max(kind_at, name_at) + 1, defaultdict(list)
    names = list(filter(None, header[first:]))
    for row in body:
        kind = "".join(row[kind_at : kind_at + 1]).upper()
        is_nameless = name_at > kind_at and len(row) > name_at and is_number(row[name_at])
        cells = row[first - (is_nameless and kind not in _SPSS_MATRICES) :]  # as between spaces
        by_kind[kind if kind in _SPSS_MATRICES else statistic_named(kind) or ""].append(cells)
    entries = next(filter(None, (by_kind.pop(kind, None) for kind in _SPSS_MATRICES[::-1])), [])
    if len(entries) != len(names):
        raise InputError(
            f"{name} is a matrix from SPSS with {len(names)} variables and {len(entries)} rows of "
            "correlations or covariances; if it holds several groups, keep the rows of one group"
        )
    return Printed(names, entries, by_kind, is_sure=True)


def _as_paper(header: Row, body: Sequence[Row]) -> Printed | None:
    """Statistics are rows or columns. Numbered columns take their names from the rows."""
    if len(body[0]) > 2 and body[0][0].strip("(.)") == "1" and not _is_entry(body[0][1] or "0"):
        header, body = header[1:], [[" ".join(row[:2]).strip(), *row[2:]] for row in body]
    if any(is_number(row[0]) or not row[0] for row in body):
        return None
    labels = [unguarded(row[0]) for row in body]
    is_corner = not header[0] or len(header) >= max(map(len, body))
    heads = list(header[is_corner and header[0] not in labels[:1] :])
    while heads and not heads[-1]:
        heads.pop()
    # M and N are also names of variables, which then head a row and a column.
    row_kinds = [None if label in heads else statistic_named(label) for label in labels]
    column_kinds = [None if head in labels else statistic_named(head) for head in heads]
    own = [at for at, kind in enumerate(column_kinds) if not kind]
    cells = [[*row[1:], *[""] * (len(heads) + 1 - len(row))] for row in body]
    rows = [at for at, kind in enumerate(row_kinds) if not kind]
    if len(rows) < 2 or len(rows) - len(own) not in (0, 1):
        return None
    statistics = defaultdict(list)
    for at, kind in enumerate(row_kinds):
        statistics[kind or ""].append([cells[at][column] for column in own])
    for at, kind in enumerate(column_kinds):
        statistics[kind or ""].append([cells[row][at] for row in rows] if kind else [])
    del statistics[""]
    names, columns = [labels[at] for at in rows], [heads[at] for at in own]
    numbers = [str(number + 1) for number in range(len(names))]
    if [(_NUMBERING.match(label) or "  ")[1] for label in names] == numbers:
        names = [_NUMBERING.sub("", label, count=1) for label in names]
    is_numbered = [head.strip("(.)") for head in columns] in (numbers, numbers[:-1], numbers[1:])
    is_matching = names == columns or [labels[at] for at in rows] == columns
    entries = [[cells[row][column] for column in own] for row in rows]
    is_triangle = not (entries[0][-1] and entries[-1][0])
    is_sure = (is_matching and bool(statistics)) or (is_numbered and is_triangle)
    if len(own) < len(rows) and is_triangle:  # the column that would hold just a diagonal is gone
        is_lower = not entries[0][-1] or any(entries[-1][:-1])
        entries = [row[:at] if is_lower else row[at:] for at, row in enumerate(entries)]
    keeps_heads = len(columns) == len(names) and not (is_numbered or is_matching)
    return Printed(columns if keeps_heads else names, entries, statistics, is_sure)
