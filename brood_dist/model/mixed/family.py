"""The mixed family of scores, in which a category or a number with curves is a block of columns."""

from brood_dist.arrays import Ints
from brood_dist.data.table.table import Table
from brood_dist.model.family import Part
from brood_dist.model.gaussian.design import GaussianDesign
from brood_dist.model.gaussian.family import FAMILY as GAUSSIAN
from brood_dist.model.gaussian.score import GaussianScore
from brood_dist.model.local import Score
from brood_dist.model.mixed.score import MixedScore, in_blocks
from brood_dist.model.variables import column_kinds


class MixedDesign(GaussianDesign):
    takes = (*GaussianDesign.takes, "curves")

    @staticmethod
    def suits(table: Table) -> bool:
        return True

    @staticmethod
    def _kinds(table: Table, score: str) -> dict[str, str]:
        return column_kinds(table)

    @staticmethod
    def of_nodes(by_column: GaussianScore, group: Ints, column_start: Ints) -> Score:
        return in_blocks(by_column, group, column_start)


FAMILY = GAUSSIAN._replace(
    design=MixedDesign,
    parts={"mixed": Part(MixedScore, "matrices group constant power start"), **GAUSSIAN.parts},
)
