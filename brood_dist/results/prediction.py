"""The posterior predictive law of new rows."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.arrays import by_kind
from brood_dist.errors import InputError, quoted, require_known, warn
from brood_dist.model.treatment import CATEGORY
from brood_dist.model.views import PREDICTIONS
from brood_dist.options.declaration import whole
from brood_dist.options.reading import Names, as_names
from brood_dist.results.convergence import has_converged, warn_not_converged
from brood_dist.results.draws import score_groups, source_of
from brood_dist.results.edges import edge_probabilities
from brood_dist.results.effects.settings import under_settings
from brood_dist.results.environments.pools import asked_environment, separate_equations
from brood_dist.results.fitted.base import Fitted
from brood_dist.results.fitted.lookup import purpose_of_effects, reported_fit, trusted_fit
from brood_dist.results.new_rows.read import NewRows
from brood_dist.results.new_rows.steps import Steps
from brood_dist.results.unfinished import require_result
from brood_dist.results.weak_links import with_weak_links
from brood_dist.spelling import spelled

_MOST_STEPS = 10_000
_LEAST_PATH = 0.1


def predict(
    run: xr.DataTree,
    rows: Any,
    target: str,
    *,
    do: Mapping[str, Any] | None = None,
    steps: int | None = None,
    interventions: Any = None,
    environment: Any = None,
    unseen: str = "refuse",
    na_values: Any = None,
    keep: bool | Names = False,
    seed: int = 0,
) -> pd.DataFrame:
    """Predict one variable from the rest of each row, averaging over graphs and parameters.

    Parameters
    ----------
    run : xarray.DataTree
        What `sample`, `resume` or `load` returns.
    rows : frame, path, dict, Series, array or None
        They are read as the run's data were. Cells and whole columns may be missing, and None is
        one row of which nothing is known. With `lags`, a row's past is the rows before it.
    target : str
        Its own cell in a row is not used.
    do : mapping, optional
        Variables that are set from outside in every predicted row, with their values. The row's
        other cells count as seen after that.
    steps : int, optional
        With `lags`, forecast this many steps past the end of each series, instead of the rows.
    interventions : optional
        The rows in which a variable was set, as for `sample`. By default, the run's own column.
    environment : optional
        In a run with `environments`, the one that all the rows are in. By default each row is in
        the environment that its own column names, or else in the reference.
    unseen : {"refuse", "missing"}
        What to do with a level that the run's data did not have.
    na_values : optional
        Marks of a missing value beyond those of the run, as for `sample`.
    keep : bool or names
        Columns of the rows to put beside the result. True keeps all but the run's variables.
    seed : int
        For the draws of the parameters.

    Returns
    -------
    pandas.DataFrame
        `mean` and `sd` for a number, in the data's own units, or a column of probabilities for
        each level of a category. The index is the rows', or with `steps` the series and the time.
        If the effect of `do` depends on an undecided direction, further columns give each case's
        prediction and probability, such as "mean if x causes y" and "probability that x causes y".

    Warns
    -----
    ConvergenceWarning
        If the run has not converged.

    Examples
    --------
    >>> network = bd.simulate(6, 500, degree=2, seed=1)
    >>> run = bd.sample(network.data[:400], seed=1)
    >>> bd.predict(run, network.data[400:], "x3").shape
    (100, 2)
    >>> bd.predict(run, None, "x3", do={"x1": 2.0}).columns.tolist()
    ['mean', 'sd']
    """
    require_result(run)
    purpose = purpose_of_effects(run, do) if do and isinstance(do, Mapping) else PREDICTIONS
    fitted, target = trusted_fit(run, purpose), str(target)
    fitted.refuse_covariates([target])
    require_known([target], fitted.names, "target", "the run does")
    if (node := fitted.names.index(target)) >= fitted.window.present:
        raise InputError(f"{target!r} is of the past, which is given and not predicted")
    if not isinstance(do, Mapping | None):
        raise InputError(f"do must map variables to their values; got {do!r}")
    ahead = 0 if steps is None else _steps_ahead(fitted, steps, keep)
    new = _new_rows(fitted, rows, target, interventions, environment, na_values)
    kept = new.kept(keep, interventions)
    asked = new.steps(unseen, interventions, do or {}, _responding(run, fitted, do or {}), ahead)
    treatment = fitted.treatments[node]
    labels = list(treatment.levels) if treatment.kind == CATEGORY else ["mean", "sd"]
    causes, rng = [fitted.names.index(str(name)) for name in do or ()], np.random.default_rng(seed)

    def predicted(own: Fitted, some: Steps) -> pd.DataFrame:
        if causes:
            return under_settings(own, some, causes, node, labels, rng)
        return pd.DataFrame(
            with_weak_links(own, run).laws(rng).predicted(some, node), columns=labels
        )

    found = _by_environment(run, purpose, fitted, asked, predicted, labels)
    if not has_converged(run):
        warn_not_converged("these predictions")
    return _beside(found.set_axis(new.index(ahead)), kept)


def log_predictive(
    run: xr.DataTree,
    rows: Any,
    *,
    interventions: Any = None,
    environment: Any = None,
    unseen: str = "refuse",
    na_values: Any = None,
    keep: bool | Names = False,
    seed: int = 0,
) -> pd.Series | pd.DataFrame:
    """The log density of each held-out row, averaged over graphs and parameters.

    It is that of the cells that the row has and that were not set, in the data's own units, and
    with `lags` given the rows before it. A column with `ranks` counts as its normal scores.

    Parameters
    ----------
    run : xarray.DataTree
        What `sample`, `resume` or `load` returns.
    rows, interventions, environment, unseen, na_values, keep, seed
        As for `predict`.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        One value for each row. With `keep` it is a frame.

    Warns
    -----
    ConvergenceWarning
        If the run has not converged.

    Examples
    --------
    >>> network = bd.simulate(6, 500, degree=2, seed=1)
    >>> run = bd.sample(network.data[:400], seed=1)
    >>> len(bd.log_predictive(run, network.data[400:]))
    100
    """
    require_result(run)
    fitted = trusted_fit(run, PREDICTIONS)
    new = _new_rows(fitted, rows, None, interventions, environment, na_values)
    kept, asked = new.kept(keep, interventions), new.steps(unseen, interventions, {}, [], 0)
    rng, labels = np.random.default_rng(seed), ["log_predictive"]

    def densities(own: Fitted, some: Steps) -> pd.DataFrame:
        return pd.DataFrame(with_weak_links(own, run).laws(rng).log_densities(some), columns=labels)

    found = _by_environment(run, PREDICTIONS, fitted, asked, densities, labels).set_axis(
        new.index(0)
    )
    if not has_converged(run):
        warn_not_converged("these densities")
    return _beside(found, kept) if keep is True or kept.shape[1] else found[labels[0]]


def _by_environment(
    run: xr.DataTree,
    purpose: str,
    fitted: Fitted,
    steps: Steps,
    answer: Callable[[Fitted, Steps], pd.DataFrame],
    labels: list[str],
) -> pd.DataFrame:
    """A row for each asked step. Environments with the reference's equations go together."""
    if not len(steps.asked):
        return pd.DataFrame(np.zeros((0, len(labels))), columns=labels)
    if not fitted.spec.environments:
        return answer(fitted, steps)
    assert steps.covariates is not None
    environment, parts = steps.covariates[steps.asked, 0].astype(int), []
    like = environment * np.take(separate_equations(run).any(axis=0), environment)
    for own in by_kind(like):
        model = reported_fit(run, purpose, code) if (code := int(like[own[0]])) else fitted
        parts.append(answer(model, steps._replace(asked=steps.asked[own])).set_axis(own))
    return pd.concat(parts).sort_index()


