"""What a family makes of a table."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from brood_dist.arrays import Array, Arrays, Bools, Floats
from brood_dist.data.table.observations import Observations
from brood_dist.data.table.table import Table
from brood_dist.errors import InputError
from brood_dist.model.local import Score
from brood_dist.model.prior import Prior
from brood_dist.model.treatment import Treatment
from brood_dist.options.settings import Settings
from brood_dist.spelling import spelled

UNSETTLED = -1  # in place of a count of hidden factors, if their search gave up and had found none


class Scoring(NamedTuple):
    score: Score  # of a first completion, if cells are missing
    units: Floats  # [node]: what one unit of the scored values is in the data
    coding: Arrays  # what else the fitted model needs
    holes: Any = None  # a named tuple, from which the family's `Completion` scores any other
    first_cells: Floats = np.zeros(0)  # row by row. `coding` may say their cell_row and cell_node


class HiddenFactors(NamedTuple):
    further: int | None  # that the data call for, if they were looked for
    drawn: Floats  # [row, known factor]


class Design(ABC):
    """A table as one score sees it. A subclass sets the values and the treatments."""

    values: Array  # [row, node]
    treatments: tuple[Treatment, ...]
    takes: ClassVar[tuple[str, ...]] = ()  # of "covariance", "ranks", "adjust" and "curves"

    def __init__(self, table: Table, score: str, is_named: bool) -> None:
        """`is_named` says whether the user chose the score."""
        if table.covariance and "covariance" not in self.takes:
            raise InputError(
                f"{spelled('score')} {score!r} needs the rows, and the data are a covariance matrix"
            )
        for option in self.lacking(table):
            raise InputError(
                f"{spelled('score')} {score!r} cannot use {spelled(option)}; use 'mixed'"
            )
        self._covariates = table.covariates
        self.score, self.names, self.source = score, tuple(table.frame.columns), table.source
        self.weights, self.row_numbers = table.weights, table.row_numbers
        self.knowledge, self._times = table.knowledge, table.times
        self.absent = np.nonzero(table.frame.isna().to_numpy(bool))  # each cell's row, and its node
        self.has_holes, self.rows = len(self.absent[0]) > 0, int(self.weights.counts[0].sum())

    @staticmethod
    def suits(table: Table) -> bool:
        """Whether `score="auto"` may choose this family."""
        return False

    @classmethod
    def lacking(cls, table: Table) -> list[str]:
        """The table's options that rule it out."""
        asked = {"adjust": table.source.covariates, "curves": table.reading.curves}
        return [option for option, given in asked.items() if given and option not in cls.takes]

    def settled(self, settings: Settings) -> Settings:
        """With the defaults of the family's own options filled in."""
        return settings

    def width(self) -> int:
        """The side of the square arrays that a run holds."""
        return len(self.names)

    @abstractmethod
    def entry_work(self) -> float:
        """Of an entry in the exact kernel's tables, in rows counted."""

    @abstractmethod
    def scoring(self, settings: Settings) -> Scoring: ...

    def with_factors(self, settings: Settings, prior: Prior) -> Scoring:
        """The scoring of what hidden factors leave."""
        raise InputError(
            f"{spelled('score')} {self.score!r} cannot use {spelled('factors')}; name the score "
            "'mixed'"
        )

    def hidden_factors(self, known: int, edges: Bools | None) -> HiddenFactors:
        """For the model check. `edges` are [parent, child] of a graph that was found with those."""
        return HiddenFactors(None, np.zeros((len(self.values), 0)))

    def correlation(self) -> Floats | None:
        """Of the variables, if each is one number."""
        return None

    def observations(self) -> Observations:
        values = np.asarray(self.values, float)
        if values is not self.values:  # codes have no NaN
            values[self.absent] = np.nan
        series, step = self._times or (np.zeros(len(values), np.int8), self.row_numbers)
        covariates = np.zeros((len(values), 0)) if self._covariates is None else self._covariates
        return Observations(values, *self.weights, self.row_numbers, series, step, covariates)

    def first_completion(self) -> Array:
        """The values, with each missing cell drawn from the rest of its column."""
        if not self.has_holes:
            return self.values
        filled, rng, (row, node) = self.values.copy(), np.random.default_rng(0), self.absent
        for own in np.unique(node):
            holed = row[node == own]
            filled[holed, own] = rng.choice(np.delete(filled[:, own], holed), len(holed))
        return filled
