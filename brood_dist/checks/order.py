"""Residuals that depend on the subject, on time, or on the row before."""

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc, ndtr

from brood_dist.arrays import Floats, Ints
from brood_dist.checks.findings import ROW_BEFORE, SUBJECT, TREND, Finding, binned
from brood_dist.checks.network import Network
from brood_dist.checks.regression import NO_GAIN, Gain, Regression

_WAVES = 4  # beside a straight line, in a trend


class OrderCheck:
    def __init__(self, network: Network) -> None:
        self._network, self._rows = network, network.excerpt.rows
        share = self._rows.step / max(1, self._rows.step.max())
        self._trends = np.column_stack(
            [share, np.cos(np.pi * np.outer(share, range(2, 2 + _WAVES)))]
        )
        self._keys = [] if network.window.lags else self._sorting_columns()

    def _sorting_columns(self) -> list[int]:
        """Independent rows that were sorted resemble their neighbours, but only through the keys."""
        network, keys = self._network, list[int]()
        is_within = network.is_ordinary[1:].copy()  # of the keys so far
        while is_within.sum() > len(is_within) / 2:
            is_new = (node for node in network.nodes if node not in keys)
            key = next((node for node in is_new if self._is_key(node, is_within, keys)), None)
            if key is None:
                break
            keys.append(key)
            is_within &= np.diff(network.variables[key].codes) == 0
        return keys

    def _is_key(self, node: int, is_within: np.ndarray, keys: list[int]) -> bool:
        variable, values = self._network.variables[node], self._rows.values[:, node]
        steps = np.diff(values)[is_within]
        steps = steps[~np.isnan(steps)]
        if not steps.any():
            return False
        if variable.is_number:
            return bool((steps >= 0).all() or (steps <= 0).all())
        stretches = 1 + (~is_within[: self._network.excerpt.ordinary - 1]).sum()
        return bool(np.count_nonzero(steps) <= stretches * (len(variable.distinct) - 1))

    def findings(self, node: int, regression: Regression) -> Iterator[Finding]:
        """At most one, since a subject's level or a trend also makes neighbours alike."""
        network = self._network
        if not network.excerpt.has_order or node in self._keys or network.window.is_static[node]:
            return
        if self._keys:
            keys = [network.variables[key] for key in self._keys]
            terms = [own.linear for own in keys] + [own.curves for own in keys if own.is_number]
            regression = regression.given(terms, network.seen(self._keys))
        if not regression.residuals.size:
            return
        residuals = regression.residuals
        series, step = (regression.of(own) for own in (self._rows.series, self._rows.step))
        later = 1 + np.flatnonzero((np.diff(series) == 0) & (np.diff(step) == 1))
        trend = regression.gain(regression.of(self._trends))
        before, direction = _with_the_row_before(residuals, later)
        leading = residuals @ direction
        if network.is_fault(gain := _among_subjects(residuals, series, regression.spare_rows)):
            means = np.bincount(series, leading) / np.bincount(series).clip(1)
            places = means.argsort().argsort()[series] + 1.0
            yield Finding(SUBJECT, node, (), *gain, binned(places, leading))
        elif network.is_fault(trend) and trend.share > np.sqrt(max(0, before.share)) / 2:
            yield Finding(TREND, node, (), *trend, binned(step + 1.0, leading))
        elif network.is_fault(before):
            earlier = np.round(leading[later - 1] / leading.std(), 6)
            yield Finding(ROW_BEFORE, node, (), *before, binned(earlier, leading[later]))
        elif network.is_fault(trend):
            yield Finding(TREND, node, (), *trend, binned(step + 1.0, leading))


def _with_the_row_before(residuals: Floats, later: Ints) -> tuple[Gain, Floats]:
    """The squared autocorrelation, of the mix of columns in which it is greatest."""
    now, before, width = residuals[later], residuals[later - 1], residuals.shape[1]
    moments = now.T @ before
    sizes, turn = np.linalg.eigh(moments + moments.T)
    direction = turn[:, np.abs(sizes).argmax()]
    pulls = (now * before).sum(axis=1)
    if not pulls.any():
        return NO_GAIN, direction
    share = (direction @ moments @ direction * len(residuals) / len(later)) ** 2
    # Its spread is taken from the pairs too, so that one pair of outliers says little.
    spread = max(pulls @ pulls, len(later) * width / len(residuals) ** 2)
    return Gain(min(1.0, share), float(2 * ndtr(-abs(pulls.sum()) / np.sqrt(spread)))), direction


def _among_subjects(residuals: Floats, series: Ints, spare_rows: int) -> Gain:
    """An analysis of variance, on the columns' mean."""
    subject = np.unique(series, return_inverse=True)[1]
    sizes, width = np.bincount(subject), residuals.shape[1]
    between, within = len(sizes) - 1, spare_rows - len(sizes) + 1
    if between < 1 or within < 10:
        return NO_GAIN
    share = sum((np.bincount(subject, own) ** 2 / sizes).sum() for own in residuals.T) / width
    ratio = share / max(1 - share, 1e-12) * within / between
    excess = (share * spare_rows - between) / within
    return Gain(float(excess), float(fdtrc(between * width, within * width, ratio)))
