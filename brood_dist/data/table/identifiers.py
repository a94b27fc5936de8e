"""Tell the columns that name or describe each row, and so are no variables."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from brood_dist.data.files.codes import MOST_CODES
from brood_dist.data.files.column_names import CLOCKS, is_named
from brood_dist.data.files.header import YEARS

_ENOUGH_ROWS_TO_TELL = 10
_MOSTLY = 0.9
_LONG_COUNT, _FEWEST_MERGED = 100, 3
_FREE_TEXT_LEVELS, _MANY_LEVELS, _WORDS_OF_A_REMARK = 20, 100, 3
_QUANTITY = re.compile(r"[^\w]*\d[\d,]*[.,]\d+\s*[^\d\s]{0,6}|[$€£].*\d|.*\d\s*[%€]")
_ID_NAME = re.compile(r"(?i:(?:^|[\W_])id$|^(?:seqn|mrn|[pu]id|(?:case|subj|resp)id)$)|[a-z]I[dD]$")
_ROW_NAME = re.compile(
    r"(?i)(?:subj(?:ect)?|patient|participant|respondent|person|case|sample|record|row)"
    r"(?:[\W_]*(?:no|nr|num|number|code|index))?\W*|index|no\.?|nr\.?|(?:.*[\W_])?row"
)
_SUBJECT_NAME = re.compile(
    r"(?i)(?:u?subj(?:ect)?|patient|participant|respondent|person)(?:[\W_]*(?:id|no|nr|number|code))?"
)
_COUNTER_NAME = re.compile(
    r"(?i)subj|patient|participant|case|sample|record|^(?:no|nr)\b|number|index"
)
_QUALTRICS = (
    "StartDate EndDate Status IPAddress Progress Finished RecordedDate ResponseId "
    "RecipientLastName RecipientFirstName RecipientEmail ExternalReference LocationLatitude "
    "LocationLongitude DistributionChannel UserLanguage Q_RecaptchaScore Duration__in_seconds_"
).split()
_OLD_QUALTRICS = [*(f"V{number}" for number in range(1, 11)), "LocationAccuracy"]


def survey_records(names: Collection[str]) -> set[str]:
    """The columns in which Qualtrics or REDCap records how each response was given."""
    found = {*_QUALTRICS, "Duration (in seconds)"}.intersection(names)
    if "ResponseId" in found and len(found) > 3:
        return found
    if set(names) >= set(_OLD_QUALTRICS):
        return found | set(_OLD_QUALTRICS)
    is_redcap = any(name == "record_id" or name.startswith("redcap_") for name in names)
    return {name for name in names if is_redcap and name.endswith("_complete")}


def is_id_name(name: str) -> bool:
    return _ID_NAME.search(name) is not None


def may_name_subjects(name: str) -> bool:
    return is_id_name(name) or _SUBJECT_NAME.fullmatch(name) is not None


def is_identifier(name: str, seen: pd.Series, copies: float) -> bool | None:
    """None if in doubt: years, doses and amounts with a unit can be all distinct too.

    `seen` has no missing cells, and each cell stands for so many `copies` on average.
    """
    is_subject = _SUBJECT_NAME.fullmatch(name) is not None and seen.nunique() > MOST_CODES
    is_id = is_subject or is_id_name(name)
    if len(seen) < _ENOUGH_ROWS_TO_TELL or (copies > 1 and not is_id):
        return False
    is_numbers = seen.dtype.kind in "fiu"
    if is_numbers and (seen.head(1000) % 1).any():
        return False
    distinct = seen.nunique()
    is_distinct = distinct >= _MOSTLY * len(seen)
    most = MOST_CODES if is_numbers or is_subject else _MANY_LEVELS
    if is_id and (2 * distinct > len(seen) or distinct > most):
        return True
    if not is_numbers:
        is_quantity = all(_QUANTITY.fullmatch(str(cell)) for cell in seen.head(50))
        return None if is_distinct and is_quantity else bool(is_distinct)
    if not is_distinct or _ROW_NAME.fullmatch(name):
        return bool(is_distinct)
    values = seen.to_numpy(float)
    if (np.diff(values) == 1).mean() < _MOSTLY:
        return False
    is_count = values[0] in (0, 1) or (len(values) >= _LONG_COUNT and values[0] not in YEARS)
    return True if _COUNTER_NAME.search(name) or (is_count and not is_named(name, CLOCKS)) else None


def is_free_text(seen: pd.Series, rows: int, copies: float) -> bool:
    """Most labels of free text occur once. A column of comments is often mostly blank."""
    counts = seen.value_counts()
    if len(counts) > max(_FREE_TEXT_LEVELS, copies * len(seen) / 2):
        return True
    lone = counts.index[counts == 1]
    if copies > 1 or 2 * len(lone) <= len(counts):
        return False
    words = np.mean([len(str(label).split()) for label in lone])
    is_sparse = 2 * len(seen) < rows and 2 * len(lone) > len(seen)
    is_wordy = len(lone) >= _ENOUGH_ROWS_TO_TELL and words >= _WORDS_OF_A_REMARK
    return bool(is_sparse or is_wordy or len(counts) > _MANY_LEVELS)


def has_merged_cells(column: pd.Series) -> bool:
    """Short labels that each occur once, from the first row on, with blanks below every one."""
    rows = np.flatnonzero(column.notna())
    if rows[0] or len(rows) < 2 or np.diff(rows, append=len(column)).min() < _FEWEST_MERGED:
        return False
    labels = column.iloc[rows].astype(str)
    return bool(labels.is_unique and labels.str.split().str.len().max() < _WORDS_OF_A_REMARK)
