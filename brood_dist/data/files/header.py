"""Find the header, and the row names, among the first rows of a sheet or a text file."""

import itertools
import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from brood_dist.data.files.cells import as_numbers, is_number
from brood_dist.data.files.csv_text import unguarded
from brood_dist.data.files.marks import ALWAYS
from brood_dist.errors import InputError, listed
from brood_dist.notes import note

Row = list[str]

GEO_LINE = re.compile(r"!(?:series|sample)_", re.IGNORECASE)  # describes a study, around its table
YEARS = range(1700, 2200)

_LOGGER, _SURVEY = "TOA5", "Respondent ID"  # the first cells of Campbell's and SurveyMonkey's files
_ENOUGH_ROWS_TO_TELL = 8


class Header(NamedTuple):
    names: list[str]  # "" for a column without a name
    first_row: int  # of the data
    is_written: bool = True


class Expected(NamedTuple):
    """What a run knows of new rows, whose cells may be too few to infer anything from."""

    names: Collection[str]
    numbers: Collection[str]  # the other columns stay text
    decimal: str | None  # for cells that could have either mark
    used: Collection[str] = ()  # the columns to read from a wide matrix
    levels: Mapping[str, Collection[str]] = {}  # of the columns that are categories


def _filled(row: Row) -> list[str]:
    return [cell for cell in row if cell]


def _is_words(row: Row) -> bool:
    return not any(map(is_number, row))


