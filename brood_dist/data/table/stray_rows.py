"""Find the rows that are no observations: further header rows, repeated headers and footnotes."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools, Ints
from brood_dist.data.files.cells import is_number
from brood_dist.data.files.kinds import stripped, text_positions, typed_cells
from brood_dist.data.files.labels import plain_forms
from brood_dist.data.files.marks import Marks
from brood_dist.data.time.dates import is_date
from brood_dist.errors import InputError, listed, quoted
from brood_dist.notes import note
from brood_dist.options.declaration import EVERY_COLUMN

_MOST_AT_AN_END, _SAMPLE_ROWS = 6, 1000
_ROWS_OF_A_LEVEL = 5
_IMPORT_ID = re.compile(r"""\{["']ImportId["']:""")  # Qualtrics' last header row
_MEASURED = re.compile(
    r"[<>≤≥]|\W*\d[\d.,]* ?[^\s/]{0,3}$"
)  # as <0.5 and 12 kg are, and 1/s is not
_WORD_WEIGHT, _LABEL_WEIGHT, _SURE = 3, 2, 5  # a rare label is weaker evidence than a word


class _Tally(NamedTuple):
    """[row]: counts of cells."""

    filled: Ints
    fitting: Ints  # like the other cells of their column
    words: Ints  # among numbers or dates
    lone: Ints  # labels that occur once, in a column whose labels repeat
    headings: Ints  # equal to their column's name


def stray_rows(frame: pd.DataFrame, marks: Marks) -> Bools:
    """A row of words amid the data may stand for missing values or for data, and is refused."""
    is_stray, is_doubtful = _found(frame, marks)
    if len(amid := np.flatnonzero(is_doubtful)):
        _refuse(frame.iloc[amid[0]], amid, marks)
    if is_stray.any():
        rows = listed(np.flatnonzero(is_stray) + 1)
        note(f"These rows, counted from 1 below the names, hold no data and are left out: {rows}")
    return is_stray


def header_rows(frame: pd.DataFrame, marks: Marks) -> int:
    """The number of stray rows at the top."""
    return int(np.append(_found(frame.head(_SAMPLE_ROWS), marks)[0], False).argmin())


def _found(frame: pd.DataFrame, marks: Marks) -> tuple[Bools, Bools]:
    """[row]: whether it is stray, and whether it is a row of words amid the data."""
    if not (texts := [stripped(frame.iloc[:, at]) for at in text_positions(frame)]):
        return np.zeros(len(frame), bool), np.zeros(len(frame), bool)
    tally = _tallied(frame, texts, marks)
    odd = tally.words + tally.lone
    evidence = _WORD_WEIGHT * tally.words + _LABEL_WEIGHT * tally.lone
    is_wordy = (evidence >= _SURE) & (odd >= 4 * tally.fitting)
    is_remark = (tally.filled == 1) & (tally.words == 1) & (frame.shape[1] > 1)
    is_stray = (2 * tally.headings > np.maximum(tally.filled, 2)) & (tally.words > 0)
    is_stray |= (tally.headings == max(frame.shape[1], 2)) | (is_remark & (frame.shape[1] > 2))
    is_stray[: _rows_to_import_id(texts)] = True
    may_go = is_stray | is_wordy | is_remark | (tally.filled == 0)
    for end in (np.arange(len(frame)), np.arange(len(frame))[::-1]):
        rows = end[: min(_MOST_AT_AN_END, int(np.append(may_go[end], False).argmin()))]
        is_stray[rows] |= tally.filled[rows] > 0
    return is_stray, ~is_stray & (tally.words > 1) & (tally.fitting == 0)


def _tallied(frame: pd.DataFrame, texts: list[pd.Series], marks: Marks) -> _Tally:
    filled = frame.notna().to_numpy().sum(axis=1)
    words, lone, headings, other = (np.zeros(len(frame), int) for _ in range(4))
    for text in texts:
        codes, found = pd.factorize(text)
        cells, counts = found.tolist(), np.bincount(codes + 1, minlength=len(found) + 1)[1:]
        met = marks.among_numbers(text.name, cells)
        is_mark = np.array([cell in met for cell in cells], bool)
        is_measure = np.array([is_number(cell) or is_date(cell) for cell in cells], bool)
        is_word = is_lone = is_other = np.zeros(len(cells), bool)
        if counts[is_measure].sum() > counts[~is_mark].sum() / 2:
            is_word = ~is_measure & ~is_mark & [not _MEASURED.match(cell) for cell in cells]
            is_other = is_mark
        elif (counts > 1).sum() * _ROWS_OF_A_LEVEL <= counts[counts > 1].sum() > counts.sum() / 2:
            is_lone = (counts == 1) & ~pd.Index(plain_forms(cells), object).duplicated(keep=False)
        else:  # names or free text, which any cell fits
            is_other = ~is_other
        is_heading = np.equal(np.array(cells, object), str(text.name)) & (
            counts < len(codes) / _ROWS_OF_A_LEVEL / 2
        )
        for total, own in zip(
            (words, lone, headings, other), (is_word, is_lone, is_heading, is_other), strict=True
        ):
            total += np.append(own, False)[codes]
    return _Tally(filled, filled - words - lone - other, words, lone, headings)


def _rows_to_import_id(texts: list[pd.Series]) -> int:
    cells = (pair for text in texts for pair in enumerate(text.array[:_MOST_AT_AN_END], 1))
    return max((count for count, cell in cells if _IMPORT_ID.match(str(cell))), default=0)


def _refuse(first: pd.Series, rows: Ints, marks: Marks) -> None:
    words = list(dict.fromkeys(str(cell).strip() for cell in first.dropna()))
    advice = f", or use {marks.advice({EVERY_COLUMN: words})} if that stands for a missing value"
    raise InputError(
        f"row {rows[0] + 1} holds text where the other rows hold numbers: {quoted(words)}. Delete "
        f"such rows ({listed(rows + 1)}){advice * (len(words) == 1)}"
    )


def without_header_rows(frame: pd.DataFrame, count: int, marks: Marks) -> pd.DataFrame:
    """For a file, whose rows are numbered from the first row of data."""
    kept = without_rows(frame, np.arange(len(frame)) < count, marks)
    return kept.reset_index(drop=True) if isinstance(frame.index, pd.RangeIndex) else kept


def without_rows(frame: pd.DataFrame, is_gone: Bools, marks: Marks) -> pd.DataFrame:
    """A column of numbers was text if it held those rows' words."""
    if not is_gone.any():
        return frame
    kept = frame[~is_gone].copy(deep=False)
    for at in text_positions(frame):
        gone = frame.iloc[is_gone, at].dropna()
        is_declared = isinstance(gone.dtype, pd.CategoricalDtype)
        if not is_declared and len(gone) and not gone.isin(kept.iloc[:, at]).all():
            typed = typed_cells(kept.iloc[:, [at]].copy(), marks.decimal or ".", marks).iloc[:, 0]
            if typed.dtype.kind != "O":
                kept.isetitem(at, typed)
    return kept
