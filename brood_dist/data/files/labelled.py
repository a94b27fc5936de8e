"""Stata's and SPSS's files, whose codes have labels."""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from brood_dist.data.files.codes import values_apart
from brood_dist.data.files.contents import reader_from, unreadable
from brood_dist.data.files.header import Expected
from brood_dist.data.files.limits import require_cells_fit
from brood_dist.data.files.marks import Marks, says_no_answer
from brood_dist.errors import InputError
from brood_dist.notes import note
from brood_dist.options.reading import Reading

Labels = Mapping[str, Mapping[Any, str]]  # [column][code]

_ROWS_IN_A_PIECE = 20_000
_PERIOD = re.compile("MOYR|QYR|WKYR")  # SPSS's dates that pyreadstat would leave as seconds
_DECISION = re.compile("refused|declined", re.IGNORECASE)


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
        periods = [own for own in about.original_variable_types.values() if _PERIOD.match(own)]
        frame, about = pyreadstat.read_sav(str(path), encoding=encoding, extra_date_formats=periods)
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
    uses = Counter(text.casefold() for own in labels.values() for text in set(own.values()))
    for name, own in labels.items():
        column = marks.without_codes(frame[[name]])[name]
        unanswered = _unanswered(column, own, name in ordinal, uses, marks)
        texts = {code: own.get(code, str(_whole(code))) for code in column[column.isin(unanswered)]}
        marks.meet(name, list(texts.values()))
        frame[name] = column = column.mask(column.isin(unanswered))
        codes = sorted(column.dropna().unique())
        if expected and (levels := expected.levels.get(name)):
            frame[name] = column.map({code: _known(code, own, levels) for code in codes})
        elif not expected and 2 * len(own.keys() & codes) > len(codes):
            if name in ordinal:  # a step of the scale counts though no row is at it
                steps = {code for code in own if codes[0] < code < codes[-1]}
                codes = sorted({*codes, *steps.difference(unanswered)})
            categories = pd.Categorical(column, codes, ordered=name in ordinal)
            frame[name] = categories.rename_categories(_distinct(codes, own))
        elif own.keys() & codes:
            marks.labelled[name] = own.keys() & codes
            note("Few of its values have labels, so the labels are not used", [name])
    return frame


def _unanswered(
    column: pd.Series,
    labels: Mapping[Any, str],
    is_ordinal: bool,
    uses: Mapping[str, int],
    marks: Marks,
) -> list[Any]:
    """The codes that stand for no answer. `uses` counts the columns that have each label."""
    name, seen = column.name, set(column.dropna().unique())
    found = [code for code, text in labels.items() if text in marks.named(name)]
    if column.dtype.kind not in "fiu":
        found += [code for code in seen if not code.strip()]
    if marks.has_no_code(name):
        return found
    marked = marks.among_labels(name, set(labels.values())) & {"NA"}
    silent = [code for code, text in labels.items() if says_no_answer(text) or text in marked]
    # A loan may be refused too. Such a level has the next code, and no other column has its label.
    if len(silent) == 1 and not is_ordinal and _DECISION.fullmatch(text := labels[silent[0]]):
        is_apart = column.dtype.kind in "fiu" and not {silent[0] - 1, silent[0] + 1} & {*labels}
        silent *= is_apart or uses[text.casefold()] > 1
    if column.dtype.kind in "fiu" and 2 * len(labels.keys() & seen) > len(seen):
        apart = values_apart(column.mask(column.isin(silent)).to_numpy(float)).codes
        silent += [code for code in apart if is_ordinal or code < 0 or code not in labels]
    return found + silent


def _known(code: Any, labels: Mapping[Any, str], levels: Collection[str]) -> str:
    """In new rows, a code is spelled as in the run, which may not have used the labels."""
    plain = str(_whole(code))
    ways = [f"{labels.get(code, plain)} ({plain})".strip(), labels.get(code, plain), plain]
    return next((text for text in ways if text in levels), ways[1])


def _whole(code: Any) -> Any:
    return code if isinstance(code, str) or code % 1 else int(code)


def _distinct(codes: list[Any], labels: Mapping[Any, str]) -> list[str]:
    """Each code's label, which must not depend on the other rows."""
    plain = (str(_whole(code)) for code in codes if code not in labels)
    counts = Counter(itertools.chain(labels.values(), plain))
    texts = [labels.get(code, str(_whole(code))) for code in codes]
    return [
        text if text.strip() and counts[text] == 1 else f"{text} ({_whole(code)})".strip()
        for code, text in zip(codes, texts, strict=True)
    ]
