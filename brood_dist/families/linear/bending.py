"""Choose each number's curves: the mixes of its shapes that help to predict other variables.

Every shape on every number would cost more than time. Where numbers are closely tied, so are their
curves, in ways that the graph cannot hold, and that adds false links.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri

from brood_dist.arrays import Bools, Floats, Ints, kinds_of
from brood_dist.data.table.window import Window
from brood_dist.families.linear.curves import SHAPES
from brood_dist.families.linear.moments import Moments
from brood_dist.families.linear.scaled import Scaled

_MOST_CURVES, _NAMED_CURVES = 3, 2
_CHANCE = 0.02  # that any number gets a curve in a linear Gaussian table
_LEAST_GAIN = 0.005  # in the log of a residual variance
_BESIDE_LINES = 0.2  # of their gain, for a discrete node. Logistic chances bend too
_ROWS_OF_A_CONDITION, _CHAINED_ROUNDS = 100, 30
_ROUNDING = 1e-9


def chosen_curves(data: Scaled, window: Window, is_discrete: Bools, is_named: bool) -> list[Floats]:
    """[node][shape, curve], orthonormal. The data's columns have every shape.

    Conditions are taken apart, since a mixture of lines bends. A variable and its lagged copies
    get the same mixes, and one that was named gets its first shapes if it calls for too few.
    """
    (counts, group), found = data.weights, [list[Floats]() for _ in window.variables]
    rows = data.completed if data.is_complete.all() else _completed_by_lines(data)
    condition, node = kinds_of(counts.T > 0), np.arange(len(group)).repeat(data.widths)
    sizes = np.bincount(condition, counts[0])
    large = np.argsort(-sizes, kind="stable")[: (sizes >= _ROWS_OF_A_CONDITION).sum()]
    for is_used in [condition == own for own in large] or [counts[0] > 0]:
        is_asked = (window.lag == 0) & (counts[:, is_used].sum(axis=1) > 0)[group]
        moments = data.moments_of(rows, data.units, counts[0] * is_used)
        chooser = _Chooser(node, data.columns.is_curve(), is_asked, is_discrete)
        for own, mix in chooser.curves(moments, [found[at] for at in window.variable]):
            found[window.variable[own]].append(mix)
    mixes = [[*found[at], *np.eye(SHAPES)[: is_named * SHAPES]] for at in window.variable]
    most = (max(len(found[at]), _NAMED_CURVES * is_named) for at in window.variable)
    shapes = np.bincount(node, data.columns.is_curve()).astype(int).tolist()
    return [_orthonormal(*own) for own in zip(mixes, shapes, most, strict=True)]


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


class _Chooser:
    """Curves are taken one at a time, so that a number's neighbours get none for its sake."""

    def __init__(self, node: Ints, is_curve: Bools, is_asked: Bools, is_discrete: Bools) -> None:
        """The first two are [column], and the others [node]."""
        self._node, self._is_curve = node, is_curve
        self._is_asked, self._is_discrete = is_asked, is_discrete
        pairs = max(1, len(np.unique(node[is_curve])) * (~is_curve).sum())
        self._needed = chdtri(np.arange(SHAPES + 1).clip(1), _CHANCE / pairs)  # by the shapes

    def curves(self, moments: Moments, had: list[list[Floats]]) -> Iterator[tuple[int, Floats]]:
        """A node and a mix. `had` is [node], and the caller adds each one to it."""
        matrix, node = moments.correlation() + _ROUNDING * np.eye(len(self._node)), self._node
        spreads, lines = np.sqrt(np.diag(moments.scatter)), np.flatnonzero(~self._is_curve)
        if moments.rows >= 2 * len(lines):
            yield from self._among(np.arange(len(node)), matrix, spreads, moments.rows, had)
            return
        # With too few rows to be given all others, each number is given its closest one.
        for own in np.unique(node[self._is_curve]):
            ties = (matrix[np.ix_(lines, self._is_curve & (node == own))] ** 2).sum(axis=1)
            other = node[lines[(ties * (self._is_asked[node] & (node != own))[lines]).argmax()]]
            kept = np.flatnonzero((node == own) | ((node == other) & ~self._is_curve))
            yield from self._among(
                kept, matrix[np.ix_(kept, kept)], spreads[kept], moments.rows, had
            )

    def _among(
        self, columns: Ints, matrix: Floats, spreads: Floats, rows: int, had: list[list[Floats]]
    ) -> Iterator[tuple[int, Floats]]:
        node, is_curve = self._node[columns], self._is_curve[columns]
        lines, curved = np.flatnonzero(~is_curve), np.unique(node[is_curve])
        places = np.full((len(curved), SHAPES), -1)  # the padding finds zeros
        for at, own in enumerate(curved):
            shapes = np.flatnonzero(is_curve & (node == own))
            places[at, : len(shapes)] = shapes
        matrix, spreads = (
            np.pad(_swept(matrix, lines), (0, 1)),
            np.append(spreads, 1.0).clip(1e-100),
        )
        of_lines, target = np.log(-np.diag(matrix)[lines]), node[lines]
        is_tested = self._is_asked[target] & (target != curved[:, None])
        _, first, block = np.unique(target, return_index=True, return_inverse=True)
        given, needed = np.zeros(len(curved), int), self._needed[(places >= 0).sum(axis=1)]
        while len(curved):
            for at, own in enumerate(curved):
                for mix in had[own][given[at] :]:
                    ties = matrix[:, places[at]] @ (weights := mix * spreads[places[at]])
                    left = max(ties[places[at]] @ weights, _ROUNDING * weights @ weights + 1e-300)
                    matrix -= np.outer(ties, ties / left)
                given[at] = len(had[own])
            slopes = matrix[places][..., lines]  # [number, shape, line]
            left = matrix[places[..., None], places[:, None]] + 1e-7 * np.eye(SHAPES)
            mixes = np.linalg.solve(left, slopes)
            gains = np.log1p(np.abs((mixes * slopes).sum(axis=1) / np.diag(matrix)[lines]))
            gains *= is_tested & (given < _MOST_CURVES)[:, None]
            is_bent = np.add.reduceat(gains - _BESIDE_LINES * of_lines, first, axis=1)[:, block] > 0
            least = (needed / max(1, rows - len(lines) - given.sum() - SHAPES)).clip(_LEAST_GAIN)
            gains *= (is_bent | ~self._is_discrete[target]) & (gains > least[:, None])
            if not gains.any():
                return
            at, line = divmod(int(gains.argmax()), len(lines))
            mix = mixes[at, :, line] / spreads[places[at]]
            yield int(curved[at]), mix / np.linalg.norm(mix)


def _swept(matrix: Floats, given: Ints) -> Floats:
    """The sweep operator: minus their inverse, the others' slopes on them, and what they leave."""
    inverse = np.linalg.inv(matrix[np.ix_(given, given)])
    slopes = inverse @ matrix[given]
    swept = matrix - matrix[:, given] @ slopes
    swept[given], swept[:, given] = slopes, slopes.T
    swept[np.ix_(given, given)] = -inverse
    return np.asarray(swept)
