"""What each family of scores must make of a table, and of rows and a spec."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, Bools, Floats
from brood_dist.data.table.table import Table
from brood_dist.model.local import Score
from brood_dist.model.observations import Observations
from brood_dist.model.spec import ModelSpec
from brood_dist.model.treatment import Treatment
from brood_dist.options.modelling import Modelling, ScoreOptions


class Scoring(NamedTuple):
    score: Score  # if cells are missing, it scores a first completion of them
    units: Floats  # [node]: the size of one scored unit in the data
    coding: Arrays  # further arrays that results need
    holes: Any = None  # a named tuple, from which a `Completion` scores any other completion
    first_cells: Floats = np.zeros(0)  # the first completion's cells, row by row


class Design(ABC):
    """The rows as one family of scores sees them."""

    takes: ClassVar[tuple[str, ...]] = ()  # the names of the options that it can use

    def __init__(self, rows: Observations, spec: ModelSpec, memory_limit: float | None) -> None:
        self.rows, self.spec, self.memory_limit = spec.transformed(rows), spec, memory_limit
        self.absent = np.nonzero(np.isnan(rows.values))  # each missing cell's row, and its node
        self.has_holes = len(self.absent[0]) > 0

    @staticmethod
    def suits(table: Table) -> bool:
        """Whether `score="auto"` may choose this family."""
        return False

    @classmethod
    @abstractmethod
    def typed(
        cls, table: Table, modelling: Modelling, score: str
    ) -> tuple[Floats, tuple[Treatment, ...]]:
        """The values and treatments of the nodes. It refuses columns that it cannot score."""

    @staticmethod
    def settled(options: ScoreOptions, nodes: int) -> ScoreOptions:
        """The options, with the defaults that depend on the number of nodes filled in."""
        return options

    @staticmethod
    def width(spec: ModelSpec) -> int:
        """The side of the square arrays that a run holds."""
        return len(spec.names)

    @staticmethod
    @abstractmethod
    def entry_work(rows: Observations, spec: ModelSpec) -> float:
        """The cost of one entry in the exact kernel's tables. Counting one row costs 1."""

    def require_usable(self) -> None:  # noqa: B027
        """Refuse data that would give a meaningless score. A resample is not held to this."""

    @abstractmethod
    def scoring(self) -> Scoring: ...

    def for_effects(self, may_cause: Callable[[], Bools]) -> Arrays:
        """What effects will need of the rows, beyond the score.

        `may_cause` takes a search, and gives the likely causes as [child, parent].
        """
        return {}

    def correlation(self) -> Floats | None:
        """The variables' correlation matrix, if each of them is one number."""
        return None

    def first_completion(self) -> Floats:
        """The values, with each missing cell drawn from the rest of its column."""
        if not self.has_holes:
            return self.rows.values
        filled, rng, (row, node) = self.rows.values.copy(), np.random.default_rng(0), self.absent
        for own in np.unique(node):
            holed = row[node == own]
            filled[holed, own] = rng.choice(np.delete(filled[:, own], holed), len(holed))
        return filled

    def cells(self) -> Arrays:
        """The row in the data, and the node, of each missing cell."""
        row, node = self.absent
        return {"cell_row": self.rows.row_numbers[row], "cell_node": node} if self.has_holes else {}
