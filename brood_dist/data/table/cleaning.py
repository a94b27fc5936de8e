"""Give the chosen columns their true values: one spelling, no codes, and ticks as yes or no."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.data.files.codes import as_text, codes_from_elsewhere, refuse_doubtful, values_apart
from brood_dist.data.files.kinds import is_numeric, stripped, text_positions
from brood_dist.data.files.labels import with_one_spelling
from brood_dist.data.files.marks import DASHES, Marks
from brood_dist.data.table.columns import label
from brood_dist.data.table.copies import copies_in
from brood_dist.data.table.unusable import require_no_stray_text, usable_columns, without_columns
from brood_dist.data.time.dates import is_dates
from brood_dist.errors import InputError, quoted
from brood_dist.notes import note
from brood_dist.options.reading import Reading, as_names

_TICKS = set("yes y x true t 1 checked ticked selected on present ja oui si sí ✓ ✔ √".split())
_FEWEST_TICKS, _LEAST_SHARE = 5, 0.05


def cleaned(
    whole: pd.DataFrame,
    chosen: pd.DataFrame,
    covariates: pd.DataFrame,
    spent: Collection[str | None],
    set_rows: Mapping[str, Bools],
    counts: Ints,
    reading: Reading,
    marks: Marks,
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, str]]:
    """The variables, the covariates, and what a blank means in each tick box.

    A covariate that is `spent` as the series or the clock stays as it is.
    """
    declared, fewest = as_names(reading.categorical), 1 if reading.lags else 2
    free = [name for name in covariates if name not in spent]
    both = pd.concat([chosen, covariates[free]], axis=1) if free else chosen
    both, blanks = _with_ticks_filled(_with_clean_labels(marks.without_codes(both), declared))
    copies = counts.sum() / max(1, len(counts))
    usable = usable_columns(both.drop(columns=free), reading, copies, marks)
    for name in (name for name in free if name not in declared and not is_dates(both[name])):
        require_no_stray_text(name, both[name], marks)
    both = both[[*usable, *free]]
    doubtful = _find_codes(both, counts, set_rows, declared, marks)
    for name, values in doubtful.items():
        values[:] = [value for value in values if not _is_explained(both, name, value, whole)]
    refuse_doubtful({name: values for name, values in doubtful.items() if values}, marks)
    both = _without_dashes(marks.without_codes(both), declared, marks)
    variables = both.drop(columns=free)
    originals = copies_in(variables, {*set_rows, *declared}, set(as_names(reading.columns)))
    reasons = {name: f"repeats {original!r}" for name, original in originals.items()}
    covariates = covariates.assign(**{name: both[name].array for name in free})
    return without_columns(variables, reasons, fewest), covariates, blanks


def _with_clean_labels(frame: pd.DataFrame, declared: Collection[str]) -> pd.DataFrame:
    """A declared category keeps its spellings."""
    frame = frame.copy(deep=False)
    for at in text_positions(frame):
        if not isinstance((column := frame.iloc[:, at]).dtype, pd.CategoricalDtype):
            clean = stripped(column) if column.name in declared else with_one_spelling(column)
            if clean is not column:
                frame.isetitem(at, clean)
    return frame


def _with_ticks_filled(frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    """A column of one value and blanks is a tick box. Also return what each box's blanks became."""
    absent = frame.isna().to_numpy()
    is_answered, blanks, frame = ~absent.all(axis=1), {}, frame.copy(deep=False)
    for at in np.flatnonzero(absent[is_answered].any(axis=0)).tolist():
        column, is_blank = frame.iloc[:, at], absent[:, at] & is_answered
        if (tick := _tick_of(column, int(is_blank.sum()))) is None:
            continue
        blank = (
            "0" if is_numeric(column) else {"true": "False", "no": "blank"}.get(tick.lower(), "no")
        )
        if is_numeric(column):
            frame.isetitem(at, column.mask(is_blank, 0))
        else:
            codes = np.where(is_answered, ~is_blank, -1)
            frame.isetitem(at, pd.Categorical.from_codes(codes, pd.Index([blank, tick])))
        blanks[str(column.name)] = blank
        note(f"Read as a tick box, in which a blank means {blank!r}", [column.name])
    return frame, blanks


