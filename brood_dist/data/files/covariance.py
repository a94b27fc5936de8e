"""Recognise a covariance or correlation matrix that is given in the place of rows."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import lapack

from brood_dist.arrays import Floats
from brood_dist.data.files.cells import as_numbers, decimal_mark, is_number
from brood_dist.data.files.contents import Covariance
from brood_dist.data.files.csv_text import unguarded
from brood_dist.data.files.limits import FEWEST_ROWS
from brood_dist.data.files.marks import DASHES
from brood_dist.errors import InputError, warn
from brood_dist.options.reading import Reading
from brood_dist.spelling import spelled

MOST_LEADING_ROWS = 6  # of titles, comments and the number of rows, above the names

_ASYMMETRY = 0.011  # the two halves of a printed table may be rounded apart
_ROUNDING = 0.005  # the most that an entry printed with two digits is off by
_LONG_ROW = 200  # its numbers are converted as it is read, since text takes ten times the memory
_ROWS_IN_A_PIECE = 128
_NOTHING = ("NA", "NaN")


class _Line(NamedTuple):
    """A row's cells that are not blank."""

    cells: list[str]
    numbers: Floats = np.zeros(0)  # those that follow

    def size(self) -> int:
        return len(self.cells) + len(self.numbers)


def _line(row: Sequence[str], decimal: str | None) -> _Line:
    cells = list(filter(None, row))
    if len(cells) > _LONG_ROW and cells[0].strip():
        text = "\n".join(cells[1:])
        if decimal != "," or "." not in text:
            is_comma = decimal != "." and "." not in text and (decimal or "0," in text)
            with suppress(ValueError):
                rest = text.replace(",", ".").split("\n") if is_comma else cells[1:]
                numbers = np.fromiter(map(float, rest), float)
                return _Line([cells[0].strip()], numbers[~np.isnan(numbers)])
    return _Line(list(filter(None, map(str.strip, cells))))


def covariance_in_rows(
    rows: Iterable[Sequence[str]], reading: Reading, name: str
) -> Covariance | None:
    """From the cells of a whole file, without its blank rows: n, the names and p rows."""
    lines, leading = [], list[list[str]]()
    for row in rows:
        lines.append(_line(row, reading.decimal))
        if len(leading) <= MOST_LEADING_ROWS:
            leading.append(list(filter(None, map(str.strip, row))))
    for at in range(min(MOST_LEADING_ROWS + 1, len(lines) - 1)):
        body, before = lines[at:], leading[at - 1] if at else []
        names = [unguarded(cell) for cell in before]
        if len(names) - len(body) in (0, 1):
            names, before = names[-len(body) :], leading[at - 2] if at > 1 else []
        elif body[0].size() == 1 and body[-1].size() == len(body):
            names = [f"x{index}" for index in range(len(body))]
        else:
            continue
        stated = int(before[0]) if len(before) == 1 and before[0].isdecimal() else None
        if stated is None and any(map(is_number, names)):
            continue  # a row of data
        values = _laid_out(_without_labels(body, names), reading, name)
        if values is None:
            continue
        is_triangle = bool(np.isnan(values).any())
        if make_symmetric(values):
            return Covariance.of(values, names, stated)
        if stated is not None or is_triangle:
            raise not_symmetric(name)
    return None


def not_symmetric(name: str) -> InputError:
    return InputError(
        f"{name} is laid out as a covariance matrix, but is not symmetric with a positive "
        "diagonal and correlations within 1"
    )


def _without_labels(body: list[_Line], names: list[str]) -> list[_Line]:
    firsts = [line.cells[0] for line in body]
    is_labelled = list(map(unguarded, firsts)) == names
    is_labelled |= not any(is_number(cell) or cell in DASHES for cell in firsts)
    return [
        _Line([cell for cell in cells[is_labelled:] if cell not in _NOTHING], numbers)
        for cells, numbers in body
    ]


def laid_out(rows: Sequence[Sequence[str]], reading: Reading, name: str) -> Floats | None:
    """Of rows that hold nothing but a square's or a triangle's entries."""
    lines = [_Line([cell for cell in row if cell and cell not in _NOTHING]) for row in rows]
    return _laid_out(lines, reading, name)


