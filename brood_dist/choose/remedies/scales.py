"""Pull in gross outliers, and take logs of skewed amounts."""

import numpy as np

from brood_dist.arrays import Floats
from brood_dist.choose.chooser import Chooser
from brood_dist.choose.trials import Trial
from brood_dist.model.family import family_of
from brood_dist.model.observations import Observations
from brood_dist.model.spec import ModelSpec
from brood_dist.model.treatment import NUMBER, Treatment

_SKEWED, _MANY_VALUES = 1.0, 10
_SMALL_AMOUNT = 0.1  # a quantile of the positive values
_GROSS = 3.0  # times as far from the median as any other value
_FEWEST_ROWS = 20
_OUTLIERS, _OUTLYING_SHARE = (2, 5), 0.01  # more are a heavy tail, and no mistakes


def transform(chooser: Chooser) -> None:
    """The logs are kept unless they add faults."""
    is_counted = family_of(chooser.asked.score).is_counted
    if is_counted or "rows" not in chooser.free or not chooser.best.misfit:
        return
    spec = chooser.reopened(chooser.best.spec)
    if (pulled := _pulled_in(chooser, spec)) is not spec:
        chooser.best = chooser.tried(pulled)
    if "log" not in chooser.free or not chooser.best.misfit:
        return
    if skewed := skewed_amounts(chooser.trials.excerpt.rows, spec):
        logged = {}
        for node in chooser.with_copies(skewed):
            own, shift = spec.treatments[node], skewed[int(spec.window.variable[node])]
            logged[node] = own._replace(is_logged=True, shift=shift).spanning(np.array(own.span))
        spec = spec.with_treatments(logged).noting(log=chooser.names(skewed))
        chooser.best = min(chooser.tried(_pulled_in(chooser, spec)), chooser.best, key=_cost)


def _cost(trial: Trial) -> tuple[int, int]:
    return len(trial.faults), len(trial.sketch.edges.numbers())


def _pulled_in(chooser: Chooser, spec: ModelSpec) -> ModelSpec:
    if "outliers" not in chooser.free:
        return spec
    rows, changed, named = chooser.rows, {}, {}
    for node, (own, column) in enumerate(zip(spec.treatments, rows.values.T, strict=True)):
        if own.kind == NUMBER and (bounds := outlier_bounds(column, own)):
            changed[node] = own._replace(bounds=bounds).spanning(np.array(bounds))
            if node < spec.window.present:
                is_out = (column < bounds[0]) | (column > bounds[1])
                named[spec.names[node]] = rows.row_numbers[is_out].tolist()
    return spec.with_treatments(changed).noting(outliers=named) if changed else spec


def _seen(column: Floats) -> Floats:
    return np.asarray(column[~np.isnan(column)])


def _skewness(column: Floats) -> float:
    scores = (column - column.mean()) / np.ptp(column)
    return float((scores**3).mean() / (scores**2).mean() ** 1.5)


def skewed_amounts(rows: Observations, spec: ModelSpec) -> dict[int, float]:
    """The amounts whose logs are far nearer to symmetry, and what to add to each for its zeros."""
    found, window = {}, spec.window
    for variable, own in enumerate(spec.treatments[: window.present]):
        copies = np.flatnonzero(window.variable == variable)
        lowest = min(spec.treatments[node].span[:1] for node in copies)
        if own.kind == NUMBER and not own.is_logged and lowest >= (0,):
            column = np.sort(_seen(rows.values[:, variable]))
            column = column[: len(column) - 1 - len(column) // 200]  # outliers are no skew
            if len(np.unique(column)) > _MANY_VALUES and (skew := _skewness(column)) > _SKEWED:
                shift = float(np.quantile(column[column > 0], _SMALL_AMOUNT)) * (lowest == (0,))
                if abs(_skewness(np.log(column + shift))) < skew / 2:
                    found[variable] = shift
    return found


def outlier_bounds(column: Floats, own: Treatment) -> tuple[float, ...]:
    """The range of the rest, if a few values lie far beyond it. Otherwise it is empty."""
    if len(values := _seen(column)) < _FEWEST_ROWS:
        return ()
    scaled = own.logged(values)
    most = max(int(np.clip(_OUTLYING_SHARE * len(values), *_OUTLIERS)), len(values) // 1000)
    distances = np.abs(scaled - np.median(scaled))
    farthest = -np.sort(-distances)[: most + 1]
    gaps = np.flatnonzero(farthest[:-1] > _GROSS * farthest[1:])
    rest = values[distances <= farthest[gaps.max() + 1]] if len(gaps) else values[:0]
    return (float(rest.min()), float(rest.max())) if len(np.unique(rest)) > _MANY_VALUES else ()
