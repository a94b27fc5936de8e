"""A checked table of observations. Its rows carry a weight for each group of nodes."""

import itertools
import json
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools, Ints
from brood_dist.data.files.contents import Covariance
from brood_dist.data.files.marks import ByColumn, Marks
from brood_dist.data.time.calendars import Calendar
from brood_dist.data.time.window import Window
from brood_dist.options.declaration import EVERY_COLUMN


class Source(NamedTuple):
    """How a run's data were read. A field has its default if the store's format lacked it."""

    na_values: Mapping[str, Sequence[str]] = {EVERY_COLUMN: ()}  # as given
    codes: Mapping[str, Sequence[str]] = {}  # the further values that were found to be missing
    blanks: Mapping[str, str] = {}  # what a blank means in each tick box
    categorical: Sequence[str] | None = None  # the columns that the user declared so
    encoding: str | None = None
    decimal: str | None = None
    left_out: Sequence[str] = ()  # columns of the data that are no variables
    series: str | None = None
    clock: str | None = None
    time_of_day: str | None = None  # the column that goes with a clock of dates
    has_means: bool = True  # false for a covariance matrix without means
    columns: Sequence[str] = ()  # every column of the data, in order
    calendar: Calendar | None = None
    interventions: str | None = None  # the column that names their targets
    environments: str | None = None  # the column that names them
    met_decimal: str | None = None  # the decimal mark that the file used
    weights: str | None = None  # the column of counts
    has_rows: bool | None = None  # false for a covariance matrix
    # The remaining fields are only for display.
    file: str = ""  # its name, without the folder
    rows: int | None = None  # in the data, or behind a covariance matrix
    rows_used: int | None = None  # counting any weights
    set_rows: Mapping[str, int] = {}  # the number in which each variable was set from outside
    knowledge: str = ""  # in words
    warnings: Sequence[str] = ()  # given while the data were read and scored
    notes: Mapping[str, Sequence[str]] = {}

    def marks(self, na_values: ByColumn | None = None) -> Marks:
        """The run's marks of missing values, with any further `na_values` for new rows."""
        marks = Marks(self.na_values).with_further(na_values or {})
        marks.codes = {n: list(own) for n, own in self.codes.items() if not marks.has_no_code(n)}
        return marks

    def to_json(self) -> str:
        return json.dumps(self._asdict() | {"calendar": self.calendar and self.calendar._asdict()})

    @classmethod
    def from_json(cls, text: str) -> "Source":
        fields = {name: value for name, value in json.loads(text).items() if name in cls._fields}
        calendar = fields.pop("calendar", None)
        if isinstance(marks := fields.get("na_values"), list):  # format 8 looked for no code
            fields["na_values"] = {EVERY_COLUMN: marks}
        return cls(**fields, calendar=Calendar(**calendar) if calendar else None)


class RowWeights(NamedTuple):
    """A row of weight w counts as w copies of it. The nodes of a group weigh all rows alike."""

    counts: Ints  # [group, row]. Group 0 has the table's own, and no other group has more
    group: Ints  # [node]


class Times(NamedTuple):
    """[row] of a table with lags."""

    series: Ints
    step: Ints  # since its series began


class Table(NamedTuple):
    frame: pd.DataFrame  # a column for each node: the variables, and then their lagged copies
    row_numbers: Ints  # each row's position in the data
    weights: RowWeights
    source: Source = Source()
    covariance: Covariance | None = None  # stands for the rows, and the frame then has none
    knowledge: str = ""  # in Tetrad's format, if the file ended in any
    times: Times | None = None
    lags: int = 0
    static: Sequence[str] = ()  # variables that are fixed within each series
    covariates: pd.DataFrame = pd.DataFrame()
    environments: pd.Categorical | None = None  # [row]. The reference is the first category
    spare: pd.DataFrame = pd.DataFrame()  # unused columns that may name subjects, batches or times
    unusable: Sequence[str] = ()  # columns that were left out unasked, such as constants

    @property
    def categorical(self) -> Sequence[str]:
        return self.source.categorical or ()

    @property
    def window(self) -> Window:
        return Window.of_nodes(list(self.frame.columns), self.lags, self.static)

    def nodes_of(self, names: Sequence[str]) -> set[str]:
        """These names, together with those of their lagged copies."""
        window = self.window
        is_named = np.isin(window.variables, names)[window.variable]
        return {*names, *itertools.compress(window.names, is_named)}


def weighted_rows(counts: Ints, is_incomplete: Bools) -> tuple[Ints, Ints]:
    """The rows to keep and their weights, given how often each row occurs.

    An incomplete row is repeated instead of weighted, since each copy has its own missing cells.
    """
    copies = np.where(is_incomplete, counts, counts > 0).astype(int)
    rows = np.arange(len(counts)).repeat(copies)
    return rows, (counts[rows] // copies[rows]).astype(np.min_scalar_type(counts.max(initial=0)))


def weighted_table(frame: pd.DataFrame, counts: Ints, set_rows: Mapping[str, Bools]) -> Table:
    """The table in which each row occurs so often. A variable gives no weight where it was set."""
    rows, own = weighted_rows(counts, frame.isna().any(axis=1).to_numpy(bool))
    distinct, group = {own.tobytes(): 0}, np.zeros(frame.shape[1], np.int32)
    for node, name in enumerate(frame):
        if name in set_rows:
            seen = own * ~set_rows[name][rows]
            group[node] = distinct.setdefault(seen.tobytes(), len(distinct))
    weights = RowWeights(np.array([np.frombuffer(seen, own.dtype) for seen in distinct]), group)
    is_whole = np.array_equal(rows, np.arange(len(frame)))
    return Table(frame if is_whole else frame.iloc[rows], rows, weights)
