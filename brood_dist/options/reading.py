"""How the data are to be read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from brood_dist.errors import InputError, quoted
from brood_dist.options.declaration import (
    MARKS,
    NAMES,
    SWITCH,
    TEXT,
    Checked,
    Group,
    choice,
    option,
    whole,
)
from brood_dist.spelling import spelled

Names = str | Sequence[str] | None


@dataclass(frozen=True)
class Reading(Checked):
    columns: Names = option(None, NAMES, Group.COMMON, "The variables to keep.")
    drop: Names = option(None, NAMES, Group.COMMON, "The variables to leave out.")
    transpose: bool = option(
        False,
        SWITCH,
        Group.FILE,
        "The table has a row for each variable. Other options then take the rows' names.",
    )
    categorical: Names = option(
        None, NAMES, Group.COMMON, "Columns of numbers that are codes for categories."
    )
    adjust: Names = option(
        None,
        NAMES,
        Group.COMMON,
        "Covariates such as batch, site or age, which may affect every variable and are not "
        "shown in the graph. Naming the series column removes each subject's mean, and naming "
        "the time column removes a linear trend.",
    )
    missing: str = option(
        "model",
        choice("model", "drop", "refuse"),
        Group.FILE,
        "'model' samples missing cells along with the graph, assuming that they are missing at "
        "random. With lags or environments it fills each cell in once. With lags under the plain "
        "model, it leaves their rows out. 'drop' always leaves their rows out, and 'refuse' "
        "gives an error.",
    )
    na_values: Any = option(
        None,
        MARKS,
        Group.FILE,
        "Further marks of a missing value, such as -200. In Python, a mapping gives the marks of "
        "each column. An empty list says that no number is a code for a missing value.",
    )
    covariance_rows: int | None = option(
        None,
        whole(1),
        Group.FILE,
        "If the data are a covariance or correlation matrix, the number of observations that it "
        "was computed from.",
    )
    interventions: Any = option(
        None,
        TEXT,
        Group.DESIGN,
        "The rows in which an experiment set a variable, so that it no longer follows its "
        "parents. Give a column whose cells name the set variables, separated by ';'. Or give a "
        "CSV file with the columns variable, first_row and last_row, counted from 1. Python also "
        "takes {variable: row positions or mask}. For drugs and knock-downs, use environments.",
    )
    environments: str | None = option(
        None,
        TEXT,
        Group.DESIGN,
        "A column that names each row's condition, batch or group. The run learns which variables "
        "each of these environments changes, and that helps to orient the edges.",
    )
    reference: Any = option(
        None,
        TEXT,
        Group.DESIGN,
        "The environment with which the others are compared. By default it is the largest.",
    )
    targets: Any = option(
        None,
        TEXT,
        Group.DESIGN,
        "The variables that each environment is known to change: a CSV file with the columns "
        "environment and variable, or in Python {environment: [variables]}. The run learns any "
        "further targets.",
    )
    targets_complete: bool = option(
        False,
        SWITCH,
        Group.DESIGN,
        "Assume that the list of targets is complete, and look for no others.",
    )
    weights: str | None = option(
        None,
        TEXT,
        Group.DESIGN,
        "A column of whole numbers that says how often each row occurs. The result is that of "
        "the repeated rows.",
    )
    lags: int = option(
        0,
        whole(0),
        Group.DESIGN,
        "Treat rows as consecutive times, and learn edges from this many past steps too.",
    )
    series: str | None = option(
        None, TEXT, Group.DESIGN, "With lags, the column or index level that separates subjects."
    )
    time: str | None = option(
        None,
        TEXT,
        Group.DESIGN,
        "With lags, the column or index level of dates or numbers that gives the rows' order. By "
        "default, a column that looks like a clock is used.",
    )
    sheet: str | None = option(
        None, TEXT, Group.FILE, "The sheet to read, if a workbook has several."
    )
    encoding: str | None = option(None, TEXT, Group.FILE, "The encoding of a text file.")
    decimal: str | None = option(None, choice(".", ","), Group.FILE, "The decimal mark.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.weights, str | int | None):
            raise InputError(
                f"{spelled('weights')} is a column's name, so put the counts in a column of the "
                "data"
            )
        self._check_environments()
        for name in ("series", "time", "environments"):
            if len(names := as_names(getattr(self, name))) > 1:
                raise InputError(
                    f"{spelled(name)} names one column, so join these into one: {quoted(names)}"
                )
        if self.series is not None and not self.lags:
            raise InputError(
                f"{spelled('series')} separates the subjects of a time series, so it needs "
                f"{spelled('lags')}"
            )
        if self.time is not None and not self.lags:
            raise InputError(
                f"{spelled('time')} gives the order of a time series, so it needs {spelled('lags')}"
            )
        if self.weights is not None and self.lags:
            raise InputError(
                f"{spelled('weights')} cannot go with {spelled('lags')}: a step of a series "
                "happens only once"
            )

    def _check_environments(self) -> None:
        if not isinstance(self.environments, str | int | list | tuple | None):
            raise InputError(
                f"{spelled('environments')} is a column's name, so put the labels in a column of "
                "the data"
            )
        for name in ("reference", "targets") if self.environments is None else ():
            if getattr(self, name) is not None:
                raise InputError(f"{spelled(name)} needs {spelled('environments')}")
        if self.targets_complete and self.targets is None:
            raise InputError(f"{spelled('targets_complete')} needs {spelled('targets')}")
        if self.environments is not None and self.lags:
            raise InputError(
                f"{spelled('environments')} cannot go with {spelled('lags')}; name the column in "
                f"{spelled('adjust')} to allow for shifts, or sample each environment by itself"
            )
        if self.environments is not None and self.interventions is not None:
            raise InputError(
                f"{spelled('environments')} cannot go with {spelled('interventions')}; give each "
                f"intervention an environment of its own, and name what it set in "
                + spelled("targets")
            )


def as_names(names: Any) -> list[str]:
    if names is None:
        return []
    return [str(names)] if isinstance(names, str | int) else [str(name) for name in names]
