"""From rows of categories to the BDeu score."""

import math

import numpy as np

from brood_dist.arrays import Floats
from brood_dist.data.table.table import Table
from brood_dist.data.table.unusable import MOST_LEVELS, refuse_columns
from brood_dist.errors import refuse
from brood_dist.model.categorical.score import bdeu_score
from brood_dist.model.design import Design, Scoring
from brood_dist.model.missing.categorical import CategoricalHoles
from brood_dist.model.observations import Observations
from brood_dist.model.spec import ModelSpec
from brood_dist.model.treatment import CATEGORY, Treatment
from brood_dist.model.variables import number_columns, typed_variables
from brood_dist.options.modelling import Modelling


class CategoricalDesign(Design):
    takes = ("effective_rows",)

    @staticmethod
    def suits(table: Table) -> bool:
        return not number_columns(table)

    @classmethod
    def typed(
        cls, table: Table, modelling: Modelling, score: str
    ) -> tuple[Floats, tuple[Treatment, ...]]:
        fractional = [n for n in number_columns(table) if (table.frame[n].dropna() % 1 != 0).any()]
        refuse(fractional, "are not whole numbers", f"bin them for score {score!r}")
        kinds = dict.fromkeys(table.frame, CATEGORY)
        values, treatments = typed_variables(table, kinds, modelling, sorts_levels=False)
        named = zip(kinds, treatments, strict=True)
        crowded = [name for name, own in named if len(own.levels) > MOST_LEVELS]
        refuse_columns(dict.fromkeys(crowded, f"has more than {MOST_LEVELS} levels"))
        return values, treatments

    @staticmethod
    def entry_work(rows: Observations, spec: ModelSpec) -> float:
        return float(min(len(rows.values), math.prod(len(own.levels) for own in spec.treatments)))

    def scoring(self) -> Scoring:
        filled, (row, node) = self.first_completion().astype(np.uint8, order="C"), self.absent
        incomplete = np.isin(np.arange(len(filled)), row)
        sample_size, changes = self.spec.options.equivalent_sample_size, self.spec.changes
        codes, (counts, group) = filled, self.rows.weights
        if changes.others:
            marks = self.rows.covariates[:, :1] == 1 + np.arange(changes.others)
            codes, group = np.hstack([filled, marks]), np.pad(group, (0, changes.others))
        power = self.spec.power(self.rows)
        score = bdeu_score(codes, counts, group, sample_size, incomplete, power, changes.others)
        score = score._replace(room=changes.room)
        place = score.codes.shape[1] - incomplete.sum() + np.unique(row, return_inverse=True)[1]
        holes = CategoricalHoles(place, node.copy()) if self.has_holes else None
        return Scoring(score, np.ones(filled.shape[1]), {}, holes, filled[row, node].astype(float))
