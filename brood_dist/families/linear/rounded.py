"""Runs of format versions 2 and 3 with missing categories, whose cells are the codes of levels.

They weighed a level by the Gaussian density, which is wrong. They go on with their own target, so
that their draws stay of one kind, and say that they should be sampled again.
"""

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats
from brood_dist.compiled.jit import entry
from brood_dist.compiled.references import by_reference
from brood_dist.families.linear.completed import Completed
from brood_dist.families.linear.equations import Equations, draw_equations, list_terms
from brood_dist.families.linear.holes import GaussianHoles
from brood_dist.families.linear.imputation import GaussianCompletion
from brood_dist.kernels.graph import Graph


def is_rounded(holes: GaussianHoles) -> bool:
    return bool(holes.levels.size and np.diff(holes.first_level)[holes.cell_node].any())


def by_column(holes: GaussianHoles, cells: Floats) -> Floats:
    """The numbers that these cells stand for."""
    node = holes.cell_node
    is_level, widths = np.diff(holes.first_level)[node] > 0, np.diff(holes.block_start)[node]
    blocks = cells[:, None].repeat(holes.levels.shape[1], axis=1)
    blocks[is_level] = holes.levels[holes.first_level[node[is_level]] + cells[is_level].astype(int)]
    return blocks[np.arange(blocks.shape[1]) < widths[:, None]]


@entry
def draw_all_equations(
    holes: GaussianHoles, graph: Graph, done: Completed, out: Equations, rng: Generator
) -> None:
    data, equations = by_reference(holes), by_reference(out)
    list_terms(data, by_reference(graph), equations)
    for node in range(len(graph.times)):
        draw_equations(data, by_reference(done), equations, node, rng)


class RoundedCompletion(GaussianCompletion):
    def load(self, cells: Floats) -> None:
        super().load(by_column(self._holes, cells))

    def redraw(self, graph: Graph, cells: Floats, rng: Generator) -> None:
        holes, start = self._holes, self._holes.block_start
        loadings, rows = self._loadings(graph, rng), holes.rows.copy()
        rows[holes.absent()] = by_column(holes, cells)
        row_of = np.arange(len(rows)).repeat(np.diff(holes.first_cell))
        counts = holes.is_used[holes.node_group.repeat(np.diff(start))].T
        for node in np.unique(holes.cell_node):
            own, block = np.flatnonzero(holes.cell_node == node), slice(*start[node : node + 2])
            at, levels = row_of[own], holes.levels[slice(*holes.first_level[node : node + 2])]
            rows[at, block] = 0.0
            noise = rows[at] @ loadings.T - self._work.equations.intercepts
            steps = levels[:, : block.stop - block.start] if len(levels) else np.ones((1, 1))
            pushes = loadings[:, block] @ steps.T
            pull, precision = -(noise * counts[at]) @ pushes, counts[at] @ pushes**2
            if len(levels):
                cells[own] = (pull - precision / 2 + rng.gumbel(size=pull.shape)).argmax(axis=1)
                rows[at, block] = steps[cells[own].astype(int)]
            else:
                rows[at, block] = rng.normal(pull / precision, precision**-0.5)
                cells[own] = rows[at, block.start]
        self.load(cells)

    def _loadings(self, graph: Graph, rng: Generator) -> Floats:
        """[column, column]."""
        equations, start = self._work.equations, self._holes.block_start
        draw_all_equations(self._holes, graph, self._done, equations, rng)
        loadings = np.zeros((start[-1], start[-1]))
        for node, count in enumerate(equations.n_terms):
            for row in range(count - (start[node + 1] - start[node]), count):
                terms = equations.terms[node, : row + 1]
                loadings[terms[-1], terms] = equations.loadings[terms[-1], : row + 1]
        return loadings
