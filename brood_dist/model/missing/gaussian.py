"""Data augmentation (Tanner and Wong 1987) for the Gaussian scores.

Draw the graph's regressions, and then each row's missing cells together. Rows that lack the same
cells share one Cholesky factor.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.compiled.jit import entry, inner, repeated
from brood_dist.compiled.references import by_reference
from brood_dist.compiled.vector_math import add_multiple
from brood_dist.model.children import Children, child_at, list_children, new_children
from brood_dist.model.graph import Graph
from brood_dist.model.missing.completed import Completed, add_up, complete, new_completed
from brood_dist.model.missing.completion import Completion
from brood_dist.model.missing.equations import (
    Equations,
    draw_equations,
    factorise,
    list_terms,
    new_equations,
)
from brood_dist.model.missing.holes import GaussianHoles
from brood_dist.model.missing.shifts import Shifting, new_shifting, shift_cells
from brood_dist.model.posterior import Model

_ROWS_AT_ONCE = 32


class Redrawing(NamedTuple):
    equations: Equations
    shifting: Shifting
    children: Children
    is_drawn: Bools  # [node]: whether its regressions have been drawn yet
    last_pattern: Ints  # [node]: the last pattern of missing cells that used its regressions
    place: Ints  # [column]: its index among the pattern's missing, then given, columns, or -1
    given: Ints  # the observed columns that the missing columns depend on
    dense: Floats  # one regression: [missing column, then the constant, then `given`]
    normal: Floats  # [missing column, as in `dense`]: rows of the joint precision matrix
    rows: Floats  # [as in `dense`, row]


def new_redrawing(holes: GaussianHoles, done: Completed, cap: int) -> Redrawing:
    nodes, columns, equations = len(holes.node_group), len(holes.offset), new_equations(holes, cap)
    return Redrawing(
        equations,
        new_shifting(holes, equations),
        new_children(nodes, cap),
        np.zeros(nodes, bool),
        np.zeros(nodes, np.int64),
        np.full(columns, -1),
        np.zeros(columns, np.int64),
        np.zeros(columns + 1),
        np.zeros((np.diff(done.first).max(), columns + 1)),
        np.zeros((columns + 1, _ROWS_AT_ONCE)),
    )


@inner
def _add_node(holes: GaussianHoles, work: Redrawing, node: int, size: int, width: int) -> int:
    """Add the node's regressions to the precision matrix of the pattern's missing columns.

    Observed columns are appended as they first appear. Return the new width.
    """
    equations, dense, place = work.equations, work.dense, work.place
    terms = equations.terms[node, : equations.n_terms[node]]
    for term in terms:
        if place[term] < 0:
            place[term], work.given[width - size - 1] = width, term
            for slot in range(size):
                work.normal[slot, width] = 0.0
            width += 1
    for slot in range(width):
        dense[slot] = 0.0
    for row in range(
        len(terms) - (holes.block_start[node + 1] - holes.block_start[node]), len(terms)
    ):
        dense[size] = -equations.intercepts[terms[row]]
        for slot in range(row + 1):
            dense[place[terms[slot]]] = equations.loadings[terms[row], slot]
        for slot in range(row + 1):
            own = place[terms[slot]]
            if own < size:
                add_multiple(work.normal[own, own:width], dense[own:width], dense[own])
    return width


@inner
def _draw_rows(
    holes: GaussianHoles,
    done: Completed,
    work: Redrawing,
    cells: Floats,
    indices: Ints,
    size: int,
    width: int,
    first_noise: int,
    rng: Generator,
) -> None:
    """Draw the missing cells of these rows from their conditional normal distribution.

    Pooled noise rows form a Bartlett factor: zeros, the root of a chi-square, and then normals.
    """
    rows, count = work.rows, len(indices)
    for at in range(count):
        index = indices[at]
        diagonal = index - first_noise if holes.degrees[index] else -1
        for slot in range(size):
            rows[slot, at] = rng.standard_normal() if slot > diagonal else 0.0
        if diagonal >= 0:
            rows[diagonal, at] = math.sqrt(2.0 * rng.standard_gamma(0.5 * holes.degrees[index]))
        rows[size, at] = holes.ones[index]
        for slot in range(size + 1, width):
            rows[slot, at] = holes.rows[index, work.given[slot - size - 1]]
    for slot in range(size - 1, -1, -1):
        own = rows[slot, :count]
        for later in range(slot + 1, width):
            add_multiple(own, rows[later, :count], -work.normal[slot, later])
        for at in range(count):
            own[at] /= work.normal[slot, slot]
            cells[done.first[indices[at]] + slot] = own[at]


@inner
def _draw_pattern(
    holes: GaussianHoles,
    done: Completed,
    work: Redrawing,
    cells: Floats,
    pattern: int,
    rng: Generator,
) -> None:
    indices = done.by_pattern[done.pattern_start[pattern] : done.pattern_start[pattern + 1]]
    index = indices[0]
    missing = done.column[done.first[index] : done.first[index + 1]]
    size, width = len(missing), len(missing) + 1
    for slot in range(size):
        work.place[missing[slot]] = slot
        for other in range(width):
            work.normal[slot, other] = holes.tethers[index, missing[slot]] * (other == slot)
    for cell in range(holes.first_cell[index], holes.first_cell[index + 1]):
        own = holes.cell_node[cell]
        for slot in range(-1, work.children.size[own]):
            node = own if slot < 0 else child_at(work.children, own, slot)
            if work.last_pattern[node] != pattern and holes.is_used[holes.node_group[node], index]:
                if not work.is_drawn[node]:
                    draw_equations(holes, done, work.equations, node, rng)
                work.is_drawn[node], work.last_pattern[node] = True, pattern
                width = _add_node(holes, work, node, size, width)
    factorise(work.normal, size, width)
    first_noise = indices[-1] + 1 - size  # used only if the pattern's rows are pooled
    for start in range(0, len(indices), _ROWS_AT_ONCE):
        part = indices[start : start + _ROWS_AT_ONCE]
        _draw_rows(holes, done, work, cells, part, size, width, first_noise, rng)
    for slot in range(size):
        work.place[missing[slot]] = -1
    for slot in range(width - size - 1):
        work.place[work.given[slot]] = -1


@entry
def redraw_cells(
    holes: GaussianHoles,
    graph: Graph,
    cells: Floats,
    done: Completed,
    work: Redrawing,
    rng: Generator,
) -> None:
    """Redraw all missing cells given the graph. `done` must match `cells`, and is kept in step."""
    data, dag, sums, own = (
        by_reference(holes),
        by_reference(graph),
        by_reference(done),
        by_reference(work),
    )
    list_children(dag, own.children)
    list_terms(data, dag, own.equations)
    for shift in range(len(data.shifts)):
        shift_cells(data, sums, own.equations, own.shifting, cells, shift, rng)
    for node in range(len(dag.times)):
        own.is_drawn[node], own.last_pattern[node] = False, -1
    for pattern in range(len(sums.pattern_start) - 1):
        _draw_pattern(data, sums, own, cells, pattern, rng)
    add_up(data, cells, sums)


class GaussianCompletion(Completion):
    def __init__(self, model: Model, holes: GaussianHoles) -> None:
        super().__init__(model, holes)
        self._done, self._redraw = new_completed(holes), repeated(redraw_cells)
        self._work = new_redrawing(
            holes, self._done, model.prior.cap + len(holes.node_group) - model.nodes
        )
        self._is_discounted, whole = bool(holes.discount[0] < 1), self._whole_matrices()
        self._scored = whole.copy() if self._is_discounted else whole
        self._share(matrices=self._scored)

    def load(self, cells: Floats) -> None:
        complete(self._holes, cells, self._done)
        self._update()

    def redraw(self, graph: Graph, cells: Floats, rng: Generator) -> None:
        self._redraw(self._holes, graph, cells, self._done, self._work, rng)
        self._update()

    def _whole_matrices(self) -> Floats:
        return self._done.matrices

    def _update(self) -> None:
        """The cells are drawn from all the rows' evidence. Only the graph's score is discounted."""
        if self._is_discounted:
            np.multiply(self._whole_matrices(), self._holes.discount[0], self._scored)
            np.einsum("gcc->gc", self._scored)[:] += self._holes.discount[1]

    def forget(self, scorer: Any) -> None:
        score: Any = self.model.score
        scorer.diagonals[:] = score.matrices.diagonal(axis1=1, axis2=2)

    def typical(self, completions: Floats) -> Model:
        """The model with the completions' mean R.

        Their variation along the shifts (see shifts.py) is not residual noise, so it is removed
        first.
        """
        holes, done, total = self._holes, self._done, np.zeros_like(self._scored)
        row, mean = np.arange(len(holes.rows)).repeat(np.diff(done.first)), completions.mean(axis=0)
        for cells in (each.astype(float) for each in completions):
            for shift, is_shifted in zip(holes.shifts, holes.shifted, strict=True):
                shares = shift[row] * is_shifted[done.column]
                cells -= shares * np.bincount(done.column, shares * (cells - mean))[done.column]
            self.load(cells)
            total += self._scored / len(completions)
        self._share(matrices=total)
        return self.model
