"""Stata's and SPSS's files, whose codes have labels."""

import itertools
from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from brood_dist.data.files.contents import reader_from, unreadable
from brood_dist.data.files.header import Expected
from brood_dist.data.files.limits import require_cells_fit
from brood_dist.data.files.marks import ALWAYS, Marks
from brood_dist.errors import InputError, listed, warn
from brood_dist.options.reading import Reading
from brood_dist.spelling import spelled

Labels = Mapping[str, Mapping[Any, str]]  # [column][code]

_ROWS_IN_A_PIECE = 20_000


def is_stata(start: bytes) -> bool:
    """Before Stata 13, a file starts with its version, its order of bytes and a 1."""
    is_old = len(start) > 3 and 102 <= start[0] <= 115 and start[1] <= 2 and start[2] == 1
    return is_old or start.startswith(b"<stata_dta>")


def is_spss(start: bytes) -> bool:
    return start.startswith((b"$FL2", b"$FL3"))


def read_stata(
    path: Path,
    reading: Reading,
    marks: Marks,
    memory_limit: float | None,
    expected: Expected | None,
) -> pd.DataFrame:
    """pandas would call every labelled column ordered, and refuse labels that repeat."""
    pieces: list[pd.DataFrame] = []
    try:
        reader: Any = pd.read_stata(path, convert_categoricals=False, chunksize=_ROWS_IN_A_PIECE)
        with reader:
            for piece in reader:
                pieces.append(piece)
                require_cells_fit(sum(map(len, pieces)), piece.shape[1], memory_limit)
            sets = reader.value_labels()
        frame = pd.concat(pieces) if pieces else pd.DataFrame()
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file fails in any number of ways
        raise unreadable(f"{path}, which may be damaged", error) from error
    used = zip(frame, getattr(reader, "_lbllist", frame), strict=False)  # it has no public name
    labels = {name: sets.get(own, {}) for name, own in used if name != reading.time}
    return _with_labels(frame, labels, (), marks, expected)


def read_spss(
    path: Path,
    reading: Reading,
    marks: Marks,
    memory_limit: float | None,
    expected: Expected | None,
) -> pd.DataFrame:
    """The values that it declares missing come as NaN."""
    pyreadstat, encoding = reader_from("pyreadstat", "spss", path), reading.encoding
    try:
        about = pyreadstat.read_sav(str(path), encoding=encoding, metadataonly=True)[1]
        require_cells_fit(about.number_rows or 0, about.number_columns, memory_limit)
        frame, about = pyreadstat.read_sav(str(path), encoding=encoding)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise unreadable(path, error) from error
    ordinal = [name for name, measure in about.variable_measure.items() if measure == "ordinal"]
    labels = {n: own for n, own in about.variable_value_labels.items() if n != reading.time}
    return _with_labels(frame, labels, ordinal, marks, expected)


def _with_labels(
    frame: pd.DataFrame,
    labels: Labels,
    ordinal: Collection[str],
    marks: Marks,
    expected: Expected | None,
) -> pd.DataFrame:
    """A column is a category if most of its values have labels, and else it is a measurement."""
    unread = []
    for name, own in labels.items():
        column = marks.without_codes(frame[[name]])[name]
        missing = marks.certain - {""} if name in ordinal else marks.given
        if named := [code for code, text in own.items() if text in missing]:
            column = column.mask(column.isin(named))
        codes = sorted(column.dropna().unique())
        met = [code for code in codes if code in own]
        if expected:
            is_category = bool(own) and name not in expected.numbers
        else:
            is_category = 2 * len(met) > len(codes)
        if is_category:
            if name in ordinal and codes:  # a step of the scale counts though no row is at it
                steps = {code for code in own if codes[0] < code < codes[-1]}
                codes = sorted({*codes, *steps.difference(named)})
            levels = pd.Categorical(column, codes, ordered=name in ordinal)
            frame[name] = levels.rename_categories(_distinct(codes, own))
        else:
            frame[name] = column
            unread += [f"{code} as {own[code]!r} in {name!r}" for code in map(_whole, met)]
    if unread and not expected:
        warn(
            "these columns have labels for a few of their values, and are read without them: "
            f"{listed(unread)}. If such a value stands for a missing one, name it or its label in "
            f"{spelled('na_values')}"
        )
    return frame


def _whole(code: Any) -> Any:
    return code if isinstance(code, str) or code % 1 else int(code)


def _distinct(codes: list[Any], labels: Mapping[Any, str]) -> list[str]:
    """Each code's label, which must not depend on the other rows, or pass for a missing mark."""
    plain = (str(_whole(code)) for code in codes if code not in labels)
    counts = Counter(itertools.chain(labels.values(), plain))
    texts = [labels.get(code, str(_whole(code))) for code in codes]
    return [
        text if text not in ALWAYS and counts[text] == 1 else f"{text} ({_whole(code)})".strip()
        for code, text in zip(codes, texts, strict=True)
    ]
