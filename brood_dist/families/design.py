"""What a family makes of a table."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from brood_dist.arrays import Array, Arrays, Floats
from brood_dist.data.table.observations import Observations
from brood_dist.data.table.table import Table
from brood_dist.data.table.treatment import Treatment
from brood_dist.errors import InputError
from brood_dist.options.settings import Settings
from brood_dist.score.local import Score


class Scoring(NamedTuple):
    score: Score  # of a first completion, if cells are missing
    units: Floats  # [node]: what one unit of the scored values is in the data
    coding: Arrays  # what else the fitted model needs
    holes: Any = None  # a named tuple, from which the family's `Completion` scores any other
    first_cells: Floats = np.zeros(0)  # row by row. `coding` may say their cell_row and cell_node


class Design(ABC):
    """A table as one score sees it. A subclass sets the values and the treatments."""

    values: Array  # [row, node]
    treatments: tuple[Treatment, ...]
    takes: ClassVar[tuple[str, ...]] = ()  # of "covariance" and "ranks". The rest are refused

    def __init__(self, table: Table, score: str, is_named: bool) -> None:
        """`is_named` says whether the user chose the score."""
        if table.covariance and "covariance" not in self.takes:
            raise InputError(
                f"score {score!r} needs the rows, and the data are a covariance matrix"
            )
        self.score, self.names, self.source = score, tuple(table.frame.columns), table.source
        self.weights, self.row_numbers = table.weights, table.row_numbers
        self.knowledge, self._times = table.knowledge, table.times
        self.absent = np.nonzero(table.frame.isna().to_numpy(bool))  # each cell's row, and its node
        self.has_holes, self.rows = len(self.absent[0]) > 0, int(self.weights.counts[0].sum())

    @staticmethod
    def suits(table: Table) -> bool:
        """Whether `score="auto"` may choose this family."""
        return False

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

    def correlation(self) -> Floats | None:
        """Of the variables, if each is one number."""
        return None

    def observations(self) -> Observations:
        values = np.asarray(self.values, float)
        if values is not self.values:  # codes have no NaN
            values[self.absent] = np.nan
        times = self._times or (np.zeros(len(values), np.int8), self.row_numbers)
        return Observations(values, *self.weights, self.row_numbers, *times)

    def first_completion(self) -> Array:
        """The values, with each missing cell drawn from the rest of its column."""
        if not self.has_holes:
            return self.values
        filled, rng, (row, node) = self.values.copy(), np.random.default_rng(0), self.absent
        for own in np.unique(node):
            holed = row[node == own]
            filled[holed, own] = rng.choice(np.delete(filled[:, own], holed), len(holed))
        return filled
