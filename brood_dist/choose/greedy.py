"""Take curves one at a time, so that one variable's curve does not give its neighbours curves."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.model.gaussian.curves import SHAPES
from brood_dist.tasks import stop_if_abandoned

_MOST_CURVES = 3
_LEAST_GAIN = 0.005  # in the log of a residual variance
_ROUNDING = 1e-9


class Candidates(NamedTuple):
    """Lines and shapes, standardised."""

    node: Ints  # [column]
    is_shape: Bools
    spreads: Floats  # [column]: standard deviations before standardising
    matrix: Floats  # their correlations
    sample: Floats  # [row, column], of some rows

    def among(self, kept: Bools) -> "Candidates":
        parts = self.node[kept], self.is_shape[kept], self.spreads[kept]
        return Candidates(*parts, self.matrix[np.ix_(kept, kept)], self.sample[:, kept])


class Targets(NamedTuple):
    is_asked: Bools  # [node]
    beside_lines: Floats  # [node]: the share of all lines' gain that a curve must reach
    rows: float
    needed: Floats  # [number of shapes]: the chi-square that is beyond chance


class Greedy:
    """The matrix and the sample are swept on the lines, and on each curve as it is taken."""

    def __init__(self, candidates: Candidates, targets: Targets) -> None:
        (node, is_shape, spreads, matrix, sample), self._targets = candidates, targets
        self._lines, self._curved = np.flatnonzero(~is_shape), np.unique(node[is_shape])
        self._places = np.full((len(self._curved), SHAPES), -1)  # the padding finds zeros
        for at, own in enumerate(self._curved):
            shapes = np.flatnonzero(is_shape & (node == own))
            self._places[at, : len(shapes)] = shapes
        matrix = _swept(matrix + _ROUNDING * np.eye(len(node)), self._lines)
        sample = sample * is_shape - sample[:, self._lines] @ matrix[self._lines]
        self._matrix, self._sample = np.pad(matrix, (0, 1)), np.pad(sample, ((0, 0), (0, 1)))
        self._spreads, self._target = np.append(spreads, 1.0), node[self._lines]
        self._of_lines = np.log(-np.diag(matrix)[self._lines])
        self._is_open = targets.is_asked[self._target] & (self._target != self._curved[:, None])
        self._taken = np.zeros(len(self._curved), int)

    def curves(self, had: list[list[Floats]]) -> Iterator[tuple[int, Floats]]:
        """Yield a node and a mix of its shapes. The caller appends each mix to `had[node]`."""
        needed = self._targets.needed[(self._places >= 0).sum(axis=1)]
        while len(self._curved):
            stop_if_abandoned()
            for at, own in enumerate(self._curved):
                for mix in had[own][self._taken[at] :]:
                    self._take(at, mix * self._spreads[self._places[at]])
            mixes, gains = self._gains()
            spare = max(1, self._targets.rows - len(self._lines) - self._taken.sum() - SHAPES)
            least = (needed / spare).clip(_LEAST_GAIN)
            while (gains := gains * self._is_open * (gains > least[:, None])).any():
                at, line = divmod(int(gains.argmax()), len(self._lines))
                if gains[at, line] * spare > needed[at] * self._overlap(
                    at, mixes[at, :, line], line
                ):
                    break
                self._is_open[at, line] = False
            else:
                return
            self._close_backwards(at, gains[at])
            mix = mixes[at, :, line] / self._spreads[self._places[at]]
            yield int(self._curved[at]), mix / np.linalg.norm(mix)

    def _close_backwards(self, at: int, gains: Floats) -> None:
        """If y is a U of x, bar curves of y from predicting x. They would only fit outliers."""
        own = int(np.searchsorted(self._target, self._curved[at]))
        among, spreads = (
            self._matrix[self._lines[own], self._lines],
            np.diag(self._matrix)[self._lines],
        )
        is_u = -np.expm1(-gains) > among**2 / (spreads * spreads[own])
        self._is_open[np.isin(self._curved, self._target[is_u]), own] = False

    def _gains(self) -> tuple[Floats, Floats]:
        """[number, shape, line]: the best mix for each line; and [number, line]: what it gains."""
        matrix, places, lines = self._matrix, self._places, self._lines
        slopes = matrix[places[..., None], lines]
        left = matrix[places[..., None], places[:, None]]
        # Nearly collinear lines leave large rounding errors here.
        left = left + _ROUNDING * (100 + np.abs(left).max(axis=(1, 2), keepdims=True)) * np.eye(
            SHAPES
        )
        mixes = np.asarray(np.linalg.solve(left, slopes))
        gains = np.log1p(np.abs((mixes * slopes).sum(axis=1) / np.diag(matrix)[lines]))
        _, first, block = np.unique(self._target, return_index=True, return_inverse=True)
        beyond = gains - self._targets.beside_lines[self._target] * self._of_lines
        counts = (np.add.reduceat(beyond, first, axis=1) > 0)[:, block]
        return mixes, gains * counts * (self._taken < _MOST_CURVES)[:, None]

    def _added(self, at: int, mix: Floats) -> tuple[Floats, Floats, float]:
        """A curve's covariance with each column, its sampled residuals, and their variance."""
        places = self._places[at]
        ties = self._matrix[:, places] @ mix
        return (
            ties,
            self._sample[:, places] @ mix,
            max(float(ties[places] @ mix), _ROUNDING * float(mix @ mix), 1e-300),
        )

    def _take(self, at: int, mix: Floats) -> None:
        ties, residuals, variance = self._added(at, mix)
        self._matrix -= np.outer(ties, ties / variance)
        self._sample -= np.outer(residuals, ties / variance)
        self._taken[at] += 1

    def _overlap(self, at: int, mix: Floats, line: int) -> float:
        """The factor by which unequal residual variances inflate a gain."""
        (ties, residuals, variance), own = self._added(at, mix), self._lines[line]
        noise = self._sample[:, own] - residuals * ties[own] / variance
        curve = residuals - self._sample[:, own] * ties[own] / self._matrix[own, own]
        leverage = curve**2 / (curve @ curve + 1e-300)
        left_out = noise / (1 - leverage).clip(
            _ROUNDING
        )  # or an outlier would hide its own residual
        return max(1.0, float(len(noise) * (left_out**2 @ leverage) / (noise @ noise + 1e-300)))


def _swept(matrix: Floats, given: Ints) -> Floats:
    """Sweep on given columns: minus their inverse, slopes on them, and residual covariances."""
    inverse = np.linalg.inv(matrix[np.ix_(given, given)])
    slopes = inverse @ matrix[given]
    swept = matrix - matrix[:, given] @ slopes
    swept[given], swept[:, given] = slopes, slopes.T
    swept[np.ix_(given, given)] = -inverse
    return np.asarray(swept)