def _steps_ahead(fitted: Fitted, steps: int, keep: Any) -> int:
    if not fitted.window.lags:
        raise InputError(f"{spelled('steps')} forecasts a time series, and the run has no lags")
    if keep is True or as_names(keep or None):
        raise InputError(
            f"{spelled('keep')} puts columns beside the rows given, and {spelled('steps')} "
            "predicts other rows"
        )
    if (ahead := int(whole(1).check("steps", steps))) > _MOST_STEPS:
        raise InputError(f"{spelled('steps')} can be at most {_MOST_STEPS:,}; got {steps}")
    return ahead


def _responding(run: xr.DataTree, fitted: Fitted, do: Mapping[str, Any]) -> list[int]:
    """The static variables that may well descend from a static one that is set."""
    is_static = fitted.window.is_static
    is_set = is_static & np.isin(fitted.names, list(map(str, do)))
    if not is_set.any() or is_static.sum() < 2:
        return []
    reached = edge_probabilities(run, kind="ancestor").to_numpy()[is_set].max(axis=0)
    return list(np.flatnonzero(is_static & ~is_set & (reached > _LEAST_PATH)))


def _new_rows(
    fitted: Fitted,
    rows: Any,
    target: str | None,
    interventions: Any,
    environment: Any,
    na_values: Any,
) -> NewRows:
    source = source_of(fitted.run, "predictions")
    had_interventions = score_groups(fitted.run).any()
    if not source.columns and source.left_out and had_interventions and interventions is None:
        warn(
            "this run's format did not record which column marks its interventions; if the new "
            f"rows have it, name it as {spelled('interventions')}, or they count as observed"
        )
    place = None if environment is None else asked_environment(fitted.run, environment)
    return NewRows(rows, source, fitted.spec, target, place, na_values)


def _beside(found: pd.DataFrame, kept: pd.DataFrame) -> pd.DataFrame:
    if taken := set(found) & set(kept):
        raise InputError(f"the result has its own column {quoted(sorted(taken))}; rename yours")
    return pd.concat([found, kept], axis=1) if kept.shape[1] else found