def find_header(rows: list[Row], name: str, expected: Expected | None = None) -> Header:
    """Skip blank rows, comments and titles: rows that fill far less of the width than the data."""
    numbered = [(number, row) for number, row in enumerate(rows) if any(row)]
    if len(numbered) > 2 and numbered[0][1][0] == _SURVEY and not numbered[1][1][0]:
        return Header(_with_choices(numbered[0][1], numbered[1][1]), numbered[1][0] + 1)
    if expected and numbered:
        known = set(expected.names)
        number, row = max(numbered, key=lambda pair: len(known & set(map(unguarded, pair[1]))))
        if known & set(map(unguarded, row)):
            return _named(row, number, max(map(len, rows[number:])), rows[number:])
        if _is_data(row):
            return _unwritten(number, len(row))
    if len(numbered) < 2:
        raise InputError(f"{name} has no rows of data")
    later = [row for _, row in numbered[len(numbered) // 2 :]]
    width = sorted(map(len, later))[len(later) // 2]
    used = sorted(len(_filled(row)) for row in later)[len(later) * 3 // 4]
    for index, (number, row) in enumerate(numbered[:-1]):
        following, filled = numbered[index + 1][1], len(_filled(row))
        precedes_header = (
            _is_words(following) and not _is_words(later[-1]) and len(_filled(following)) > filled
        )
        is_title = filled < max(min(2, used), used // 2 + 1) or (filled < used and precedes_header)
        # R's header also differs in width from the next row, but no blank line follows it.
        is_apart = not any(rows[number + 1]) and len(row) != len(following)
        is_title |= is_apart and _is_words(following)
        is_title |= row[0] == _LOGGER
        if not is_title and not (row[0].startswith("#") and filled < used):
            return _header_at(row, number, width, [row for _, row in numbered[index + 1 :]], name)
    raise InputError(f"{name} has no row that could be its header")


def _with_choices(questions: Row, choices: Row) -> list[str]:
    """SurveyMonkey heads a question's first column alone, and names its choices in a second row."""
    asked = pd.Series([own or None for own in questions]).ffill()
    pairs = itertools.zip_longest(asked, choices, fillvalue="")
    return [f"{a}: {b}" if b and not b.endswith("Response") else a for a, b in pairs]


def without_spaced_titles(rows: list[Row]) -> list[Row]:
    """Blank out the titles and comments above a table that has spaces between its cells.

    Split at its spaces, a title is often wider than the table, and would pass for the header.
    """
    numbered = [(number, row) for number, row in enumerate(rows) if any(row)]
    later = [row for _, row in numbered[len(numbered) // 2 :]]
    width, has_numbers = max(map(len, later), default=0), not all(map(_is_words, later))
    for index, (number, row) in enumerate(numbered):
        if row[0].startswith("#") or (has_numbers and len(row) > width):
            continue
        above_number, above = numbered[max(index - 1, 0)]
        if _is_data(row) and above[0] == "#" and len(above) == width + 1:  # from numpy.savetxt
            return [[]] * above_number + [above[1:], *rows[above_number + 1 :]]
        if _is_words(row) or (_is_data(row) and above[0] == "#"):
            return [[]] * number + rows[number:]
        break
    return rows


def _is_data(row: Row) -> bool:
    return all(is_number(cell) or cell in ALWAYS or cell == "*" for cell in row)


def _header_at(row: Row, number: int, width: int, below: list[Row], name: str) -> Header:
    filled = _filled(row)
    counting = [[str(start + index) for index in range(len(filled))] for start in (0, 1)]
    if _is_data(row) and filled not in counting and row[0]:
        if not _are_names(row, below, name):
            return _unwritten(number, width)
        note("The first row holds numbers that are unlike the data, so they name the columns")
    return _named(row, number, width, below[len(below) // 2 :])


def _are_names(row: Row, below: list[Row], name: str) -> bool:
    """Whether a first row of numbers is a header, as one of years, doses or wavelengths is."""
    cells = pd.DataFrame([row, *below]).iloc[:, : len(row)]
    flat = pd.Series(cells.to_numpy().ravel())
    numbers = as_numbers(flat, ".").fillna(as_numbers(flat, ",")).to_numpy().reshape(cells.shape)
    first, rest = numbers[0], pd.DataFrame(numbers[1:])
    if len(first) < 2 or not np.isfinite(first).all() or len(set(first)) < len(first):
        return False
    steps = np.diff(numbers, axis=1)
    is_sorted = (steps > 0).all(axis=1) | (steps < 0).all(axis=1)
    is_even = is_sorted & np.isclose(steps, steps[:, :1]).all(axis=1)
    if all(cell in YEARS for cell in first) and not rest.isin(YEARS).all(axis=None):
        return bool(is_sorted[0])
    if len(rest) < _ENOUGH_ROWS_TO_TELL:
        return False
    is_whole, has_fractions = not (first % 1).any(), (rest % 1 > 0).mean(axis=None) > 0.5
    if is_even[0] and not is_even[1:].any() and len(first) >= (3 if has_fractions else 4):
        return True
    low, high = rest.min(), rest.max()
    is_far = (np.maximum(low - first, first - high) > high - low).mean() > 0.5
    if is_far and is_whole and not is_sorted[0]:
        raise InputError(
            f"the first row of {name} holds numbers far from all the others, so it could be a "
            "header or a row of data; give the file a header with a letter in each name"
        )
    return bool(is_sorted[0] and (is_far or (is_whole and has_fractions and len(first) >= 4)))


def _unwritten(number: int, width: int) -> Header:
    note("The file has no header, so its columns are named x0, x1 and so on")
    return Header([f"x{index}" for index in range(width)], number, is_written=False)


def _named(row: Row, number: int, width: int, later: list[Row]) -> Header:
    names = [unguarded(cell) for cell in row]
    if len(names) == width - 1 and any(len(other) == width and other[-1] for other in later):
        names.insert(0, "")  # R writes no heading above its row names
    if names[0] == "Unnamed: 0":  # pandas, after a round trip
        names[0] = ""
    return Header(names + [""] * (width - len(names)), number + 1)


def _row_name(cell: object) -> str:
    return f"{cell:.0f}" if isinstance(cell, float) else str(cell)


def labelled(body: pd.DataFrame, header: Header, name: str) -> pd.DataFrame:
    """Name the columns, drop blank columns, and take a nameless first column as the row names."""
    names = header.names + [""] * (body.shape[1] - len(header.names))
    kept = [bool(names[c]) or body.iloc[:, c].notna().any() for c in range(body.shape[1])]
    frame = body.loc[:, kept].set_axis([n for n, k in zip(names, kept, strict=False) if k], axis=1)
    if frame.shape[1] and frame.columns[0] == "":
        first = frame.iloc[:, 0][frame.notna().any(axis=1)]
        if first.dtype.kind in "OMm" or (first.is_unique and (first % 1 == 0).all()):
            labels = first.map(_row_name, na_action="ignore").reindex(frame.index)
            frame = frame.iloc[:, 1:].set_axis(labels.tolist())
    if "" in frame.columns:
        nameless = (c for c in range(len(kept)) if kept[c] and not names[c])
        number = next(c for c in nameless if c or frame.columns[0] == "")
        raise InputError(f"column {number + 1} of {name} has values but no name; give it one")
    return frame


def without_blank_end(frame: pd.DataFrame) -> pd.DataFrame:
    """Spreadsheets leave blank rows at the end. Other blank rows may be missed steps, and stay."""
    filled = frame.notna().any(axis=1).to_numpy().nonzero()[0]
    return frame.iloc[: filled.max(initial=-1) + 1]


def without_level_counts(frame: pd.DataFrame) -> pd.DataFrame:
    """Some programs put each column's number of levels under its name."""
    if len(frame) < _ENOUGH_ROWS_TO_TELL or not all(
        re.fullmatch(r"[1-9]\d{0,2}(\.0)?", str(frame.iat[0, c])) for c in range(frame.shape[1])
    ):
        return frame
    counts, rest = frame.iloc[0].astype(float).to_numpy(), frame.iloc[1:]
    levels, codes = rest.nunique().to_numpy(), rest.apply(pd.to_numeric, errors="coerce")
    if (levels > counts).any() or (codes % 1 > 0).any(axis=None) or (codes < 0).any(axis=None):
        return frame
    # Codes from 0 stay below their count. With codes from 1, the counts must be exact and unique.
    is_apart = not (codes >= counts).any(axis=None) and (levels == counts).mean() > 0.5
    is_alone = (levels == counts).all() and not (codes == counts).all(axis=1).any()
    if not (is_apart or (is_alone and len(set(counts)) > 1)):
        return frame
    note(
        f"The row under the names ({listed(counts.astype(int))}) gives each column's number of "
        "levels, and is left out"
    )
    return rest
