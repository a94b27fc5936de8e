"""Missing cells in a model with covariates or factors.

The covariates and factors are the columns of one extra node, which is a parent of all others and
has no missing cells. The score sees each completion's scale matrix with that node regressed out.
"""

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats
from brood_dist.compiled.jit import entry, repeated
from brood_dist.compiled.vector_math import add_multiple
from brood_dist.model.factors.fitted import FactorColumns
from brood_dist.model.gaussian.conjugate import Conjugate
from brood_dist.model.gaussian.scaled import Scaled
from brood_dist.model.graph import Graph, new_graph
from brood_dist.model.missing.gaussian import GaussianCompletion
from brood_dist.model.missing.holes import FirstCells, GaussianHoles, gaussian_holes
from brood_dist.model.posterior import Model


def holes_beside(
    data: Scaled, factors: FactorColumns | None, prior: Conjugate, shapes: Floats
) -> tuple[GaussianHoles, FirstCells]:
    """`gaussian_holes`, with an extra node for the covariates and factors if there are any."""
    given = np.hstack([data.covariate_columns(), *([factors.values] if factors else [])])
    values, completed = data.units.scored(data.observed[:]), data.units.scored(data.completed[:])
    columns, weights = data.columns, data.weights
    if count := given.shape[1]:
        values, completed = np.hstack([values, given]), np.hstack([completed, given])
        columns = columns._replace(
            column_start=np.append(columns.column_start, values.shape[1]),
            level_start=np.pad(columns.level_start, (0, 1), "edge"),
        )
        weights = weights._replace(group=np.pad(weights.group, (0, 1)))
        shapes = np.pad(shapes, ((0, 0), (count, 0)), "edge")
    holes, cells = gaussian_holes(values, completed, columns, weights, prior, shapes)
    return holes._replace(squares=holes.squares + factors.products) if factors else holes, cells


@entry
def take_out_given(matrices: Floats, work: Floats, out: Floats) -> None:
    """Write to `out` the Schur complements that regress out the extra node's columns.

    `matrices` and `out` are [group, column, column]. This is compiled so that it rounds alike on
    every backend.
    """
    side, kept = len(work), out.shape[1]
    for group in range(len(matrices)):
        for row in range(side):
            for column in range(row + 1):
                work[row, column] = matrices[group, row, column]
        for pivot in range(side - 1, kept - 1, -1):
            for row in range(pivot):
                ratio = work[pivot, row] / work[pivot, pivot]
                add_multiple(work[row], work[pivot, : row + 1], -ratio)
        for row in range(kept):
            for column in range(row + 1):
                out[group, row, column] = out[group, column, row] = work[row, column]


class CompletionBeside(GaussianCompletion):
    def __init__(self, model: Model, holes: GaussianHoles) -> None:
        groups, kept = len(holes.squares), holes.block_start[-2]
        self._left, self._whole = np.zeros((groups, kept, kept)), holes.squares[0].copy()
        self._graph = new_graph(model.nodes + 1, model.prior.cap + 1)
        self._graph.parents[:, 0], self._take_out = model.nodes, repeated(take_out_given)
        super().__init__(model, holes)

    def redraw(self, graph: Graph, cells: Floats, rng: Generator) -> None:
        self._graph.parents[:-1, 1:] = graph.parents
        self._graph.n_parents[:-1] = graph.n_parents + 1
        super().redraw(self._graph, cells, rng)

    def _whole_matrices(self) -> Floats:
        return self._left

    def _update(self) -> None:
        self._take_out(self._done.matrices, self._whole, self._left)
        super()._update()
