"""A checked table of observations. Its rows carry a weight for each group of nodes."""

import json
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.data.files.contents import Covariance
from brood_dist.data.time.calendars import Calendar
from brood_dist.data.time.window import Window
from brood_dist.model.treatment import Treatment
from brood_dist.options.reading import Reading


class Source(NamedTuple):
    """What a run remembers of how its data were read."""

    na_values: Sequence[str] = ()
    encoding: str | None = None
    decimal: str | None = None
    left_out: Sequence[str] = ()  # columns that the data had, and that new rows may have too
    lags: int = 0
    series: str | None = None
    clock: str | None = None
    has_means: bool = True  # which a bare covariance matrix lacks
    # Format versions 2 and 3 have none of the rest.
    columns: Sequence[str] = ()  # all that the data had, in their order
    static: Sequence[str] = ()
    calendar: Calendar | None = None
    interventions: str | None = None  # the column that names them
    met_decimal: str | None = None
    # Nor has version 4 any of these.
    weights: str | None = None  # the column of counts
    has_rows: bool | None = None
    covariates: Mapping[str, Treatment] = {}  # since version 6
    # Since version 8. These are only shown.
    file: str = ""  # its name, without the folder
    rows: int | None = None  # that the data had, or stood for
    rows_used: int | None = None  # with any weights
    set_rows: Mapping[str, int] = {}  # in which each variable was set from outside
    knowledge: str = ""  # in words
    warnings: Sequence[str] = ()  # that were given as the data were read and scored

    def to_json(self) -> str:
        named = {name: own._asdict() for name, own in self.covariates.items()}
        calendar = self.calendar and self.calendar._asdict()
        return json.dumps(self._asdict() | {"calendar": calendar, "covariates": named})

    @classmethod
    def from_json(cls, text: str) -> "Source":
        fields = json.loads(text)
        calendar = fields.pop("calendar", None)
        fields["covariates"] = {n: Treatment.of(t) for n, t in fields.get("covariates", {}).items()}
        return cls(**fields, calendar=Calendar(**calendar) if calendar else None)

    def window(self, names: Sequence[str]) -> Window:
        return Window.of_nodes(names, self.lags, self.static)


class RowWeights(NamedTuple):
    """A row of weight w counts as w copies of it. The nodes of a group weigh all rows alike."""

    counts: Ints  # [group, row]. Group 0 has the table's own, and no other group has more
    group: Ints  # [node]


class Times(NamedTuple):
    """[row] of a table with lags."""

    series: Ints
    step: Ints  # since its series began


class Table(NamedTuple):
    frame: pd.DataFrame
    row_numbers: Ints  # each row's position in the data
    weights: RowWeights
    reading: Reading  # where it names a variable, it names its lagged copies too
    source: Source = Source()
    covariance: Covariance | None = None  # stands for the rows, of which the frame then has none
    knowledge: str = ""  # in Tetrad's format, if the file ended in any
    times: Times | None = None
    covariates: Floats | None = None  # [row, covariate], as the source's treatments say


def weighted_table(
    frame: pd.DataFrame, counts: Ints, set_rows: Mapping[str, Bools], reading: Reading
) -> Table:
    """The table in which each row occurs so often. A variable gives no weight where it was set.

    An incomplete row is repeated instead, since each copy has missing cells of its own.
    """
    copies = np.where(frame.isna().any(axis=1), counts, counts > 0).astype(int)
    rows = np.arange(len(frame)).repeat(copies)
    own = (counts[rows] // copies[rows]).astype(np.min_scalar_type(counts.max(initial=0)))
    distinct, group = {own.tobytes(): 0}, np.zeros(frame.shape[1], np.int32)
    for node, name in enumerate(frame):
        if name in set_rows:
            seen = own * ~set_rows[name][rows]
            group[node] = distinct.setdefault(seen.tobytes(), len(distinct))
    weights = RowWeights(np.array([np.frombuffer(seen, own.dtype) for seen in distinct]), group)
    return Table(frame if (copies == 1).all() else frame.iloc[rows], rows, weights, reading)
