"""Test for residuals that depend on the subject, on time, or on earlier rows."""

from collections.abc import Iterator

import numpy as np
from scipy.fft import next_fast_len
from scipy.special import fdtrc, ndtr

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.checks.findings import ROW_BEFORE, SEASON, SUBJECT, TREND, Finding
from brood_dist.checks.network import Network
from brood_dist.checks.pictures import binned
from brood_dist.checks.regression import NO_GAIN, Gain, Regression, orthonormal

_WAVES = 4  # cosine terms in a trend, besides the straight line
_WANDERING = 1.25  # how much a random walk inflates the F statistic, far out in its tail
_LONGEST_SEASON = 60
_HINT = 0.1  # if the subjects' means have a p-value below this, a more powerful test is made
_LEAST_SHARE = 0.02  # lower than for curves, since dependence between rows does more harm


class OrderCheck:
    def __init__(self, network: Network) -> None:
        self._network, self._rows = network, network.excerpt.rows
        share = self._rows.step / max(1, self._rows.step.max())
        self._trends = np.column_stack(
            [share, np.cos(np.pi * np.outer(share, range(2, 2 + _WAVES)))]
        )
        self._keys = [] if network.window.lags else self._sorting_columns()

    def _sorting_columns(self) -> list[int]:
        """Find the columns by which the rows are sorted.

        Sorting makes independent rows resemble their neighbours, but only through those columns.
        """
        network, keys = self._network, list[int]()
        is_within = network.is_ordinary[1:].copy()  # neighbouring rows that tie on all keys so far
        while is_within.sum() > len(is_within) / 2:
            is_new = (node for node in network.nodes if node not in keys)
            key = next((node for node in is_new if self._is_key(node, is_within)), None)
            if key is None:
                break
            keys.append(key)
            is_within &= np.diff(network.variables[key].codes) == 0
        return keys

    def _is_key(self, node: int, is_within: Bools) -> bool:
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
        """Yield at most one finding, as subject effects and trends also cause autocorrelation."""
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
        trend = self._trend(regression)
        subjects = _among_subjects(residuals, series, regression.spare_rows)
        if subjects.p_value < _HINT:
            subjects = min(subjects, _with_the_past(regression, series), key=lambda g: g.p_value)
        # The model's lags absorb most of a longer memory. The rest shows at the first lag left out.
        gaps = sorted({1, 1 + network.window.lags})
        memories = [_with_rows_before(regression, series, step, gap) for gap in gaps]
        before, direction, earlier, later = max(memories, key=lambda found: found[0].share)
        leading = residuals @ direction
        # A trend alone gives an autocorrelation equal to its share of the variance.
        is_trend = self._is_fault(trend) and np.sqrt(before.share) <= 2 * trend.share
        if self._is_fault(subjects):
            means = np.bincount(series, leading) / np.bincount(series).clip(1)
            places = means.argsort().argsort()[series] + 1.0
            yield Finding(SUBJECT, node, (), *subjects, binned(places, leading))
        elif self._is_fault(before) and not is_trend:
            past = np.round(leading[earlier] / leading.std(), 6)
            yield Finding(ROW_BEFORE, node, (), *before, binned(past, leading[later]))
        elif self._is_fault(trend):
            yield Finding(TREND, node, (), *trend, binned(step + 1.0, leading))
        else:
            yield from self._season(node, regression, series, step)

    def _trend(self, regression: Regression) -> Gain:
        """Test for a trend in time.

        The F statistic is deflated where the lagged regressors wander like a trend, which inflates
        it (Dickey and Fuller, 1979).
        """
        trends = regression.of(self._trends)
        alike = 0.0
        if self._network.window.lags and (waves := orthonormal(trends - trends.mean(axis=0))).size:
            alike = np.linalg.eigvalsh(waves.T @ regression.fitted(waves))[-1]
        return regression.gain_along(regression.beyond(trends), 1 + _WANDERING * alike)

    def _season(
        self, node: int, regression: Regression, series: Ints, step: Ints
    ) -> Iterator[Finding]:
        residuals = regression.residuals
        periods = np.arange(2, min(_LONGEST_SEASON, len(residuals) // 4) + 1)
        length = next_fast_len(len(residuals) + _LONGEST_SEASON, real=True)
        spectrum = np.abs(np.fft.rfft(residuals, length, axis=0)) ** 2
        echoes = np.fft.irfft(spectrum.sum(axis=1), length)[periods]
        if len(periods) and echoes.max() > 0:
            period = int(periods[np.argmax(echoes >= 0.8 * echoes.max())])  # not a multiple of it
            gain, direction, earlier, later = _with_rows_before(regression, series, step, period)
            if self._is_fault(gain._replace(p_value=gain.p_value * len(periods))):
                leading = residuals @ direction
                picture = binned(np.round(leading[earlier] / leading.std(), 6), leading[later])
                yield Finding(SEASON, node, (), *gain, picture, period=period)

    def _is_fault(self, gain: Gain) -> bool:
        return gain.share > _LEAST_SHARE and self._network.is_beyond_chance(gain.p_value)


def _with_rows_before(
    regression: Regression, series: Ints, step: Ints, gap: int
) -> tuple[Gain, Floats, Ints, Ints]:
    """Test the residuals' autocorrelation at a lag of `gap` steps.

    Return the squared autocorrelation as a `Gain`, the combination of residual columns in which it
    is greatest, and the earlier and the later row of each pair.
    """
    earlier = np.flatnonzero((series[gap:] == series[:-gap]) & (step[gap:] - step[:-gap] == gap))
    residuals, ties = regression.residuals, regression.ties(earlier, earlier + gap)
    now, before, width = residuals[earlier + gap], residuals[earlier], residuals.shape[1]
    moments, pulls = (
        now.T @ before - ties.sum() * np.eye(width),
        (now * before).sum(axis=1) - width * ties,
    )
    sizes, turn = np.linalg.eigh(moments + moments.T)
    direction, gain = turn[:, np.abs(sizes).argmax()], NO_GAIN
    if pulls.any():
        share = (direction @ moments @ direction * len(residuals) / len(earlier)) ** 2
        # The variance is estimated from the pairs too, so one pair of outliers is not significant.
        spread = max(pulls @ pulls, len(earlier) * width / len(residuals) ** 2)
        gain = Gain(min(1.0, share), float(2 * ndtr(-abs(pulls.sum()) / np.sqrt(spread))))
    return gain, direction, earlier, earlier + gap


def _with_the_past(regression: Regression, series: Ints) -> Gain:
    """Test for subject effects, using each subject's running mean as a regressor.

    Lags absorb most of a subject's effect, but the mean of its earlier rows predicts the rest.
    """
    response = regression.of(regression.child.response)
    response, first = response - response.mean(axis=0), np.searchsorted(series, series)
    sums = response.cumsum(axis=0) - response
    return regression.gain((sums - sums[first]) / (2 + np.arange(len(series)) - first)[:, None])


def _among_subjects(residuals: Floats, series: Ints, spare_rows: int) -> Gain:
    """A one-way analysis of variance of the residuals by subject, pooled over their columns."""
    subject = np.cumsum(np.bincount(series) > 0)[series] - 1
    sizes, width = np.bincount(subject), residuals.shape[1]
    between, within = len(sizes) - 1, spare_rows - len(sizes) + 1
    if between < 1 or within < 10:
        return NO_GAIN
    share = sum((np.bincount(subject, own) ** 2 / sizes).sum() for own in residuals.T) / width
    ratio = share / max(1 - share, 1e-12) * within / between
    excess = (share * spare_rows - between) / within
    return Gain(float(excess), float(fdtrc(between * width, within * width, ratio)))
