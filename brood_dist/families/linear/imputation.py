"""Data augmentation (Tanner and Wong 1987) for the Gaussian scores.

Draw each column's regression from its normal-inverse-gamma posterior, then each missing cell given
the rest of its row. A column of a category is also regressed on the earlier ones of its block.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.choice import draw_log_weighted
from brood_dist.compiled.jit import entry, inline, inner
from brood_dist.compiled.references import by_reference
from brood_dist.families.completion import Completion
from brood_dist.families.linear.holes import GaussianHoles
from brood_dist.kernels.children import Children, list_children, new_children
from brood_dist.kernels.graph import Graph, parents_of
from brood_dist.score.model import Model


class Completed(NamedTuple):
    """What the score needs of a completion."""

    matrices: Floats  # [group, column, column]: R
    means: Floats  # [group, column], less the offset
    row: Floats  # [the row at hand, or its half-way form, column]


def new_completed(holes: GaussianHoles) -> Completed:
    return Completed(holes.squares.copy(), holes.sums.copy(), np.zeros((2, len(holes.offset))))


class Equations(NamedTuple):
    """A column's noise, in standard units, is Σ loading · value - intercept."""

    loadings: Floats  # [column, column]: defined for its regressors and itself
    intercepts: Floats
    terms: Ints  # [node, slot]: its parents' columns, then its own
    n_terms: Ints  # [node]
    children: Children
    factor: Floats
    scratch: Floats  # [coefficients, or weights of levels]


def new_equations(holes: GaussianHoles, cap: int) -> Equations:
    nodes, columns = len(holes.node_group), len(holes.offset)
    side = int(np.sort(np.diff(holes.block_start))[-cap - 1 :].sum())
    return Equations(
        np.zeros((columns, columns)),
        np.zeros(columns),
        np.zeros((nodes, side), np.int64),
        np.zeros(nodes, np.int64),
        new_children(nodes),
        np.zeros((side, side)),
        np.zeros(side + 1),
    )


@inner
def _factorise(matrix: Floats, terms: Ints, factor: Floats) -> None:
    for row in range(len(terms)):
        for column in range(row + 1):
            value = matrix[terms[row], terms[column]]
            for earlier in range(column):
                value -= factor[row, earlier] * factor[column, earlier]
            factor[row, column] = (
                math.sqrt(value) if column == row else value / factor[column, column]
            )


@inner
def _draw_equations(
    holes: GaussianHoles, done: Completed, graph: Graph, out: Equations, node: int, rng: Generator
) -> None:
    start, group, count = holes.block_start, holes.node_group[node], 0
    for slot in range(graph.n_parents[node] + 1):
        member = parents_of(graph, node)[slot] if slot < graph.n_parents[node] else node
        for column in range(start[member], start[member + 1]):
            out.terms[node, count] = column
            count += 1
    terms, factor, slopes = out.terms[node, :count], out.factor, out.scratch
    means = done.means[group]
    out.n_terms[node] = count
    _factorise(done.matrices[group], terms, factor)
    for row in range(count - (start[node + 1] - start[node]), count):
        spread = factor[row, row] / math.sqrt(2.0 * rng.standard_gamma(holes.shapes[group, row]))
        own, intercept = terms[row], means[terms[row]]
        for slot in range(row - 1, -1, -1):
            value = factor[row, slot] + spread * rng.standard_normal()
            for later in range(slot + 1, row):
                value -= factor[later, slot] * slopes[later]
            slopes[slot] = value / factor[slot, slot]
            intercept -= slopes[slot] * means[terms[slot]]
            out.loadings[own, terms[slot]] = -slopes[slot] / spread
        out.loadings[own, own] = 1.0 / spread
        for later in range(row + 1, count):
            out.loadings[own, terms[later]] = 0.0
        out.intercepts[own] = intercept / spread + rng.standard_normal() / math.sqrt(
            holes.weights[group]
        )


@inline
def _set_cell(holes: GaussianHoles, row: Floats, node: int, value: float) -> None:
    first = holes.block_start[node]
    if holes.first_level[node] == holes.first_level[node + 1]:
        row[first] = value
    else:
        for column in range(holes.block_start[node + 1] - first):
            row[first + column] = holes.levels[holes.first_level[node] + int(value), column]


@inline
def _noise(equations: Equations, row: Floats, node: int, column: int) -> float:
    noise = -equations.intercepts[column]
    for slot in range(equations.n_terms[node]):
        term = np.uint64(equations.terms[node, slot])
        noise += equations.loadings[column, term] * row[term]
    return float(noise)


