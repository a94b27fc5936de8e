"""The functions that start and continue a run."""

from typing import Any

import xarray as xr

from brood_dist.errors import ConvergenceWarning, warn
from brood_dist.options.catalogue import documenting_options, request_of
from brood_dist.options.placement import Placement
from brood_dist.options.reading import Names
from brood_dist.results.diagnostics.verdict import diagnose, warn_about
from brood_dist.results.unfinished import out_of_time, unfinished
from brood_dist.run.prepare import first_plan
from brood_dist.run.session import Result, resume_run, start_run
from brood_dist.store.location import StorePath


@documenting_options
def sample(
    data: Any,
    *,
    chains: int = 4,
    model: str = "auto",
    draws: int | None = None,
    tune: int | None = None,
    thin: int | None = None,
    seed: int | None = None,
    kernel: str = "auto",
    score: str = "auto",
    prior: str = "brood",
    prior_over: str = "orders",
    knowledge: Any = None,
    c_star: float = 1.0,
    max_parents: int | None = None,
    edge_penalty: float | None = None,
    factors: int | str | None = None,
    effective_rows: float | str | None = None,
    keep_outliers: bool = False,
    standardize: str | bool = "auto",
    alpha_mu: float = 1.0,
    alpha_w: float | None = None,
    wishart_shape: float = 10.0,
    wishart_scale: float = 1.0,
    equivalent_sample_size: float | None = None,
    save_spaces: bool = False,
    space_move_prob: float = 0.1,
    start: Any = "search",
    sparsity: str = "fixed",
    order_score: str = "restricted",
    memory_limit: float | None = None,
    tempering: str | bool = "auto",
    until_converged: bool = False,
    max_draws: int | None = None,
    max_seconds: float | None = None,
    resamples: int = 0,
    columns: Names = None,
    drop: Names = None,
    transpose: bool = False,
    log: bool | Names = None,
    categorical: Names = None,
    ranks: bool | Names = False,
    curves: bool | Names = None,
    adjust: Names = None,
    missing: str = "model",
    na_values: Any = None,
    covariance_rows: int | None = None,
    interventions: Any = None,
    environments: str | None = None,
    reference: Any = None,
    targets: Any = None,
    targets_complete: bool = False,
    weights: str | None = None,
    lags: int = 0,
    series: str | None = None,
    time: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    store: StorePath | None = None,
    overwrite: bool = False,
    backend: str = "auto",
    address: str | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> xr.DataTree:
    """Draw Bayesian network structures from their posterior.

    Parameters
    ----------
    data : array, pandas or polars frame, sparse matrix, AnnData, or path
        One row for each observation and one column for each variable. A file may be delimited
        text, gzipped or not, .xlsx, Parquet, .npy, .dta, .sav or .h5ad.

    {options}

    Returns
    -------
    xarray.DataTree
        With the groups `posterior` and `sample_stats`. After Ctrl-C, the draws so far.

    Warns
    -----
    ConvergenceWarning
        If the chains have not converged.
    BroodWarning
        If the model does not fit. `check` says more.

    Examples
    --------
    >>> network = bd.simulate(6, 500, degree=2, seed=1)
    >>> run = bd.sample(network.data, seed=1)
    >>> dict(run["posterior"]["n_edges"].sizes)
    {'chain': 4, 'draw': 1000}
    """
    return _judged(sample_unjudged(**locals()))


def resume(
    store: StorePath,
    *,
    draws: int | None = None,
    resamples: int | None = None,
    backend: str = "auto",
    address: str | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> xr.DataTree:
    """Continue an interrupted run, or extend a finished one. It needs nothing but the store.

    The draws are those that an undisturbed run of that length would have made.

    Parameters
    ----------
    store : path or s3:// address
        What was given to `sample`.
    draws : int, optional
        A new, larger total for each chain.
    resamples : int, optional
        A new, larger total, for a run that was begun with some.
    backend, address, workers, progress
        As for `sample`. They need not be what they were.

    Returns
    -------
    xarray.DataTree
        The run, as from `sample`, which also gives the same warnings.

    Examples
    --------
    >>> network = bd.simulate(6, 500, degree=2, seed=1)
    >>> run = bd.sample(network.data, seed=1, store="short.zarr")
    >>> bd.resume("short.zarr", draws=1500)["posterior"].sizes["draw"]
    1500
    """
    return _judged(
        resume_run(store, Placement(backend, address, workers, progress), draws, resamples)
    )


def _judged(result: Result) -> xr.DataTree:
    if result.was_interrupted:
        warn(f"Interrupted. {unfinished(result.run)}", ConvergenceWarning)
    elif result.is_empty:
        warn(out_of_time(result.run), ConvergenceWarning)
    else:
        warn_about(diagnose(result.run))
    return result.run


def sample_unjudged(data: Any, **options: Any) -> Result:
    """`sample` without the closing diagnosis."""
    request = request_of(options)
    return start_run(lambda: first_plan(data, request), request.destination, request.placement)
