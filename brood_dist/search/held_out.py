"""With few rows for the columns, judge an edge penalty and a number of factors by held-out rows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, Floats, from_arrays, to_arrays
from brood_dist.model.factors.data import FactorData
from brood_dist.model.factors.em import Equations, Sums
from brood_dist.search.factor_steps import Fit, Problem, Step, take_step
from brood_dist.tasks import Mapper

ROWS_OF_A_COLUMN = 2  # with fewer, a table is wide
FEWEST_ROWS, FEWEST_COLUMNS = 30, 25

_PENALTIES, _COUNTS = (9.0, 6.0, 3.0, 0.0), (0, 2, 5, 10, 20)
_PARTS, _FOLDS = 5, 2
_CLEAR, _LEAST_GAIN = 2.0, 0.05  # standard errors, and nats for each cell of a held-out row


class Tuned(NamedTuple):
    penalty: float
    factors: int
    gain: float  # in a held-out row's log density, over no penalty and no factors


def is_wide(rows: float, nodes: int) -> bool:
    return rows >= FEWEST_ROWS and nodes >= FEWEST_COLUMNS and rows < ROWS_OF_A_COLUMN * nodes


def tuned(
    problem: Problem,
    data: FactorData,
    mapper: Mapper,
    counts: tuple[int, ...] | None,
    has_penalty: bool,
) -> Tuned:
    """The problem has the run's own prior. `counts` are those to try, and by default rise in turn.

    The first count with no penalty stays, unless something else is clearly better.
    """
    shared, found = (problem, data.values()), dict[tuple[float, int], Floats]()
    penalties, best = _PENALTIES if has_penalty else (0.0,), -np.inf
    for count in counts or [count for count in _COUNTS if count <= problem.most_factors / 2]:
        tried = penalties if not found else penalties[:-1] or penalties
        results = mapper(_fold, shared, [(fold, count, tried) for fold in range(_FOLDS)])
        logs = np.hstack([own["logs"] for own in results])
        found |= {(penalty, count): own for penalty, own in zip(tried, logs, strict=True)}
        if logs.mean(axis=1).max() <= best:
            break
        best = logs.mean(axis=1).max()
    first, chosen = (0.0, next(iter(found))[1]), max(found, key=lambda key: found[key].mean())
    gains = found[chosen] - found[first]
    is_clear = gains.mean() > max(
        _CLEAR * gains.std() / np.sqrt(len(gains)), _LEAST_GAIN * problem.loaded
    )
    return Tuned(*chosen, float(gains.mean())) if is_clear else Tuned(*first, 0.0)


def rough_fit(problem: Problem, item: tuple[int, tuple[float, ...]]) -> Arrays:
    """A task: the fit with this count of factors, down a path of penalties."""
    return to_arrays(list(_path(problem, *item))[-1])


def path_to(penalty: float) -> tuple[float, ...]:
    return tuple(own for own in _PENALTIES if own >= penalty)


def _path(problem: Problem, count: int, penalties: tuple[float, ...]) -> Iterator[Fit]:
    fit = None
    for penalty in penalties:
        prior = problem.prior.with_toll(penalty)
        fit = from_arrays(
            Fit, take_step(problem._replace(prior=prior), Step("roughly", count, fit))
        )
        yield fit


def _fold(shared: tuple[Problem, Floats], item: tuple[int, int, tuple[float, ...]]) -> Arrays:
    """[penalty, held-out row]: log densities."""
    (problem, values), (fold, count, penalties) = shared, item
    is_held = np.random.default_rng(0).permutation(len(values)) % _PARTS == fold
    centre = np.append(values[~is_held, :-1].mean(axis=0), 0)
    kept, held, sums = values[~is_held] - centre, values[is_held] - centre, problem.sums
    own = Sums(
        (kept.T @ kept)[None], np.ones((len(sums.uses), 1), bool), sums.group, sums.is_loaded
    )
    fits = _path(problem._replace(sums=own, incomplete=None), count, penalties)
    return {"logs": np.array([_log_densities(fit.equations, held, sums) for fit in fits])}


def _log_densities(equations: Equations, rows: Floats, sums: Sums) -> Floats:
    weights, loadings, variances = (own[sums.is_loaded] for own in equations)
    residuals, loadings = (
        rows @ weights.T / np.sqrt(variances),
        loadings / np.sqrt(variances)[:, None],
    )
    inner = np.eye(loadings.shape[1]) + loadings.T @ loadings
    shared = residuals @ loadings
    squares = (residuals**2).sum(axis=1) - (shared * np.linalg.solve(inner, shared.T).T).sum(axis=1)
    return np.asarray(-(squares + np.log(variances).sum() + np.linalg.slogdet(inner)[1]) / 2)