@inline
def _draw_cell(
    holes: GaussianHoles, equations: Equations, row: Floats, index: int, node: int, rng: Generator
) -> float:
    """The row holds zeros for the cell. Only its own equations and its children's involve it."""
    first, width = holes.block_start[node], holes.block_start[node + 1] - holes.block_start[node]
    levels = holes.levels[holes.first_level[node] : holes.first_level[node + 1]]
    log_weights, precision, pull = equations.scratch[: len(levels)], 0.0, 0.0
    for level in range(len(levels)):
        log_weights[level] = 0.0
    for slot in range(-1, equations.children.size[node]):
        other = node if slot < 0 else equations.children.members[node, slot]
        if not holes.is_used[holes.node_group[other], index]:
            continue
        for column in range(holes.block_start[other], holes.block_start[other + 1]):
            noise = _noise(equations, row, other, column)
            loading = equations.loadings[column, first]
            precision, pull = precision + loading * loading, pull - loading * noise
            for level in range(len(levels)):
                shifted = noise
                for part in range(width):
                    shifted += equations.loadings[column, first + part] * levels[level, part]
                log_weights[level] -= 0.5 * shifted * shifted
    if len(levels):
        return float(draw_log_weighted(log_weights, rng))
    return (pull + math.sqrt(precision) * rng.standard_normal()) / precision


@inline
def _load_row(holes: GaussianHoles, cells: Floats, index: int, row: Floats) -> None:
    source = holes.rows[index]
    for column in range(len(row)):
        row[column] = source[column]
    for cell in range(holes.first_cell[index], holes.first_cell[index + 1]):
        _set_cell(holes, row, holes.cell_node[cell], cells[cell])


@inner
def _add_row(holes: GaussianHoles, index: int, group: int, done: Completed) -> None:
    """With m the cells and z the rest, z z' grows by m (z + m/2)' and its transpose."""
    row, halfway, source, centre = done.row[0], done.row[1], holes.rows[index], holes.centres[group]
    for column in range(len(row)):
        halfway[column] = 0.5 * (row[column] + source[column]) - centre[column]
    for cell in range(holes.first_cell[index], holes.first_cell[index + 1]):
        node = holes.cell_node[cell]
        for column in range(holes.block_start[node], holes.block_start[node + 1]):
            value, target = row[column], done.matrices[group, column]
            done.means[group, column] += value
            for other in range(len(row)):
                target[other] += value * halfway[other]


@inner
def _complete(holes: GaussianHoles, cells: Floats, done: Completed) -> None:
    groups, columns = holes.sums.shape
    for group in range(groups):
        for column in range(columns):
            done.means[group, column] = holes.sums[group, column]
            for other in range(columns):
                done.matrices[group, column, other] = 0.0
    for index in range(len(holes.rows)):
        _load_row(holes, cells, index, done.row[0])
        for group in range(groups):
            if holes.is_used[group, index]:
                _add_row(holes, index, group, done)
    for group in range(groups):
        matrix, sums, share = done.matrices[group], done.means[group], 1.0 / holes.weights[group]
        for row in range(columns):
            for column in range(row + 1):
                value = (
                    holes.squares[group, row, column] + matrix[row, column] + matrix[column, row]
                )
                matrix[row, column] = matrix[column, row] = value - sums[row] * sums[column] * share
        for column in range(columns):
            sums[column] = holes.centres[group, column] + sums[column] * share


@entry
def complete(holes: GaussianHoles, cells: Floats, done: Completed) -> None:
    """Always from the beginning, so that the result depends on nothing but the cells."""
    _complete(by_reference(holes), cells, by_reference(done))


@entry
def redraw_cells(
    holes: GaussianHoles,
    graph: Graph,
    cells: Floats,
    done: Completed,
    work: Equations,
    rng: Generator,
) -> None:
    """`done` must be the completion by these cells, and is afterwards."""
    data, dag, equations = by_reference(holes), by_reference(graph), by_reference(work)
    list_children(dag, equations.children)
    for node in range(len(dag.times)):
        _draw_equations(data, by_reference(done), dag, equations, node, rng)
    row = done.row[0]
    for index in range(len(data.rows)):
        _load_row(data, cells, index, row)
        for cell in range(data.first_cell[index], data.first_cell[index + 1]):
            node = data.cell_node[cell]
            for column in range(data.block_start[node], data.block_start[node + 1]):
                row[column] = 0.0
            cells[cell] = _draw_cell(data, equations, row, index, node, rng)
            _set_cell(data, row, node, cells[cell])
    _complete(data, cells, by_reference(done))


class GaussianCompletion(Completion):
    def __init__(self, model: Model, holes: GaussianHoles) -> None:
        super().__init__(model, holes)
        self._done, self._equations = new_completed(holes), new_equations(holes, model.prior.cap)
        self._share(matrices=self._done.matrices)

    def load(self, cells: Floats) -> None:
        complete(self._holes, cells, self._done)

    def redraw(self, graph: Graph, cells: Floats, rng: Generator) -> None:
        redraw_cells(self._holes, graph, cells, self._done, self._equations, rng)

    def forget(self, scorer: Any) -> None:
        """It remembers nothing."""

    def typical(self, completions: Floats) -> Model:
        """That of their mean R."""
        total = np.zeros_like(self._done.matrices)
        for cells in completions:
            self.load(cells)
            total += self._done.matrices / len(completions)
        self._share(matrices=total)
        return self.model
