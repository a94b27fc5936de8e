"""From a table to the BDeu score."""

import math

import numpy as np

from brood_dist.data.table.columns import coded, number_columns, treatments_for
from brood_dist.data.table.table import Table
from brood_dist.data.table.unusable import MOST_LEVELS, refuse_columns
from brood_dist.errors import refuse
from brood_dist.model.categorical.score import bdeu_score
from brood_dist.model.design import Design, Scoring
from brood_dist.model.missing.categorical import CategoricalHoles
from brood_dist.model.treatment import CATEGORY
from brood_dist.options.settings import Settings


class CategoricalDesign(Design):
    """Its values are bytes."""

    def __init__(self, table: Table, score: str, is_named: bool) -> None:
        super().__init__(table, score, is_named)
        fractional = [n for n in number_columns(table) if (table.frame[n].dropna() % 1 != 0).any()]
        refuse(fractional, "are not whole numbers", f"bin them for score {score!r}")
        codes = {name: coded(c, CATEGORY, is_sorted=False) for name, c in table.frame.items()}
        self.treatments = treatments_for(table, dict.fromkeys(codes, CATEGORY), codes)
        crowded = [name for name, (_, levels) in codes.items() if len(levels) > MOST_LEVELS]
        refuse_columns(dict.fromkeys(crowded, f"have more than {MOST_LEVELS} levels"))
        self.values = np.column_stack([column.astype(np.uint8) for column, _ in codes.values()])

    @staticmethod
    def suits(table: Table) -> bool:
        return not number_columns(table)

    def entry_work(self) -> float:
        return float(min(len(self.values), math.prod(len(t.levels) for t in self.treatments)))

    def scoring(self, settings: Settings) -> Scoring:
        filled, (row, node) = self.first_completion(), self.absent
        incomplete = np.isin(np.arange(len(filled)), row)
        score = bdeu_score(filled, *self.weights, settings.equivalent_sample_size, incomplete)
        place = score.codes.shape[1] - incomplete.sum() + np.unique(row, return_inverse=True)[1]
        holes = CategoricalHoles(place, node.copy()) if self.has_holes else None
        return Scoring(score, np.ones(len(self.names)), {}, holes, filled[row, node].astype(float))
