"""What people and programs write in the place of a missing value."""

import re
import string
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools
from brood_dist.data.files.cells import as_numbers
from brood_dist.errors import quoted
from brood_dist.notes import note
from brood_dist.options.declaration import EVERY_COLUMN
from brood_dist.spelling import spelled

ByColumn = Mapping[str, Sequence[str]]

_SAS_AND_STATA = [".", "._", *(f".{letter}" for letter in string.ascii_letters)]
_SPREADSHEETS = "#N/A #NA #NV #NULL! #DIV/0! #VALUE! #REF! #NUM! #NAME? #WERT! #ZAHL!".split()
_WORDS = "NA N/A n/a N/a n.a. N.A. <NA> NaN nan NAN -nan NaT NULL null \\N $SYSMIS SYSMIS".split()

ALWAYS = frozenset(["", "?", *_WORDS, *_SAS_AND_STATA, *_SPREADSHEETS])
DASHES = frozenset(["-", "--", "---", "−", "–", "—"])
# Beside text, any of these could be a level.
_AMONG_NUMBERS = DASHES | frozenset("* , .. ... : None none NONE na Na n.a".split())
_AMONG_LABELS = re.compile(r"-9{2,}|missing|Missing|MISSING")
_LEVELS_BESIDE = {  # North America, and the genotype of a knockout
    "NA": {"EU", "AF", "OC", "EMEA", "APAC", "LATAM"},
    "null": {"WT", "wt", "het"},
}
_NO_ANSWER = re.compile(
    r"""[\W\d]*(?:
    refus(?:ed?|al|é)|declined?|(?:i\ )?(?:prefer\ not|rather\ not|do(?:n.?t|\ not|es\ not)\ know)
    |dk|unknown|can.?t\ (?:choose|say)|cannot\ (?:choose|say)|no\ (?:answer|response|data|reply)
    |not\ (?:answered|asked|applicable|ascertained|available|recorded|reported|stated|known)
    |non.?response|inapplicable|iap|n/a|does\ not\ apply|(?:system\ |user\ )?missing
    |(?:valid\ |legitimate\ )?skip(?:ped)?|not\ in\ universe|niu
    |keine\ angabe|wei(?:ß|ss)\ nicht|verweigert|trifft\ nicht\ zu\ \(filter|ne\ sait\ pas
    |no\ (?:sabe|contesta)|weet\ niet|geen\ antwoord
    )(?:\ to\ \w+|\ (?:value|data|answer)s?)?\W*(?:$|[/(,;:-].*|or\ .*)""",
    re.IGNORECASE | re.VERBOSE,
)


def says_no_answer(label: str) -> bool:
    return _NO_ANSWER.fullmatch(label) is not None


class Marks:
    """The marks in force for one table, and those that were met in it."""

    def __init__(self, na_values: ByColumn | None = None) -> None:
        self.given = na_values or {}
        self.met: set[str] = set()
        self.codes: dict[str, list[str]] = {}  # by column, the values that were found to be codes
        self.labelled: dict[str, set[float]] = {}  # the numbers to which a file gives a meaning
        self.decimal: str | None = None  # of a file

    def named(self, column: object) -> list[str]:
        """The marks that the user gave for this column."""
        return [*self.given.get(EVERY_COLUMN, ()), *self.given.get(str(column), ())]

    def is_settled(self, column: object) -> bool:
        """Whether the user has said what this column's codes are, so that none is in doubt."""
        return str(column) in self.given or self.has_no_code(column)

    def has_no_code(self, column: object) -> bool:
        return not self.given.get(str(column), self.given.get(EVERY_COLUMN, [""]))

    def _keeps_labels(self, column: object) -> bool:
        return not self.given.get(str(column), [""])

    def among_numbers(self, column: object, cells: Iterable[str]) -> set[str]:
        sure = ALWAYS.union(_AMONG_NUMBERS, self.named(column))
        if self._keeps_labels(column):
            return set(cells) & sure
        return {cell for cell in cells if cell in sure or says_no_answer(cell)}

    def among_labels(self, column: object, labels: set[str], is_declared: bool = False) -> set[str]:
        """A star is Tetrad's mark, unless it is the lowest of a rating."""
        marks = {"", *self.named(column)}
        if not (is_declared or self._keeps_labels(column)):
            marks |= ALWAYS - {mark for mark, kin in _LEVELS_BESIDE.items() if labels & kin}
            marks |= set(filter(_AMONG_LABELS.fullmatch, labels))
            marks |= set() if any(label.startswith("**") for label in labels) else {"*"}
        return labels & marks

    def is_missing(self, column: object, cell: str) -> bool:
        """Of a cell of new rows that is not a known level."""
        is_code = self.are_codes(column, as_numbers(pd.Series([cell]), "."))[0]
        is_found = cell in self.codes.get(str(column), ())
        return bool(is_code or is_found or self.among_labels(column, {cell}))

    def are_codes(self, column: object, numbers: pd.Series) -> Bools:
        """The numbers that the user named, however they are spelled, and those that were found."""
        if not (named := [*self.named(column), *self.codes.get(str(column), ())]):
            return np.zeros(len(numbers), bool)
        codes = as_numbers(pd.Series(named), ".").dropna()
        is_single = str(numbers.dtype).lower() == "float32"
        return np.asarray(numbers.isin(codes.to_numpy("float32" if is_single else float)), bool)

    def without_codes(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame = frame.copy(deep=False)
        for position, (name, kind) in enumerate(frame.dtypes.items()):
            if kind.kind in "fiu" and (self.named(name) or str(name) in self.codes):
                column = frame.iloc[:, position]
                if (is_code := self.are_codes(name, column)).any():
                    self.meet(name, [f"{code:.7g}" for code in column[is_code].unique()])
                    frame.isetitem(position, column.astype(float).mask(is_code))
        return frame

    def meet(self, column: object, marks: Collection[str]) -> None:
        self.met.update(marks)
        for mark in sorted(set(marks) - {""}):
            note(f"{mark!r} is read as a missing value", [column])

    def remark(self) -> str:
        marks = sorted(self.met - {""})
        return f" Read as missing: {quoted(marks)}." if marks else ""

    def with_further(self, marks: ByColumn) -> "Marks":
        merged = {name: list(own) for name, own in self.given.items()}
        for name, own in marks.items():
            merged[name] = [*merged.get(name, ()), *own] if own else []
        return Marks(merged)

    def advice(self, marks: ByColumn) -> str:
        """The option as it should be given, with these marks beside those that it has already."""
        return spelled("na_values", dict(self.with_further(marks).given))
