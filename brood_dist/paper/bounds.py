"""Search spaces, and the error of being restricted to one: Theorem 3.1 of the paper."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.arrays import Bools, Floats, pad_rows, read_only
from brood_dist.data.knowledge.graphs import read_graph
from brood_dist.data.table.read import read_table
from brood_dist.errors import InputError, require_choice
from brood_dist.model.family import build_score
from brood_dist.model.knowledge_prior import prior_for
from brood_dist.model.posterior import Model
from brood_dist.model.specify import specified
from brood_dist.model.tables.candidates import build_shared_tables
from brood_dist.options.modelling import Modelling
from brood_dist.options.reading import Reading
from brood_dist.options.settings import EXPLICIT_KERNELS, Settings
from brood_dist.paper.starts.fit import best_members
from brood_dist.results.draws import edges_of, node_names, pieces, run_settings
from brood_dist.results.edges import named_matrix
from brood_dist.results.unfinished import require_result
from brood_dist.run.prepare import plan_for

_MOST_ENUMERATED_NODES = 10


class Bounds(NamedTuple):
    lower: float
    upper: float


class SpaceError(NamedTuple):
    epsilon: float
    c: float
    total_variation: float
    lower: float
    upper: float


class Estimate(NamedTuple):
    mean: float
    mcse: float


def error_bounds(epsilon: float, c: float = 1.0) -> Bounds:
    """Bounds on the total variation between a restricted and the full posterior of the order.

    Parameters
    ----------
    epsilon : float
        The posterior mass that the space omits.
    c : float
        In [0, 1]: how far the omitted graphs disagree with the rest about the order. The default
        gives the largest upper bound, which therefore holds whatever c is.

    Returns
    -------
    Bounds
        `.lower` and `.upper`.

    Examples
    --------
    >>> bd.error_bounds(0.0)
    Bounds(lower=0.0, upper=0.0)
    """
    if not (0 <= epsilon <= 1 and 0 <= c <= 1):
        raise InputError(f"epsilon and c must lie between 0 and 1; got {epsilon!r} and {c!r}")
    lower = c * epsilon / (1 + math.sqrt(1 - c * epsilon))
    return Bounds(lower, min(math.sqrt(2 * lower), 1.0))


def start_space(
    data: Any,
    method: str = "pc",
    *,
    max_parents: int | None = None,
    standardize: str | bool = "auto",
    seed: int | None = None,
) -> pd.DataFrame:
    """The space that `sample` starts from with `start="pc"`, `"ges"` or `"iterative"`.

    Parameters
    ----------
    data : array, data frame or path
        Of numbers.
    method : {"pc", "ges", "iterative"}
        The search that finds it.
    max_parents, standardize, seed
        As for `sample`.

    Returns
    -------
    pandas.DataFrame
        A 0/1 matrix. Row = parent, column = child.

    Examples
    --------
    >>> network = bd.simulate(6, 500, degree=2, seed=1)
    >>> bd.start_space(network.data, "ges").shape
    (6, 6)
    """
    require_choice("method", method, ("pc", "ges", "iterative"))
    options = {"max_parents": max_parents, "standardize": standardize, "seed": seed}
    job = plan_for(data, missing="refuse", kernel="paper", start=method, **options)
    assert job.start is not None
    members = best_members(job.model, job.start, job.settings.cap)
    space = (members == np.arange(job.model.nodes)[:, None, None]).any(axis=2)
    return named_matrix(space.astype(int), list(job.names))


def space_error(data: Any, space: Any, *, standardize: str | bool = "auto") -> SpaceError:
    """The exact error of a search space, by enumerating the orders of at most 10 variables.

    The full posterior has the BGe score, the uniform prior and no cap. It counts a DAG once for
    each order that it fits, which is the measure under which the theorem holds.

    Parameters
    ----------
    data : array, data frame or path
    space : matrix, list of (parent, child) pairs, or a CSV file of either
    standardize : {"auto", True, False}
        As for `sample`.

    Returns
    -------
    SpaceError
        `.epsilon`, `.c`, `.total_variation`, and the theorem's `.lower` and `.upper` bounds on it.

    Examples
    --------
    >>> network = bd.simulate(6, 500, degree=2, seed=1)
    >>> error = bd.space_error(network.data, bd.start_space(network.data))
    >>> error.total_variation <= error.upper
    True
    """
    table = read_table(data, Reading(missing="refuse"))
    nodes = table.frame.shape[1]
    if nodes > _MOST_ENUMERATED_NODES:
        raise InputError(
            f"space_error handles at most {_MOST_ENUMERATED_NODES} variables, and the data have "
            f"{nodes}; omitted_mass estimates epsilon at any size"
        )
    rows, spec = specified(table, Modelling(standardize=standardize))
    prior, _ = prior_for(table, Settings(prior="uniform", max_parents=nodes - 1), None)
    model = read_only(Model(build_score(rows, spec).score, prior))
    inside = read_graph(space, spec.names, "space").T != 0
    full, restricted = (_log_order_weights(model, edges) for edges in (inside | True, inside))
    log_full, log_restricted = np.logaddexp.reduce(full), np.logaddexp.reduce(restricted)
    epsilon = max(0.0, -math.expm1(log_restricted - log_full))
    full, restricted = np.exp(full - log_full), np.exp(restricted - log_restricted)
    lower = float(((np.sqrt(full) - np.sqrt(restricted)) ** 2).sum() / 2)
    c = min(1.0, lower * (2 - lower) / epsilon) if epsilon > 1e-12 else 0.0
    return SpaceError(
        epsilon, c, float(np.abs(full - restricted).sum() / 2), *error_bounds(epsilon, c)
    )


def _log_order_weights(model: Model, permitted: Bools) -> Floats:
    """Of every order, in one fixed sequence, when only these [child, parent] edges may be used."""
    nodes, sets = model.nodes, np.arange(1 << model.nodes)
    rows = [np.flatnonzero(row) for row in permitted & model.prior.optional_parents()]
    tables = build_shared_tables(model, pad_rows(rows, nodes))
    masks = [(sets[:, None] >> row & 1) @ (1 << np.arange(len(row))) for row in rows]
    log_weight_after = tables.log_sums[tables.start[:-1, None] + np.array(masks)]
    placed, log_weights = np.zeros(1, int), np.zeros(1)
    for _ in range(nodes):
        prefix, node = np.nonzero((placed[:, None] >> np.arange(nodes) & 1) == 0)
        log_weights = log_weights[prefix] + log_weight_after[node, placed[prefix]]
        placed = placed[prefix] | 1 << node
    return log_weights


def omitted_mass(run: xr.DataTree, space: Any) -> Estimate:
    """Estimate the posterior mass that a search space omits: the theorem's epsilon.

    Parameters
    ----------
    run : xarray.DataTree
        From the exact or the collapsed kernel with `prior="uniform"`. Graphs beyond its
        `max_parents` are not counted.
    space : matrix, list of (parent, child) pairs, or a CSV file of either

    Returns
    -------
    Estimate
        `.mean`, the share of draws with an edge outside the space, and its `.mcse`.

    Examples
    --------
    >>> network = bd.simulate(6, 500, degree=2, seed=1)
    >>> run = bd.sample(network.data, prior="uniform", seed=1)
    >>> omitted = bd.omitted_mass(run, bd.start_space(network.data))
    >>> bounds = bd.error_bounds(omitted.mean)
    """
    from brood_dist.results.mixing import measure

    require_result(run)
    settings = run_settings(run)
    is_uniform = settings.prior == "uniform" and settings.prior_over == "orders"
    if not is_uniform or settings.kernel in EXPLICIT_KERNELS:
        raise InputError(
            "omitted_mass needs the exact or collapsed kernel, with prior='uniform' over orders"
        )
    outside = read_graph(space, node_names(run), "space").ravel() == 0
    omitted = []
    for chain in range(run["posterior"].sizes["chain"]):
        for piece in pieces(run, chain):
            draw, edge = edges_of(piece)
            omitted.append(np.bincount(draw[outside[edge]], minlength=len(piece)) > 0)
    series = np.concatenate(omitted).reshape(run["posterior"].sizes["chain"], -1)
    return Estimate(float(series.mean()), measure(series, "split", "mean")[2])