def _tick_of(column: pd.Series, blanks: int) -> str | None:
    """Any value can be a tick if it and the blanks are both common, as a survey's choices are."""
    seen = column.dropna()
    if seen.empty or column.dtype.kind not in "fiubO" or len(set(map(str, seen.head(100)))) > 1:
        return None
    if seen.astype(str).nunique() > 1 or getattr(column.dtype, "categories", seen[:1]).size > 1:
        return None
    tick, fewer = label(seen.iloc[0]), min(blanks, len(seen))
    is_common = fewer >= max(_FEWEST_TICKS, _LEAST_SHARE * (blanks + len(seen)))
    return tick if tick.casefold() in _TICKS or (is_common and tick not in ("0", "False")) else None


def _find_codes(
    frame: pd.DataFrame,
    counts: Ints,
    set_rows: Mapping[str, Bools],
    declared: Collection[str],
    marks: Marks,
) -> dict[str, list[float]]:
    """Add the codes for missing values to `marks`. Return the values that are in doubt."""
    weights = None if counts.max(initial=1) == 1 else counts.astype(float)
    found = {  # a value that was set from outside may lie anywhere
        str(name): values_apart(np.where(set_rows.get(name, False), np.nan, _floats(own)), weights)
        for name, own in frame.items()
        if is_numeric(own) and not marks.has_no_code(name)
    }
    known, doubtful = {code for own in found.values() for code in own.codes}, {}
    for name, own in found.items():
        meant = {code for code in marks.labelled.get(name, ()) if code > 0}
        codes = own.codes + (codes_from_elsewhere(own.rest, known - meant) if known else [])
        if codes := [c for c in codes if c < 0 or not (name in declared or c in meant)]:
            marks.codes[name] = as_text(codes)
        if name not in declared and not marks.is_settled(name):
            doubtful[name] = own.doubtful + sorted(meant.intersection(own.codes))
    return doubtful


def _floats(column: pd.Series) -> Floats:
    return np.asarray(column.to_numpy(float, na_value=np.nan))


def _is_explained(frame: pd.DataFrame, name: str, value: float, whole: pd.DataFrame) -> bool:
    """Whether a far value repeats for a plain reason.

    One row with an outlier may have been copied. Or the value may go with a level of a category,
    as a dose of 0 goes with the placebo.
    """
    rows = frame[is_own := _floats(frame[name]) == value]
    is_elsewhere = (rows.iloc[0].astype(str) == str(rows[name].iloc[0])).sum() > 1
    if frame.shape[1] > 1 and not is_elsewhere and len(rows.drop_duplicates()) == 1:
        return True
    codes = (pd.factorize(whole.iloc[:, at])[0] for at in text_positions(whole))
    return value >= 0 and any(np.array_equal(own == own[is_own][0], is_own) for own in codes)


def _without_dashes(frame: pd.DataFrame, declared: Collection[str], marks: Marks) -> pd.DataFrame:
    """Among labels a dash may mean "none". As a level it would link the columns that share it."""
    doubtful = {}
    for at in text_positions(frame):
        column = frame.iloc[:, at]
        is_declared = isinstance(column.dtype, pd.CategoricalDtype) or column.name in declared
        labels = set() if is_declared or marks.is_settled(column.name) else set(column.dropna())
        if (dashes := labels & DASHES) and len(labels) > 2 and "+" not in "".join(map(str, labels)):
            doubtful[str(column.name)] = sorted(dashes)
    if marks.met & DASHES:  # the table has the mark among numbers too
        for name, own in doubtful.items():
            marks.meet(name, own)
            marks.codes[name] = own
            frame[name] = frame[name].mask(frame[name].isin(own))
    elif len(doubtful) > 1:
        raise InputError(
            f"these columns have a dash among their labels: {quoted(doubtful)}. If it stands for a "
            f"missing value, use {marks.advice(doubtful)}. If it is a level, such as 'none', use "
            f"{marks.advice(dict.fromkeys(doubtful, ()))}"
        )
    else:
        note("A dash is read as a level", doubtful)
    return frame
