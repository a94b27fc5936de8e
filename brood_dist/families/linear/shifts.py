"""Move the cells of many rows together, with the regressions integrated out.

Along a unit vector over rows, those rows act as one, u, and R is some R0 plus u u'. Given R0, u has
a product of Student densities. Metropolis-Hastings proposes from a normal law near that.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.jit import as_index, inline, inner
from brood_dist.families.linear.completed import Completed
from brood_dist.families.linear.equations import Equations, add_multiple, factorise, solve_upper
from brood_dist.families.linear.holes import GaussianHoles


class Shifting(NamedTuple):
    row: Floats  # [column and then the constant]: the rows as one
    apart: Floats  # [group, column]: u
    stretch: Floats  # [group]: of u, for a unit of the row
    columns: Ints  # those that move
    place: Ints  # [column]: among those, or -1
    table: Floats  # a family's R0, beside unit vectors for the columns and u without them
    whitened: Floats  # [term of any family, column that moves and then the constant]
    powers: Floats  # [term, of its family's squares before it or up to it]. NaN starts a family
    normal: Floats  # the proposal's precision, beside its pull
    values: Floats  # [held or proposed, column that moves]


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
        np.zeros((terms, 2)),
        np.zeros((width, width + 1)),
        np.zeros((2, width)),
    )


@inner
def _take_out(
    holes: GaussianHoles, done: Completed, cells: Floats, shift: int, work: Shifting
) -> bool:
    """Find u in each group that has the rows. It fails if they are all that a group has."""
    row, last, one = work.row, as_index(0), 0.0
    for column in range(len(row)):
        row[column] = 0.0
    for index in range(len(holes.rows)):
        share = holes.shifts[shift, index]
        if share != 0.0:
            add_multiple(row, holes.rows[index], share)
            one, last = one + share * holes.ones[index], index
            for cell in range(done.first[index], done.first[index + 1]):
                row[done.column[cell]] += share * cells[cell]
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
    squares, first_own = 1.0, count - (holes.block_start[node + 1] - holes.block_start[node])
    for row in range(count):
        whitened = table[row, count : count + size + 1]
        shape = holes.shapes[group, row] * (row >= first_own)
        for slot in range(size + 1):
            work.whitened[used + row, slot] = whitened[slot]
        work.powers[used + row, 0] = shape - 0.5 * (row >= first_own) if row else math.nan
        work.powers[used + row, 1] = shape
        for slot in range(size * (row >= first_own)):
            add_multiple(work.normal[slot], whitened, 2.0 * shape / squares * whitened[slot])
        squares += whitened[size] ** 2


@inner
def _log_ratio(work: Shifting, values: Floats, used: int) -> float:
    """Of the target to the proposal, whose precision has been factorised."""
    total, squares, size = 0.0, 1.0, len(values)
    for term in range(used):
        whitened, before = work.whitened[term, size], work.powers[term, 0]
        for slot in range(size):
            whitened += work.whitened[term, slot] * values[slot]
        if math.isnan(before):
            squares, before = 1.0, 0.0
        total += before * math.log(squares)
        squares += whitened**2
        total -= work.powers[term, 1] * math.log(squares)
    for row in range(size):
        noise = work.normal[row, size]
        for slot in range(row, size):
            noise += work.normal[row, slot] * values[slot]
        total += 0.5 * noise**2
    return total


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
    change = work.values[1, :size]
    add_multiple(change, work.values[0, :size], -1.0)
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
    """The equations' terms must be listed. `done` follows the cells, but for rounding."""
    if not _take_out(holes, done, cells, shift, work):
        return
    size = used = as_index(0)
    for column in range(len(work.place)):
        work.place[column] = size if holes.shifted[shift, column] else -1
        if holes.shifted[shift, column]:
            work.columns[size], work.values[0, size] = column, work.row[column]
            size += 1
    for row in range(size):
        for slot in range(size + 1):
            work.normal[row, slot] = 0.0
    for node in range(len(equations.n_terms)):
        if work.stretch[holes.node_group[node]] > 0.0 and _involves(equations, work.place, node):
            _add_family(holes, done, equations, work, node, size, used)
            used += equations.n_terms[node]
    factorise(work.normal, size, size + 1)
    held, proposed = work.values[0, :size], work.values[1, :size]
    for slot in range(size):
        proposed[slot] = rng.standard_normal() - work.normal[slot, size]
    solve_upper(work.normal, proposed)
    if math.log(rng.random()) < _log_ratio(work, proposed, used) - _log_ratio(work, held, used):
        _apply(holes, done, cells, shift, work, size)
