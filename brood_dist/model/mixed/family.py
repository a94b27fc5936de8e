"""Variables that are blocks of columns: categories, and numbers with curves."""

import numpy as np

from brood_dist.arrays import Floats
from brood_dist.data.table.columns import column_kinds
from brood_dist.data.table.table import Table
from brood_dist.model.family import Part
from brood_dist.model.gaussian.design import LinearDesign
from brood_dist.model.gaussian.family import FAMILY as LINEAR
from brood_dist.model.gaussian.score import GaussianScore
from brood_dist.model.local import Score
from brood_dist.model.mixed.score import MixedScore, in_blocks
from brood_dist.model.treatment import CATEGORY


class BlockDesign(LinearDesign):
    takes = (*LinearDesign.takes, "curves")

    @staticmethod
    def suits(table: Table) -> bool:
        return True

    def _kinds(self, table: Table) -> dict[str, str]:
        return column_kinds(table)

    def _levels(self, node: int) -> Floats:
        """Indicators, centred and turned so that their sample covariance is the identity."""
        if self.treatments[node].kind != CATEGORY:
            return super()._levels(node)
        is_seen = ~np.isnan(self.values[:, node])
        counts = np.bincount(
            self.values[is_seen, node].astype(int), self.weights.counts[0, is_seen]
        )
        centred = (np.eye(len(counts)) - counts / counts.sum())[:, 1:]
        factor = np.linalg.cholesky(centred.T * counts @ centred / (counts.sum() - 1))
        return np.asarray(np.linalg.solve(factor, centred.T).T)

    def _of_nodes(self, by_column: GaussianScore) -> Score:
        return in_blocks(by_column, self.weights.group, self._columns.column_start)


FAMILY = LINEAR._replace(
    design=BlockDesign,
    parts={"mixed": Part(MixedScore, "matrices group constant power start"), **LINEAR.parts},
)
