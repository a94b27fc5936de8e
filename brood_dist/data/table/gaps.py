"""Which rows are used when cells are missing, and what the user is told."""

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools
from brood_dist.data.files.codes import MOST_CODES
from brood_dist.data.files.kinds import is_numeric
from brood_dist.data.files.limits import FEWEST_ROWS
from brood_dist.data.files.marks import Marks
from brood_dist.data.table.columns import label
from brood_dist.data.table.unusable import MOST_LEVELS
from brood_dist.errors import InputError, listed, quoted, warn
from brood_dist.notes import note
from brood_dist.options.reading import Reading
from brood_dist.spelling import spelled

LOOSE = 20  # rows of a level that lack a column, for each that has it, at which little is known
_FEWEST_SKIPPED = 5


def used_rows(
    frame: pd.DataFrame, reading: Reading, set_rows: dict[str, Bools], marks: Marks
) -> Bools:
    absent = frame.isna().to_numpy()
    complete: Bools = np.asarray(~absent.any(axis=1))
    if (complete | absent.all(axis=1)).all():
        return complete
    counts = listed(
        f"{name!r} ({n})" for name, n in zip(frame, absent.sum(axis=0), strict=True) if n
    )
    rows, remark = f"{(~complete).sum()} of {len(frame)} rows", marks.remark()
    if reading.missing == "model" and not reading.lags:
        _require_set_values(frame, set_rows)
        how = "sampled along with the graph" if reading.environments is None else "imputed once"
        note(
            f"The {absent.sum()} missing cells, in {rows}, are {how}. That assumes that they are "
            "missing at random"
        )
        warn_of_skips(frame, frame)
        return np.asarray(~absent.all(axis=1))
    if reading.missing == "refuse" or complete.sum() < FEWEST_ROWS:
        ways = [f"To leave out {rows}, use {spelled('missing', 'drop')}."]
        if complete.sum() < FEWEST_ROWS:
            ways = [f"Too few rows are complete, so leave columns out with {spelled('drop')}."]
        ways += [f"To sample the cells, use {spelled('missing', 'model')}."] * (not reading.lags)
        raise InputError(f"these columns have missing values: {counts}. {' '.join(ways)}{remark}")
    note(f"{rows} are left out, for missing values in {counts}")
    return complete


def warn_of_skips(frame: pd.DataFrame, others: pd.DataFrame) -> None:
    """As where a question is put only to some. That is missing at random, and yet says nothing."""
    absent = frame.isna().to_numpy()
    holed, found = np.flatnonzero(absent.any(axis=0)), []
    lacks = pd.DataFrame(absent[:, holed])
    for name, column in others.items():
        most = MOST_CODES if is_numeric(column) else MOST_LEVELS
        if column.head(1000).nunique() > most:
            continue
        codes, levels = pd.factorize(column)
        lacking = lacks.groupby(codes).sum().drop(index=-1, errors="ignore").to_numpy()
        having = np.bincount(codes[codes >= 0])[:, None] - lacking
        for level, at in np.argwhere((lacking > LOOSE * having) & (lacking >= _FEWEST_SKIPPED)):
            if absent[:, holed[at]].mean() < 0.9:  # or it is rare at every level
                found.append(
                    f"{frame.columns[holed[at]]!r} where {name!r} is {label(levels[level])!r}"
                )
    if found:
        warn(
            "these columns are almost always missing at one level of another column: "
            f"{listed(found, 3)}. The data then say nothing about the missing cells, or about the "
            "link between the two columns. Nearby edges and effects may be false, however "
            "probable they look. Analyse the rows at that level separately, or drop the column"
        )


def _require_set_values(frame: pd.DataFrame, set_rows: dict[str, Bools]) -> None:
    if unknown := [n for n, rows in set_rows.items() if n in frame and frame[n].isna()[rows].any()]:
        raise InputError(
            f"these columns are missing where they were set from outside: {quoted(unknown)}. The "
            "model cannot estimate a value that was set. Fill it in, or use "
            f"{spelled('missing', 'drop')}"
        )
