"""Leave out the columns that are no variables, and refuse those that might be."""

from collections.abc import Collection, Mapping
from enum import Enum

import pandas as pd

from brood_dist.data.files.cells import are_choices, as_numbers, is_number
from brood_dist.data.files.kinds import continuous_columns, is_nested, is_numeric, stripped
from brood_dist.data.files.marks import Marks
from brood_dist.data.table.identifiers import (
    has_merged_cells,
    is_free_text,
    is_id_name,
    is_identifier,
    survey_records,
)
from brood_dist.data.time.dates import is_dates
from brood_dist.errors import InputError, listed, quoted
from brood_dist.notes import forget, note
from brood_dist.options.reading import Reading, as_names
from brood_dist.spelling import spelled

MOST_LEVELS = 100

_FEW_LEVELS = 5


class Problem(Enum):
    """Why a column is no variable, said of one column."""

    EMPTY = "is empty"
    CONSTANT = "is constant"
    IDENTIFIER = "is an identifier"
    DATES = "holds dates or times"
    FREE_TEXT = "holds free text"
    NESTED = "holds lists or records"
    SURVEY_RECORD = "records how the survey was taken"
    MAYBE_IDENTIFIER = "may be an identifier"
    COMPLEX = "holds complex numbers"
    MERGED = "has merged cells, which need a label in every row"
    MANY_LEVELS = f"has more than {MOST_LEVELS} levels"


_REFUSED = (Problem.MAYBE_IDENTIFIER, Problem.COMPLEX, Problem.MERGED, Problem.MANY_LEVELS)
_NEVER_REFUSED = (Problem.EMPTY, Problem.CONSTANT)


def _described(reasons: Mapping[str, str]) -> str:
    return listed((f"{name!r} {why}" for name, why in reasons.items()), 12)


def refuse_columns(reasons: Mapping[str, str], advice: str = "") -> None:
    if reasons:
        raise InputError(
            f"{_described(reasons)}. Leave {'them' if len(reasons) > 1 else 'it'} out with "
            f"{spelled('drop', list(reasons))}{advice}"
        )


def without_columns(frame: pd.DataFrame, reasons: Mapping[str, str], fewest: int) -> pd.DataFrame:
    if not reasons:
        return frame
    if frame.shape[1] - len(reasons) < fewest:
        raise InputError(f"{_described(reasons)}. That leaves too few variables")
    forget(reasons)
    for name, why in reasons.items():
        note(f"Left out, since it {why}", [name])
    return frame.drop(columns=list(reasons))


def require_no_stray_text(name: str, column: pd.Series, marks: Marks) -> None:
    """A column of numbers with a unit or a remark in it must not pass for categories."""
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype):
        return
    if are_choices(cells := column.unique()) or not any(is_number(str(c).strip()) for c in cells):
        return
    text = stripped(column).reset_index(drop=True)
    numbers = as_numbers(text, ".").fillna(as_numbers(text, ","))
    has_fractions = bool((numbers.dropna() % 1 != 0).any())
    is_mostly = bool(numbers.count() > text.count() / 2)
    is_varied = numbers.nunique() > (1 if has_fractions else 2) * _FEW_LEVELS
    if is_mostly + has_fractions + is_varied < 2:
        return
    stray, ways = text[numbers.isna()].dropna(), []
    cause = "numbers that are stored as text, or that mix decimal marks"
    if len(stray):
        cause = f"numbers, but also text: {stray.iloc[0]!r} in row {stray.index[0] + 1}"
    if 0 < stray.nunique() <= _FEW_LEVELS:
        remedy = marks.advice({name: stray.unique().tolist()})
        ways.append(f"If that stands for a missing value, use {remedy}. ")
    if text.nunique() <= MOST_LEVELS:
        ways.append(f"If the column holds codes, use {spelled('categorical', [name])}. ")
    raise InputError(
        f"column {name!r} holds {cause}. {''.join(ways)}"
        f"To leave the column out, use {spelled('drop', [name])}"
    )


def _problem(
    name: str, column: pd.Series, is_chosen: bool, is_declared: bool, copies: float
) -> Problem | None:
    """A row stands for so many `copies`, on average."""
    if is_nested(column):
        return Problem.NESTED
    seen = column.dropna() if column.hasnans else column
    if seen.empty:
        return Problem.EMPTY
    if column.dtype.kind == "c":
        return Problem.COMPLEX
    if not is_declared and is_dates(seen) and seen.nunique() > 1:
        return Problem.DATES
    is_sure = False if is_chosen and is_numeric(column) else is_identifier(name, seen, copies)
    if is_sure is not False:
        return Problem.IDENTIFIER if is_sure else Problem.MAYBE_IDENTIFIER
    if is_numeric(column) and not is_declared:
        return Problem.CONSTANT if seen.min() == seen.max() else None
    is_declared |= isinstance(column.dtype, pd.CategoricalDtype)
    if not is_declared and has_merged_cells(column):
        return Problem.MERGED
    if not is_declared and is_free_text(seen, len(column), copies):
        return Problem.FREE_TEXT
    levels = seen.nunique()
    return (
        Problem.MANY_LEVELS if levels > MOST_LEVELS else Problem.CONSTANT if levels == 1 else None
    )


def usable_columns(
    frame: pd.DataFrame, reading: Reading, copies: float, marks: Marks
) -> pd.DataFrame:
    """A column that the user named is refused where it would otherwise be left out."""
    chosen, declared = set(as_names(reading.columns)), set(as_names(reading.categorical))
    records = survey_records(list(frame.columns)) - chosen - declared
    found = dict.fromkeys((name for name in frame if name in records), Problem.SURVEY_RECORD)
    settled = records | (continuous_columns(frame) - declared)
    for name, column in ((name, frame[name]) for name in frame if name not in settled):
        problem = _problem(name, column, name in chosen, name in declared, copies)
        if name not in declared and _may_be_numbers(name, problem):
            require_no_stray_text(name, column, marks)
        found |= {name: problem} if problem else {}
    _refuse(found, chosen | declared, frame)
    reasons = {name: problem.value for name, problem in found.items()}
    return without_columns(frame, reasons, 1 if reading.lags else 2)


def _may_be_numbers(name: str, problem: Problem | None) -> bool:
    if problem is Problem.IDENTIFIER:  # measurements are all distinct too
        return not is_id_name(name)
    return problem not in (Problem.NESTED, Problem.DATES, Problem.EMPTY)


def _refuse(found: Mapping[str, Problem], named: Collection[str], frame: pd.DataFrame) -> None:
    refused = {
        name: problem.value
        for name, problem in found.items()
        if problem in _REFUSED or (name in named and problem not in _NEVER_REFUSED)
    }
    numbers = [n for n in refused if found[n] is Problem.MAYBE_IDENTIFIER and is_numeric(frame[n])]
    advice = f". To model {quoted(numbers)}, list all the variables in {spelled('columns')}"
    groups = [name for name in refused if found[name] is Problem.MANY_LEVELS]
    of_groups = f". If {quoted(groups)} names subjects or batches, use {spelled('adjust', groups)}"
    refuse_columns(refused, advice * bool(numbers) + of_groups * bool(groups))
