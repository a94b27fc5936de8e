"""Recognise a covariance or correlation matrix that is given in the place of rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from brood_dist.arrays import Floats
from brood_dist.data.files.cells import as_numbers, decimal_mark, is_number
from brood_dist.data.files.csv_text import unguarded
from brood_dist.data.files.limits import FEWEST_ROWS
from brood_dist.data.files.marks import DASHES
from brood_dist.errors import InputError, warn
from brood_dist.options.reading import Reading

MOST_LEADING_ROWS = 6  # of titles, comments and the number of rows, above the names

_ASYMMETRY = 0.011  # the two halves of a printed table may be rounded apart
_ROUNDING = 0.005  # the most that an entry printed with two digits is off by


class Covariance(NamedTuple):
    matrix: pd.DataFrame  # its index is its columns
    rows: int | None  # that it was computed from


def covariance_in_rows(rows: Sequence[list[str]], reading: Reading, name: str) -> Covariance | None:
    """From the cells of a whole file, without its blank rows: n, the names and p rows."""
    filled = [[cell for cell in row if cell] for row in rows]
    for at in range(min(MOST_LEADING_ROWS + 1, len(rows) - 1)):
        body, before = filled[at:], filled[at - 1] if at else []
        names = [unguarded(cell) for cell in before]
        if len(names) - len(body) in (0, 1):
            names, before = names[-len(body) :], filled[at - 2] if at > 1 else []
        elif len(body[0]) == 1 and len(body[-1]) == len(body):
            names = [f"x{index}" for index in range(len(body))]
        else:
            continue
        stated = int(before[0]) if len(before) == 1 and before[0].isdecimal() else None
        if stated is None and any(map(is_number, names)):
            continue  # a row of data
        values = _laid_out(_without_labels(body, names), reading, name)
        if values is not None and (matrix := _symmetric(values)) is not None:
            return Covariance(pd.DataFrame(matrix, names, names), stated)
        if values is not None and (stated is not None or np.isnan(values).any()):
            raise InputError(
                f"{name} is laid out as a covariance matrix, but is not symmetric with a positive "
                "diagonal and correlations within 1"
            )
    return None


def _without_labels(body: list[list[str]], names: list[str]) -> list[list[str]]:
    is_labelled = all(unguarded(row[0]) == name for row, name in zip(body, names, strict=True))
    is_labelled |= not any(is_number(row[0]) or row[0] in DASHES for row in body)
    return [[cell for cell in row[is_labelled:] if cell not in ("NA", "NaN")] for row in body]


def _laid_out(body: list[list[str]], reading: Reading, name: str) -> Floats | None:
    """NaN stands for the half that a triangle leaves out."""
    size, lengths = len(body), [len(row) for row in body]
    lower, square = np.tri(size, dtype=bool), np.ones((size, size), bool)
    shapes = [square, lower, lower.T, ~lower.T, ~lower]
    held = next((shape for shape in shapes if shape.sum(axis=1).tolist() == lengths), None)
    cells = [cell for row in body for cell in row]
    if held is None or not all(is_number(cell) or cell in DASHES for cell in cells):
        return None
    decimal = reading.decimal or decimal_mark(cells, "", name)
    values = np.full((size, size), np.nan)
    values[held] = as_numbers(pd.Series(cells, dtype=object), decimal)
    return values


def covariance_in_frame(frame: pd.DataFrame) -> Covariance | None:
    size = len(frame)
    if frame.shape[1] == size + 1 and frame.dtypes.iloc[0].kind == "O":
        frame = frame.iloc[:, 1:]
    if size < 2 or frame.shape[1] != size or any(kind.kind not in "fiu" for kind in frame.dtypes):
        return None
    matrix, names = _symmetric(frame.to_numpy(float, na_value=np.nan)), list(map(str, frame))
    return None if matrix is None else Covariance(pd.DataFrame(matrix, names, names), None)


def _symmetric(values: Floats) -> Floats | None:
    """The whole matrix, if these could be covariances. A half may be left out or be zeros."""
    values, upper = values.copy(), ~np.tri(len(values), dtype=bool)
    if np.isnan(np.diag(values)).all():
        np.fill_diagonal(values, 1.0)
    for half in sorted((upper, upper.T), key=lambda half: not np.isnan(values[half]).all()):
        if np.isnan(values[half]).all() or not values[half].any():
            values = np.where(half, values.T, values)
    if not (np.isfinite(values).all() and (np.diag(values) > 0).all()):
        return None
    correlation = _correlation(values)
    if np.abs(correlation - correlation.T).max() > _ASYMMETRY or np.abs(correlation).max() > 1.02:
        return None
    return (values + values.T) / 2


def _correlation(matrix: Floats) -> Floats:
    spread = np.sqrt(np.diag(matrix))
    return np.asarray(matrix / spread / spread[:, None])


def rows_behind(covariance: Covariance, reading: Reading) -> int:
    stated, rows = covariance.rows, reading.covariance_rows or covariance.rows
    if rows is None:
        raise InputError(
            "the data are a covariance or correlation matrix, which does not show how much "
            "evidence lies behind it; give the number of observations as covariance_rows"
        )
    if rows < FEWEST_ROWS:
        raise InputError(
            f"the matrix comes from {rows} rows, and at least {FEWEST_ROWS} are needed"
        )
    if stated not in (None, rows):
        warn(f"the file says {stated} rows, and covariance_rows={rows} is used instead")
    return rows


def positive_definite(matrix: Floats) -> Floats:
    """Mend what rounding can explain. Anything worse is the covariance of no data."""
    sizes, vectors = np.linalg.eigh(_correlation(matrix))
    if sizes[0] > -1e-10:
        return matrix
    if sizes[0] < -2 * _ROUNDING * np.sqrt(len(matrix)):
        raise InputError(
            f"the matrix is not positive definite (its correlations have the eigenvalue "
            f"{sizes[0]:.3g}), so no data have it. Check it for typing errors; correlations that "
            "were each taken from different rows can do this too"
        )
    warn(
        f"the matrix is not quite positive definite (eigenvalue {sizes[0]:.2g}), as happens with "
        "rounding, and was moved to one that is. Nearly exact relations in it are unreliable"
    )
    spread = np.sqrt(np.diag(matrix))
    return np.asarray(
        _correlation((vectors * np.abs(sizes)) @ vectors.T) * spread * spread[:, None]
    )
