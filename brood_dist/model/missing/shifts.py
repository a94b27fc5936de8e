"""Move the missing cells of many rows together, with the regressions integrated out.

A *shift* is a unit vector over rows. It combines them into one row u, so that R = R0 + u u'. Given
R0, the density of u is a product of Student t densities, and u is slice-sampled along random lines
(Neal 2003).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.compiled.jit import as_index, inline, inner
from brood_dist.compiled.vector_math import add_multiple
from brood_dist.model.missing.completed import Completed
from brood_dist.model.missing.equations import Equations, factorise, solve_upper
from brood_dist.model.missing.holes import GaussianHoles

_WIDTH = 12.0  # of a slice's first bracket, in approximate standard deviations
_MOST_TRIES = 50


class Shifting(NamedTuple):
    row: Floats  # [column and then the constant]: the rows, combined by the shift
    apart: Floats  # [group, column]: u
    stretch: Floats  # [group]: the change in u per unit change in `row`
    columns: Ints  # the columns that move
    place: Ints  # [column]: its index in `columns`, or -1
    table: Floats  # a family's R0, then unit vectors for the moving columns, then u without them
    whitened: Floats  # [term of any family, column that moves and then the constant]
    powers: Floats  # [term]: the exponent of 1 plus its family's sum of squares up to this term
    is_first: Bools  # [term]: whether it is the first of its family
    normal: Floats  # an approximate precision matrix, from which the lines' directions are drawn
    values: Floats  # [the change so far or a line's direction, column that moves]
    tethers: Floats  # [precision or gradient at the start, column]: of the missing cells' priors
    line: Floats  # [current value or slope along the line, term]


def new_shifting(holes: GaussianHoles, equations: Equations) -> Shifting:
    (groups, columns), width = holes.sums.shape, int(holes.shifted.sum(axis=1).max(initial=0))
    side, terms = len(equations.factor), equations.terms.size * bool(width)
    return Shifting(
        np.zeros(columns + 1),
        np.zeros((groups, columns)),
        np.zeros(groups),
        np.zeros(width, np.int64),
        np.zeros(columns, np.int64),
        np.zeros((side, side + width + 1)),
        np.zeros((terms, width + 1)),
        np.zeros(terms),
        np.zeros(terms, bool),
        np.zeros((width, width)),
        np.zeros((2, width)),
        np.zeros((2, columns)),
        np.zeros((2, terms)),
    )


@inner
def _take_out(
    holes: GaussianHoles, done: Completed, cells: Floats, shift: int, work: Shifting
) -> bool:
    """Compute u for each group that uses the rows. Return False if a group has no other rows."""
    row, last, one = work.row, as_index(0), 0.0
    for column in range(len(row) - 1):
        row[column] = work.tethers[0, column] = work.tethers[1, column] = 0.0
    for index in range(len(holes.rows)):
        share = holes.shifts[shift, index]
        if share != 0.0:
            add_multiple(row, holes.rows[index], share)
            one, last = one + share * holes.ones[index], index
            for cell in range(done.first[index], done.first[index + 1]):
                column = done.column[cell]
                row[column] += share * cells[cell]
                work.tethers[0, column] += holes.tethers[index, column] * share**2
                work.tethers[1, column] += holes.tethers[index, column] * share * cells[cell]
    row[len(row) - 1] = one
    for group in range(len(work.stretch)):
        rest = 1.0 - one**2 / holes.weights[group]
        if holes.is_used[group, last] and rest < 1e-6:
            return False
        work.stretch[group] = math.sqrt(rest) if holes.is_used[group, last] else 0.0
        for column in range(len(row) - 1):
            gap = row[column] - one * done.means[group, column]
            work.apart[group, column] = gap / math.sqrt(rest) if holes.is_used[group, last] else 0.0
    return True


@inner
def _add_family(
    holes: GaussianHoles,
    done: Completed,
    equations: Equations,
    work: Shifting,
    node: int,
    size: int,
    used: int,
) -> None:
    group, count, table = holes.node_group[node], equations.n_terms[node], work.table
    terms, apart, stretch = equations.terms[node], work.apart[group], work.stretch[group]
    for row in range(count):
        term = terms[row]
        for column in range(row, count):
            other = terms[column]
            table[row, column] = done.matrices[group, term, other] - apart[term] * apart[other]
        for slot in range(size):
            table[row, count + slot] = stretch * (slot == work.place[term])
        table[row, count + size] = apart[term] - stretch * work.row[term] * (work.place[term] >= 0)
    factorise(table, count, count + size + 1)
    first_own, squares = count - (holes.block_start[node + 1] - holes.block_start[node]), 1.0
    for row in range(count):
        for slot in range(size + 1):
            work.whitened[used + row, slot] = table[row, count + slot]
        # A column's score is a ratio of powers of |R|, over the terms with and without it.
        power = -holes.shapes[group, row] * (row >= first_own)
        if first_own <= row + 1 < count:
            power += holes.shapes[group, row + 1] - 0.5
        if table[row, count + size] ** 2 > squares:  # small steps would spoil a cancellation
            squares += table[row, count + size] ** 2
        work.powers[used + row], work.is_first[used + row], table[row, row] = (
            power,
            row == 0,
            squares,
        )
    weight = 0.0
    for row in range(count - 1, -1, -1):  # approximate each log by its tangent
        weight -= 2.0 * work.powers[used + row] / table[row, row]
        whitened = work.whitened[used + row, :size]
        for slot in range(size):
            add_multiple(work.normal[slot], whitened, weight * whitened[slot])


@inner
def _log_density(work: Shifting, distance: float, used: int) -> float:
    total, squares = 0.0, 1.0
    for term in range(used):
        whitened = work.line[0, term] + distance * work.line[1, term]
        squares = (1.0 if work.is_first[term] else squares) + whitened**2
        if work.powers[term] != 0.0:
            total += work.powers[term] * math.log(squares)
    return total


@inner
def _slice(work: Shifting, size: int, used: int, rng: Generator) -> None:
    direction, length = work.values[1, :size], 0.0
    for slot in range(size):
        direction[slot] = rng.standard_normal()
        length += direction[slot] ** 2
    solve_upper(work.normal, direction)
    for term in range(used):
        work.line[1, term] = 0.0
        for slot in range(size):
            work.line[1, term] += work.whitened[term, slot] * direction[slot]
    curve = slope = 0.0
    for slot in range(size):
        firmness, pull = work.tethers[0, work.columns[slot]], work.tethers[1, work.columns[slot]]
        curve += 0.5 * firmness * direction[slot] ** 2
        slope += (pull + firmness * work.values[0, slot]) * direction[slot]
    level = _log_density(work, 0.0, used) - rng.standard_exponential()
    high = rng.random() * _WIDTH / math.sqrt(length)
    low = high - _WIDTH / math.sqrt(length)
    for _ in range(_MOST_TRIES * math.isfinite(level)):  # not finite if the precision is singular
        distance = low + rng.random() * (high - low)
        if _log_density(work, distance, used) - distance * (slope + curve * distance) > level:
            add_multiple(work.values[0], direction, distance)
            add_multiple(work.line[0], work.line[1, :used], distance)
            return
        low, high = (distance, high) if distance < 0.0 else (low, distance)


@inline
def _involves(equations: Equations, place: Ints, node: int) -> bool:
    found = False
    for slot in range(equations.n_terms[node]):
        found |= place[equations.terms[node, slot]] >= 0
    return found


@inner
def _apply(
    holes: GaussianHoles, done: Completed, cells: Floats, shift: int, work: Shifting, size: int
) -> None:
    change = work.values[0]
    for index in range(len(holes.rows)):
        share = holes.shifts[shift, index]
        for cell in range(done.first[index], done.first[index + 1] * (share != 0.0)):
            if work.place[done.column[cell]] >= 0:
                cells[cell] += share * change[work.place[done.column[cell]]]
    for group in range(len(work.stretch)):
        apart, matrix = work.apart[group], done.matrices[group]
        for slot in range(size * (work.stretch[group] > 0.0)):
            column, step = work.columns[slot], work.stretch[group] * change[slot]
            for other in range(len(apart)):
                matrix[other, column] += step * apart[other]
                matrix[column, other] += step * apart[other]
            matrix[column, column] += step**2
            apart[column] += step
            done.means[group, column] += work.row[-1] * change[slot] / holes.weights[group]


@inner
def shift_cells(
    holes: GaussianHoles,
    done: Completed,
    equations: Equations,
    work: Shifting,
    cells: Floats,
    shift: int,
    rng: Generator,
) -> None:
    """Slice-sample the cells along one shift. `list_terms` must be called first.

    `done` is updated to match the cells, up to rounding.
    """
    if not _take_out(holes, done, cells, shift, work):
        return
    size = used = as_index(0)
    for column in range(len(work.place)):
        work.place[column] = size if holes.shifted[shift, column] else -1
        if holes.shifted[shift, column]:
            work.columns[size], work.values[0, size] = column, 0.0
            size += 1
    for row in range(size):
        for slot in range(size):
            work.normal[row, slot] = work.tethers[0, work.columns[row]] * (slot == row)
    for node in range(len(equations.n_terms)):
        if work.stretch[holes.node_group[node]] > 0.0 and _involves(equations, work.place, node):
            _add_family(holes, done, equations, work, node, size, used)
            used += equations.n_terms[node]
    factorise(work.normal, size, size)
    for term in range(used):
        work.line[0, term] = work.whitened[term, size]
        for slot in range(size):
            work.line[0, term] += work.whitened[term, slot] * work.row[work.columns[slot]]
    for _ in range(size):
        _slice(work, size, used, rng)
    _apply(holes, done, cells, shift, work, size)
