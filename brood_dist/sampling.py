"""The functions that start and continue a run."""

import dataclasses
import warnings
from typing import Any, TypeVar

import xarray as xr

from brood_dist.backends.choose import Placement
from brood_dist.coordinator.prepare import prepare_job
from brood_dist.coordinator.session import Result, resume_run, start_run
from brood_dist.data.options import Names, Reading
from brood_dist.data.table import read_table
from brood_dist.diagnostics.cautions import unfinished
from brood_dist.diagnostics.verdict import diagnose, warn_about
from brood_dist.errors import ConvergenceWarning
from brood_dist.settings import STARTS, Settings
from brood_dist.store.location import StorePath

T = TypeVar("T")


def sample(
    data: Any,
    *,
    chains: int = 4,
    draws: int = 1000,
    tune: int | None = None,
    thin: int | None = None,
    seed: int | None = None,
    kernel: str = "auto",
    score: str = "auto",
    prior: str = "brood",
    knowledge: Any = None,
    c_star: float = 1.0,
    max_parents: int | None = None,
    edge_penalty: float = 0.0,
    standardize: bool = True,
    alpha_mu: float = 1.0,
    alpha_w: float | None = None,
    wishart_shape: float = 10.0,
    wishart_scale: float = 1.0,
    equivalent_sample_size: float = 1.0,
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
    columns: Names = None,
    drop: Names = None,
    transpose: bool = False,
    log: bool | Names = False,
    dropna: bool = False,
    na_values: Any = None,
    covariance_rows: int | None = None,
    interventions: Any = None,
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
    data : array, pandas or polars frame, or path
        One row for each observation and one column for each variable. A file may be delimited
        text, gzipped or not, .xlsx, Parquet or .npy.
    chains, draws : int
        The number of independent chains, and the draws kept from each.
    tune, thin : int, optional
        Rounds of warm-up, and rounds between draws. By default both grow with the number of
        variables and with how slowly the chains moved in warm-up.
    seed : int, optional
        One seed gives the same draws on every backend. A run records the seed that it used.
    kernel : {"auto", "exact", "collapsed", "balanced", "paper"}
        "auto" is "exact" up to 20 variables and "collapsed" beyond. "paper" is Algorithm 1 as
        printed, and "balanced" is that algorithm with rates that give the others' posterior.
    score : {"auto", "bge", "dag-wishart", "bdeu"}
        "auto" is BGe for numbers, and BDeu for text, booleans and categories.
    knowledge : mapping or TOML file, optional
        "forbidden" and "required": (parent, child) pairs. "tiers": lists of names, the earliest
        first. "weights": (parent, child, factor on the edge's prior odds).
    prior : {"brood", "uniform", "fair"}
        The weight of a node's parent set by its size: the paper's, none, or 1 / C(p - 1, k).
    c_star : float
        The paper's c*. Larger values favour sparser graphs.
    max_parents : int, optional
        The paper's K, by default min(p - 1, 16, max(12, round(3 + 0.06 p))). It is part of the
        model: under the "brood" prior a larger cap makes every edge cheaper.
    edge_penalty : float
        Subtracted from the log prior for each edge.
    standardize : bool
        Centre the columns and scale them to unit variance, as the score's prior assumes.
    alpha_mu, alpha_w : float
        The BGe hyperparameters. `alpha_w` defaults to p + alpha_mu + 1.
    wishart_shape, wishart_scale : float
        The DAG-Wishart prior has α_i = |parents| + shape and U = scale · I.
    equivalent_sample_size : float
        The weight of BDeu's prior.
    save_spaces : bool
        Also keep a search space with each draw, as `posterior["space"]`.
    space_move_prob : float
        The paper's ℓ: the share of steps that are births or deaths. 0 fixes the space. This and
        the next three options belong to the kernels "paper" and "balanced".
    start : {"search", "pc", "ges", "iterative", "empty"}, matrix, list of pairs or path
        The starting space.
    sparsity : {"fixed", "plus-one"}
        The cap on a space is `max_parents`, or one more than the start's largest.
    order_score : {"restricted", "plus-one"}
        "plus-one" lets each node have one parent outside a fixed space, as BiDAG does.
    memory_limit : float, optional
        In GB. Work that would need more is refused. By default, half of this machine's memory.
    tempering : {"auto", True, False}
        Parallel tempering within each collapsed chain. "auto" turns it on if the chains
        disagree in warm-up.
    until_converged : bool
        Go on past `draws` until the diagnostics pass or a limit is reached.
        `run.attrs["stopped_by"]` is then "converged", "max_draws" or "max_seconds".
    max_draws, max_seconds : optional
        Those limits. By default 20 times `draws`, and none. Warm-up and a first block of draws
        are always finished.
    columns, drop : names, optional
        The variables to keep, and those to leave out.
    transpose : bool
        The variables are in rows. Other options then name those.
    log : bool or names
        Take natural logs of all variables, or of these.
    dropna : bool
        Leave out rows with missing values, which are otherwise refused.
    na_values : value or list, optional
        Further marks of a missing value, such as -999.
    covariance_rows : int, optional
        The observations behind a covariance or correlation matrix that is given as the data.
    interventions : column name, mapping or path, optional
        Rows in which a variable was set from outside, and which its own score leaves out. A
        column whose cells name the variables, separated by ";"; {variable: row positions or
        mask}; or a CSV file of variable, first_row, last_row, counted from 1.
    sheet, encoding, decimal : str, optional
        For a file that does not show which sheet, encoding or decimal mark is meant.
    store : path or s3:// address, optional
        A Zarr store that receives the draws as they come. Without one they stay in memory.
    overwrite : bool
        Replace a run that is already in the store.
    backend : {"auto", "threads", "ray"}
        "auto" is Ray if `address` is given, RAY_ADDRESS is set or Ray is running.
    address : str, optional
        The Ray cluster to join.
    workers : int, optional
        The most threads to use, or the number of Ray actors, each with a whole CPU.
    progress : bool, optional
        Show progress bars. By default they appear in a terminal or a notebook.

    Returns
    -------
    xarray.DataTree
        With the groups `posterior` and `sample_stats`. After Ctrl-C, the draws so far.

    Warns
    -----
    ConvergenceWarning
        If the chains have not converged.
    """
    return _judged(sample_unjudged(**locals()))


def resume(
    store: StorePath,
    *,
    draws: int | None = None,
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
    draws : int, optional
        A new, larger total for each chain.
    backend, address, workers, progress
        As for `sample`. They need not be what they were.
    """
    return _judged(resume_run(store, draws, Placement(backend, address, workers), progress))


def _judged(result: Result) -> xr.DataTree:
    if result.was_interrupted:
        warnings.warn(f"Interrupted. {unfinished(result.run)}", ConvergenceWarning, stacklevel=3)
    else:
        warn_about(diagnose(result.run), stacklevel=3)
    return result.run


def sample_unjudged(
    data: Any,
    *,
    store: StorePath | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
    start: Any = "search",
    knowledge: Any = None,
    **options: Any,
) -> Result:
    """`sample` without the closing diagnosis."""
    is_named = isinstance(start, str) and start in STARTS
    placement, reading = _take(Placement, options), _take(Reading, options)
    settings = Settings(start=start if is_named else "given", **options)
    table = read_table(data, reading, settings.score, settings.memory_limit)
    job = prepare_job(table, settings, start, knowledge)
    del table  # the rows may be large, and the job has what it needs of them
    return start_run(job, store, overwrite, placement, progress)


def _take(kind: type[T], options: dict[str, Any]) -> T:
    """Build a dataclass from the options that it has fields for, and remove them."""
    names = [field.name for field in dataclasses.fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: options.pop(name) for name in names if name in options})
