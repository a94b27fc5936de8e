"""A graph's regressions, drawn from their normal-inverse-gamma posterior given a completion.

Each column of a category is also regressed on that category's earlier columns.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.jit import inner
from brood_dist.compiled.vector_math import add_multiple
from brood_dist.model.graph import Graph, parents_of
from brood_dist.model.missing.completed import Completed
from brood_dist.model.missing.holes import GaussianHoles


class Equations(NamedTuple):
    """The drawn regressions. A column's standardised residual is Σ loading · value - intercept."""

    loadings: Floats  # [column, slot in its node's `terms`, up to the column itself]
    intercepts: Floats
    terms: Ints  # [node, slot]: its parents' columns, then its own columns
    n_terms: Ints  # [node]
    factor: Floats


def new_equations(holes: GaussianHoles, cap: int) -> Equations:
    nodes, columns = len(holes.node_group), len(holes.offset)
    side = int(np.sort(np.diff(holes.block_start))[-cap - 1 :].sum())
    return Equations(
        np.zeros((columns, side)),
        np.zeros(columns),
        np.zeros((nodes, side), np.int64),
        np.zeros(nodes, np.int64),
        np.zeros((side, side)),
    )


@inner
def list_terms(holes: GaussianHoles, graph: Graph, out: Equations) -> None:
    for node in range(len(graph.times)):
        count = 0
        for slot in range(graph.n_parents[node] + 1):
            member = parents_of(graph, node)[slot] if slot < graph.n_parents[node] else node
            for column in range(holes.block_start[member], holes.block_start[member + 1]):
                out.terms[node, count] = column
                count += 1
        out.n_terms[node] = count


@inner
def factorise(matrix: Floats, size: int, width: int) -> None:
    """Overwrite the upper triangle of A with its Cholesky factor U, where U'U = A.

    The columns from `size` to `width` are multiplied by the inverse of U'.
    """
    for row in range(size):
        own = matrix[row, row:width]
        for earlier in range(row):
            add_multiple(own, matrix[earlier, row:width], -matrix[earlier, row])
        scale = 1.0 / math.sqrt(own[0])
        for column in range(len(own)):
            own[column] *= scale


@inner
def solve_upper(factor: Floats, values: Floats) -> None:
    for row in range(len(values) - 1, -1, -1):
        values[row] /= factor[row, row]
        for earlier in range(row):
            values[earlier] -= factor[earlier, row] * values[row]


@inner
def draw_equations(
    holes: GaussianHoles, done: Completed, out: Equations, node: int, rng: Generator
) -> None:
    group, count, factor = holes.node_group[node], out.n_terms[node], out.factor
    terms, means, matrix = out.terms[node], done.means[group], done.matrices[group]
    for row in range(count):
        for column in range(row, count):
            factor[row, column] = matrix[terms[row], terms[column]]
    factorise(factor, count, count)
    for row in range(count - (holes.block_start[node + 1] - holes.block_start[node]), count):
        loadings = out.loadings[terms[row], : row + 1]
        for slot in range(row):
            loadings[slot] = rng.standard_normal()
        loadings[row] = math.sqrt(2.0 * rng.standard_gamma(holes.shapes[group, row]))
        solve_upper(factor, loadings)
        intercept = rng.standard_normal() / math.sqrt(holes.weights[group])
        for slot in range(row + 1):
            intercept += loadings[slot] * means[terms[slot]]
        out.intercepts[terms[row]] = intercept