def _laid_out(body: list[_Line], reading: Reading, name: str) -> Floats | None:
    """NaN stands for the half that a triangle leaves out."""
    size, lengths, at = len(body), np.array([line.size() for line in body]), np.arange(len(body))
    # The first column and the length of each row: a square, and triangles with a diagonal or not.
    shapes = [(0 * at, size), (0 * at, at + 1), (at, size - at), (0 * at, at)]
    shapes.append((at + 1, size - at - 1))
    starts = next((start for start, length in shapes if (lengths == length).all()), None)
    cells = [cell for line in body for cell in line.cells]
    if starts is None or not all(is_number(cell) or cell in DASHES for cell in set(cells)):
        return None
    decimal = reading.decimal or decimal_mark(cells, "", name)
    read = as_numbers(pd.Series(cells, dtype=object), decimal).to_numpy()
    firsts = np.split(read, np.cumsum([len(line.cells) for line in body])[:-1])
    values = np.full((size, size), np.nan)
    for row, start, first, line in zip(values, starts, firsts, body, strict=True):
        row[start : start + line.size()] = np.concatenate([first, line.numbers])
    return values


def covariance_in_frame(frame: pd.DataFrame) -> Covariance | None:
    size = len(frame)
    if frame.shape[1] == size + 1 and frame.dtypes.iloc[0].kind == "O":
        frame = frame.iloc[:, 1:]
    if size < 2 or frame.shape[1] != size or any(kind.kind not in "fiu" for kind in frame.dtypes):
        return None
    values = np.array(frame.to_numpy(float, na_value=np.nan), order="C")
    return Covariance.of(values, list(map(str, frame)), None) if make_symmetric(values) else None


def _pieces(values: Floats) -> Iterator[slice]:
    return (slice(at, at + _ROWS_IN_A_PIECE) for at in range(0, len(values), _ROWS_IN_A_PIECE))


def make_symmetric(values: Floats) -> bool:
    """In place, if these could be covariances. A half may be left out or be zeros."""
    upper = ~np.tri(len(values), dtype=bool)
    if np.isnan(np.diag(values)).all():
        np.fill_diagonal(values, 1.0)
    for half in sorted((upper, upper.T), key=lambda half: not np.isnan(values)[half].all()):
        if np.isnan(values)[half].all() or (values == 0)[half].all():
            for rows in _pieces(values):
                values[rows] = np.where(half[rows], values[:, rows].T, values[rows])
    if not (np.isfinite(values).all() and (np.diag(values) > 0).all()):
        return False
    spread = np.sqrt(np.diag(values))
    for rows in _pieces(values):
        own, mirrored = (
            part / spread / spread[rows, None] for part in (values[rows], values.T[rows])
        )
        if np.abs(own - mirrored).max() > _ASYMMETRY or np.abs(own).max() > 1.02:
            return False
        values[rows] = values.T[rows] = (values[rows] + values.T[rows]) / 2
    return True


def _correlation(matrix: Floats) -> Floats:
    spread = np.sqrt(np.diag(matrix))
    return np.asarray(matrix / spread / spread[:, None])


def rows_behind(covariance: Covariance, reading: Reading) -> int:
    stated, rows = covariance.rows, reading.covariance_rows or covariance.rows
    if rows is None:
        raise InputError(
            "the data are a covariance or correlation matrix, which does not show how much "
            "evidence lies behind it; give the number of observations as "
            f"{spelled('covariance_rows')}"
        )
    if rows < FEWEST_ROWS:
        raise InputError(
            f"the matrix comes from {rows} rows, and at least {FEWEST_ROWS} are needed"
        )
    if stated not in (None, rows):
        warn(f"the file says {stated} rows, and {spelled('covariance_rows', rows)} is used instead")
    return rows


def positive_definite(matrix: Floats) -> Floats:
    """Mend what rounding can explain. Anything worse is the covariance of no data."""
    raised = _correlation(matrix)
    np.fill_diagonal(raised, 1 + 1e-10)
    if lapack.dpotrf(raised.T, overwrite_a=True)[1] == 0:
        return matrix
    sizes, vectors = np.linalg.eigh(_correlation(matrix))
    if sizes[0] > -1e-10:
        return matrix
    if sizes[0] < -2 * _ROUNDING * np.sqrt(len(matrix)):
        raise InputError(
            "the matrix is not positive definite (its correlations have the eigenvalue "
            f"{sizes[0]:.3g}), so it cannot come from any table. Check it for typing errors. "
            "Correlations that were each computed from different rows can also cause this"
        )
    warn(
        f"the matrix is not quite positive definite (eigenvalue {sizes[0]:.2g}), as happens with "
        "rounding. It was replaced by a nearby positive definite matrix, so links among nearly "
        "collinear variables are unreliable"
    )
    spread = np.sqrt(np.diag(matrix))
    return np.asarray(
        _correlation((vectors * np.abs(sizes)) @ vectors.T) * spread * spread[:, None]
    )
