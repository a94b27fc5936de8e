"""Parse each cell of new rows by the type and levels that its column had in the run's data."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from brood_dist.arrays import Floats
from brood_dist.data.files.cells import as_numbers, without_unit
from brood_dist.data.files.codes import as_text, codes_from_elsewhere, refuse_doubtful, values_apart
from brood_dist.data.files.kinds import is_nested, stripped
from brood_dist.data.files.marks import Marks
from brood_dist.data.table.columns import TRUTH, label, level_code
from brood_dist.errors import InputError, listed, quoted, warn
from brood_dist.model.treatment import Treatment
from brood_dist.spelling import spelled

_GRID, _PLAIN_CODE = 21, 99


def joined(treatments: Sequence[Treatment]) -> Treatment:
    """Merge the levels and ranges of a variable and its lagged copies, which may differ."""
    ends = [end for own in treatments for end in own.span]
    return treatments[0]._replace(
        levels=tuple(dict.fromkeys(level for own in treatments for level in own.levels)),
        span=(min(ends), max(ends)) if ends else (),
    )


class CellReader:
    def __init__(self, marks: Marks, unseen: str) -> None:
        self._marks, self._unseen = marks, unseen
        self._far: list[str] = []
        self._unknown: list[str] = []
        self._found: list[str] = []

    def read(self, name: str, column: pd.Series, treatment: Treatment) -> Floats:
        """The column as numbers, after any log, or as level codes. Unknown cells are NaN."""
        if column.dtype == object and is_nested(column):
            raise InputError(f"{name!r} holds lists or records")
        return (self._codes if treatment.levels else self._numbers)(name, column, treatment)

    def warn(self) -> None:
        if self._unknown:
            warn(f"these unknown levels are taken as missing: {listed(self._unknown)}")
        if self._found:
            warn(f"these codes are not in the run's data, and are missing: {listed(self._found)}")
        if self._far:
            warn(
                f"these values lie far outside the run's data: {listed(self._far)}. If they stand "
                "for missing values, leave them blank; otherwise the result may not hold at such "
                "extreme values"
            )

    def _codes(self, name: str, column: pd.Series, treatment: Treatment) -> Floats:
        which, cells = pd.factorize(column.to_numpy(object))
        codes = [level_code(cell, treatment.levels, self._marks.decimal or ".") for cell in cells]
        others = (label(cell) for cell, code in zip(cells, codes, strict=True) if code is None)
        unknown = [text for text in others if not self._marks.is_missing(name, text.strip())]
        if unknown and self._unseen == "refuse":
            raise InputError(
                f"{name!r} has levels that the run does not know: {quoted(unknown)}; it knows "
                f"{quoted(treatment.levels)}. In new rows, {spelled('unseen', 'missing')} takes "
                "them as missing"
            )
        self._unknown += [f"{text!r} in {name!r}" for text in unknown]
        return np.array([*codes, None], float)[which]

    def _numbers(self, name: str, column: pd.Series, treatment: Treatment) -> Floats:
        numbers, is_given = column, column.notna().to_numpy()
        if column.dtype.kind not in "fiub":
            text = stripped(column)
            is_given = (
                is_given
                & ~text.isin(self._marks.among_numbers(name, set(text.dropna()))).to_numpy()
            )
            bare = without_unit(set(text[is_given]))
            numbers = as_numbers(text.map(bare) if bare else text, self._marks.decimal or ".")
            numbers = numbers.fillna(text.map(lambda cell: TRUTH.get(str(cell).lower(), np.nan)))
        values = numbers.to_numpy(float, na_value=np.nan)
        is_given = is_given & ~self._marks.are_codes(name, numbers)
        if treatment.span and not self._marks.has_no_code(name):
            is_given &= ~np.isin(values, self._codes_among(name, values[is_given], treatment))
        is_bad = ~np.isfinite(values) | (treatment.is_logged & (values <= 0))
        if (is_bad := is_bad & is_given).any():
            kind = "numbers" + " above 0, since the run took its log" * treatment.is_logged
            raise InputError(f"{name!r} must hold {kind}; got {quoted(column[is_bad].unique())}")
        values = np.where(is_given, values, np.nan)
        used = treatment.logged(values)
        if treatment.span:
            self._note_far(name, values, used, treatment)
        return np.asarray(used)

    def _codes_among(self, name: str, values: Floats, treatment: Treatment) -> list[float]:
        """The codes that the run's data did not have. An even grid stands for those data."""
        low, high = np.exp(treatment.span) if treatment.is_logged else treatment.span
        is_inside = (values >= low) & (values <= high)
        if is_inside.all():
            return []
        apart = values_apart(np.concatenate([np.linspace(low, high, _GRID), values[~is_inside]]))
        known = as_numbers(
            pd.Series([*itertools.chain(*self._marks.codes.values())], dtype=object), "."
        )
        codes = apart.codes + codes_from_elsewhere(apart.rest, known.dropna().tolist())
        if not is_inside.any():  # a question about one value, such as a high dose
            codes = [code for code in codes if abs(code) >= _PLAIN_CODE]
        elif apart.doubtful and not self._marks.is_settled(name):
            refuse_doubtful({name: apart.doubtful}, self._marks)
        self._found += [f"{code} in {name!r}" for code in as_text(codes)]
        return codes

    def _note_far(self, name: str, values: Floats, used: Floats, treatment: Treatment) -> None:
        """Note values that lie outside the data's range by more than the range's width."""
        low, high = treatment.span
        width = high - low or 1.0  # a covariate may be constant
        if len(far := values[np.maximum(low - used, used - high) > width]):
            ends = np.exp(treatment.span) if treatment.is_logged else treatment.span
            self._far.append(f"{far[0]:.7g} in {name!r} (from {ends[0]:.4g} to {ends[1]:.4g})")
