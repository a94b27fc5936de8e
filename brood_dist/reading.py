"""Show the data as `sample` would take them."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from brood_dist.data.table.table import Table
from brood_dist.errors import InputError, listed, quoted
from brood_dist.model.spec import ModelSpec
from brood_dist.notes import Notes, lines_of, taking_notes
from brood_dist.options.catalogue import SAMPLE_OPTIONS, request_of
from brood_dist.run.prepare import read_request


@dataclass(frozen=True, repr=False, eq=False)
class ReadData:
    """The result of `read`. Printing it gives the columns and the notes.

    Attributes
    ----------
    data : pandas.DataFrame
        The rows and the variables that would be used, in the data's own units. Any lagged copies
        and covariates follow the variables. For a covariance matrix, the matrix.
    columns : pandas.DataFrame
        A row for each column of the data. `used_as` says how it would be used, `missing` counts
        its missing cells, `values` gives its range or its levels, and `notes` what was done to it.
    notes : tuple of str
        All that was done to the rows and the columns, as a run's summary lists it.
    """

    data: pd.DataFrame
    columns: pd.DataFrame
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        table = shown_columns(self).to_string(max_rows=60)
        return "\n".join([f"{len(self.data):,} rows", table, *self.notes])


def shown_columns(found: ReadData) -> pd.DataFrame:
    return found.columns.drop(columns="notes").astype("string").fillna("")


def read(data: Any, **options: Any) -> ReadData:
    """Read the data as `sample` would, and say what was done to each column. Nothing is sampled.

    Parameters
    ----------
    data, **options
        As for `sample`. Options that do not bear on reading are checked, and have no effect.

    Returns
    -------
    ReadData

    Examples
    --------
    >>> import pandas as pd
    >>> frame = pd.DataFrame({"smokes": ["yes", "Yes ", "no", "yes"], "age": [31, 45, -999, 52]})
    >>> bd.read(frame, score="mixed").data
      smokes   age
    0    yes  31.0
    1    yes  45.0
    2     no   NaN
    3    yes  52.0
    """
    if unknown := options.keys() - {option.name for option in SAMPLE_OPTIONS}:
        raise InputError(f"sample has no option {quoted(sorted(unknown))}")
    request = request_of(options)
    with taking_notes() as notes:
        table, _, spec = read_request(data, request)
    if table.covariance:
        used = table.covariance.matrix
    else:
        others = {str(name): own.array for name, own in table.covariates.items()}
        if table.source.environments:
            others[table.source.environments] = table.environments
        used = table.frame.assign(**others)
    return ReadData(used, _described(table, spec, used, notes), tuple(lines_of(notes)))


def _described(table: Table, spec: ModelSpec, used: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    source = table.source
    roles = dict.fromkeys(source.columns, "left out")
    roles |= {
        name: str(own) for name, own in zip(spec.window.variables, spec.treatments, strict=False)
    }
    for name, role in (
        (source.series, "the series"),
        (source.clock, "the clock"),
        (source.time_of_day, "the time of day"),
        (source.weights, "weights"),
        (source.interventions, "targets of interventions"),
    ):
        roles |= {} if name is None or name in spec.names else {name: role}
    roles |= {name: f"a covariate: {own}" for name, own in spec.covariates.items()}
    if source.environments:
        roles[source.environments] = "the environments, with the reference first"
    levels = {
        name: own.levels
        for name, own in (*zip(spec.names, spec.treatments, strict=True), *spec.adjusted)
    }
    done: dict[str, list[str]] = {}
    for text, names in notes.items():
        for name in names:
            done.setdefault(name, []).append(text)
    cells = pd.DataFrame() if table.covariance else used
    described = {
        "used_as": list(roles.values()),
        "missing": pd.array(
            [cells[n].isna().sum() if n in cells else None for n in roles], "Int64"
        ),
        "values": [_values(cells[name], levels[name]) if name in cells else "" for name in roles],
        "notes": [". ".join(done.get(name, ())) for name in roles],
    }
    return pd.DataFrame(described, pd.Index(list(roles), name="column"))


def _values(column: pd.Series, levels: tuple[str, ...]) -> str:
    if levels or column.dtype.kind not in "fiu":
        return listed(levels, 4)
    return f"{column.min():.6g} to {column.max():.6g}"
