"""Choose each number's curves: the mixes of its shapes that help to predict other variables.

Every shape on every number would cost more than time. Where numbers are closely tied, so are their
curves, in ways that the graph cannot hold, and that adds false links.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri

from brood_dist.arrays import Bools, Floats, Ints, kinds_of, row_slices
from brood_dist.choose.greedy import Candidates, Greedy, Targets
from brood_dist.data.time.window import Window
from brood_dist.model.gaussian.curves import SHAPES
from brood_dist.model.gaussian.moments import Rows
from brood_dist.model.gaussian.scaled import Scaled

_NAMED_CURVES = 2
_CHANCE = 0.02  # that any number gets a curve in a linear Gaussian table
_ROWS_OF_A_CONDITION, _CHAINED_ROUNDS = 100, 30
_BESIDE_LINES = 0.2  # for a discrete node, since logistic chances bend too
_SAMPLED_ROWS = 5000


def chosen_curves(data: Scaled, window: Window, is_discrete: Bools, is_named: bool) -> list[Floats]:
    """[node][shape, curve], orthonormal. The data's columns have every shape.

    Conditions are taken apart, since a mixture of lines bends. A variable and its lagged copies
    get the same mixes, and one that was named gets its first shapes if it calls for too few.
    """
    (counts, group), found = data.weights, [list[Floats]() for _ in window.variables]
    rows = data.completed if data.is_complete.all() else _completed_by_lines(data)
    condition, node = kinds_of(counts.T > 0), np.arange(len(group)).repeat(data.widths)
    shapes = np.bincount(node, data.columns.is_curve()).astype(int)
    tests = 2 * np.count_nonzero(shapes) * (len(node) - shapes.sum())
    needed = chdtri(np.arange(SHAPES + 1).clip(1), _CHANCE / max(1, tests))
    sizes = np.bincount(condition, counts[0])
    large = np.argsort(-sizes, kind="stable")[: (sizes >= _ROWS_OF_A_CONDITION).sum()]
    for is_used in [condition == own for own in large] or [counts[0] > 0]:
        is_asked = (window.lag == 0) & (counts[:, is_used].sum(axis=1) > 0)[group]
        candidates, worth = _candidates(data, rows, counts[0] * is_used)
        targets = Targets(is_asked, np.where(is_discrete, _BESIDE_LINES, 0.0), worth, needed)
        for own, mix in _curves(candidates, targets, [found[at] for at in window.variable]):
            found[window.variable[own]].append(mix)
    mixes = [[*found[at], *np.eye(SHAPES)[: is_named * SHAPES]] for at in window.variable]
    most = (max(len(found[at]), _NAMED_CURVES * is_named) for at in window.variable)
    return [_orthonormal(*own) for own in zip(mixes, shapes.tolist(), most, strict=True)]


def _orthonormal(mixes: list[Floats], shapes: int, most: int) -> Floats:
    basis = np.zeros((shapes, 0))
    for mix in (own[:shapes] for own in mixes):
        rest = mix - basis @ (basis.T @ mix)
        if np.linalg.norm(rest) > 1e-3 and basis.shape[1] < most:
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return basis


def _completed_by_lines(data: Scaled) -> Floats:
    """By chained regressions. The complete rows alone may bend, and so may a random completion."""
    columns, rng, is_line = data.columns, np.random.default_rng(0), ~data.columns.is_curve()
    rows, lacks = data.units.scored(data.completed[:]), np.isnan(data.observed[:])
    lines = np.hstack([rows[:, is_line], data.covariate_columns()])
    holed = [(at, np.flatnonzero(own)) for at, own in enumerate(lacks.T[is_line]) if own.any()]
    for _ in range(_CHAINED_ROUNDS):
        means, spread = lines.mean(axis=0), np.cov(lines.T) + np.eye(lines.shape[1]) / len(lines)
        precision = np.linalg.inv(spread)
        for at, own in holed:
            pulls, firmness = (lines[own] - means) @ precision[at], precision[at, at]
            lines[own, at] += rng.normal(-pulls / firmness, firmness**-0.5)
    rows[:, is_line] = lines[:, : is_line.sum()]
    rows = (rows + data.units.shift) * data.units.size + data.units.origin
    for node in np.flatnonzero(np.diff(columns.curve_start)).tolist():
        (places, *curves), first = columns.curves_of(node), columns.column_start[node]
        for column, curve in enumerate(curves, first + 1):
            rows[:, column] = np.interp(rows[:, first], places, curve)
    return np.asarray(rows)


def _candidates(data: Scaled, rows: Rows, weights: Ints) -> tuple[Candidates, int]:
    """And the rows that they are worth."""
    moments, node = data.moments_of(rows, data.units, weights), np.arange(len(data.widths))
    spreads = np.sqrt(np.diag(moments.scatter) / max(1, moments.rows)).clip(1e-100)
    is_kept = np.zeros(len(weights), bool)
    is_kept[(used := np.flatnonzero(weights))[:: 1 + len(used) // _SAMPLED_ROWS]] = True
    if data.adjustment:
        scored = data.adjustment.residuals(rows, data.units, weights)[0]
        parts = [scored[part][is_kept[part]] for part in row_slices(*rows.shape)]
    else:
        parts = [data.units.scored(rows[part][is_kept[part]]) for part in row_slices(*rows.shape)]
    sample, is_shape = (np.vstack(parts) - moments.means) / spreads, data.columns.is_curve()
    found = Candidates(node.repeat(data.widths), is_shape, spreads, moments.correlation(), sample)
    return found, moments.rows


def _curves(
    every: Candidates, targets: Targets, had: list[list[Floats]]
) -> Iterator[tuple[int, Floats]]:
    """Given all others, if there are rows enough; and then with just the closest one.

    That is for the cause of a U's cause. Without a curve it would look independent of the U's
    effect, and so make a collider.
    """
    node, is_shape = every.node, every.is_shape
    if targets.rows >= 2 * (~is_shape).sum():
        yield from Greedy(every, targets).curves(had)
        targets = targets._replace(beside_lines=np.ones(len(had)))
    for own in (own for own in np.unique(node[is_shape]) if not had[own]):
        ties = (every.matrix[:, is_shape & (node == own)] ** 2).sum(axis=1)
        other = node[(ties * (targets.is_asked[node] & (node != own) & ~is_shape)).argmax()]
        pair = every.among((node == own) | ((node == other) & ~is_shape))
        yield from Greedy(pair, targets).curves(had)
