"""Make the case for the model check, from a run's draws and its rows or those given again."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.arrays import Floats
from brood_dist.checks.excerpt import Excerpt, excerpt_of
from brood_dist.checks.network import Graph
from brood_dist.checks.survey import Case
from brood_dist.choose.copies import independent_counts
from brood_dist.data.files.cells import is_number
from brood_dist.data.table.environments import BLANK, environment_code
from brood_dist.data.table.read import read_table
from brood_dist.errors import InputError, quietly, quoted, warn
from brood_dist.model.environments.specify import of_interventions
from brood_dist.model.observations import Observations
from brood_dist.model.pairs import PairMatrix, Paths
from brood_dist.model.prior import EdgeRules, Prior, build_prior
from brood_dist.model.spec import ModelSpec
from brood_dist.model.specify import specified
from brood_dist.model.treatment import CATEGORY, RANKS, Treatment
from brood_dist.options.modelling import Modelling
from brood_dist.options.reading import Reading
from brood_dist.results.cells import coded_cells
from brood_dist.results.counts import count_edges, tallied
from brood_dist.results.draws import (
    constants_of,
    is_from_version_1,
    parent_cap,
    run_settings,
    score_groups,
    spec_of,
    stored_source,
)
from brood_dist.results.edges import directions_of
from brood_dist.results.environments.draws import SEPARATE, shares_of
from brood_dist.results.fitted.base import Fitted
from brood_dist.results.fitted.lookup import fitted_of
from brood_dist.results.support import decided_arrows
from brood_dist.spelling import spelled
from brood_dist.store.layout import RESAMPLED

_MOST_DRAWS = 512


def checked_stride(chains: int, draws: int) -> int:
    """The check looks at every so many draws. It is a power of 2."""
    return 1 << (math.ceil(chains * draws / _MOST_DRAWS) - 1).bit_length()


def case_of(few: xr.DataTree, cells: Floats | None, excerpt: Excerpt) -> Case:
    """`few` is a run with the draws that the check looks at, and `cells` one draw of any cells."""
    fitted = fitted_of(few)
    completed = excerpt.rows.values if cells is None else _completed(fitted, excerpt.rows, cells)
    curves = [fitted.curves_at(node, values) for node, values in enumerate(completed.T)]
    return Case(excerpt, fitted.spec, _typical_graph(few), completed, curves)


def case_with(run: xr.DataTree, data: Any, interventions: Any) -> Case:
    """The case of a run against data that are given again."""
    posterior, (excerpt, spec) = run["posterior"], _excerpt_like(run, data, interventions)
    stride = checked_stride(posterior.sizes["chain"], posterior.sizes["draw"])
    few = run.isel(draw=slice(None, None, stride))
    few["posterior"] = (
        few["posterior"].to_dataset()[[n for n in RESAMPLED if n in posterior]].load()
    )
    has_cells = "imputed" in posterior and not is_from_version_1(run)
    case = case_of(few, posterior["imputed"].variable[0, -1].data if has_cells else None, excerpt)
    return case._replace(spec=replace(case.spec, adjusted=spec.adjusted))


def prior_without_knowledge(run: xr.DataTree) -> Prior:
    settings, is_moving = run_settings(run), spec_of(run).window.is_moving
    edges, none = (
        EdgeRules.into(is_moving, -settings.edge_penalty),
        np.zeros((len(is_moving), 0), int),
    )
    return build_prior(settings.prior, edges, none, parent_cap(run), settings.c_star)


def _typical_graph(few: xr.DataTree) -> Graph:
    """The draw that is nearest to the others, with any probable link that it lacks.

    The consensus graph may have colliders that no draw has, and would be blamed for them.
    """
    parents, position = (few["posterior"][name].data for name in ("parents", "position"))
    parents = parents.reshape(-1, *parents.shape[2:])
    forward = count_edges(parents) / len(parents)
    # A U that is read backwards would show faults, so the variable with curves is made the cause.
    is_curved = np.array([own.curves > 0 for own in spec_of(few).treatments])
    (parent, child), is_probable = forward.nonzero(), forward + forward.T > 0.5
    bonus = (is_curved[parent] > is_curved[child]) * np.minimum(forward, forward.T)[parent, child]
    worth = 2 * forward - 1 + PairMatrix.summing(forward.nodes, forward.numbers(), 4 * bonus)
    nearest = int(np.argmax([worth.at(np.sort(tallied(own[None])[0])).sum() for own in parents]))
    place, ends = position.reshape(len(parents), -1)[nearest], np.array(is_probable.nonzero())
    edges = PairMatrix.marking(forward.nodes, *ends[:, place[ends[0]] < place[ends[1]]])
    edges = edges | (count_edges(parents[[nearest]]) > 0)
    may_turn = ~decided_arrows(forward, directions_of(few).compelled)
    is_own = shares_of(few).own > SEPARATE if spec_of(few).environments else None
    return Graph(edges, Paths(edges, place), is_probable, may_turn, is_own)


def _completed(fitted: Fitted, rows: Observations, drawn: Floats) -> Floats:
    """The values with one draw of the missing cells. Complete rows alone may be a biased choice.

    A cell stays missing if its draws are no values that its column can have.
    """
    held, values, is_code = (
        constants_of(fitted.run, "cell_"),
        rows.values.copy(),
        coded_cells(fitted),
    )
    if (spreads := fitted.cell_spreads()) is not None:
        drawn = drawn + spreads * np.random.default_rng(0).standard_normal(len(drawn))
    is_holed = np.isin(rows.row_numbers, held["cell_row"])
    if not np.isnan(values[is_holed]).any(axis=1).all():  # they are other rows than the run's
        return values
    for node in np.unique(held["cell_node"]).tolist():
        cells, own = np.flatnonzero(held["cell_node"] == node), fitted.treatments[node]
        column, filling = values[:, node], drawn[cells].astype(float)
        if not is_code[cells[0]]:
            if own.kind == CATEGORY or own.curves or len(np.unique(column[~np.isnan(column)])) < 3:
                continue
            filling = fitted.cells_in_data_units(node, filling)
            filling = own.logged(filling)
        by_row = dict(zip(held["cell_row"][cells].tolist(), filling.tolist(), strict=True))
        holes = np.flatnonzero(np.isnan(column))
        column[holes] = [by_row.get(row, np.nan) for row in rows.row_numbers[holes].tolist()]
    return values


def _are_numbers(category: Treatment) -> bool:
    return all(map(is_number, category.levels))


def _excerpt_like(run: xr.DataTree, data: Any, interventions: Any) -> tuple[Excerpt, ModelSpec]:
    """Read data as the run's were read. Their covariates may have other levels."""
    spec, source = spec_of(run), stored_source(run)
    window, means = spec.window, spec.choices.get("means", ())
    adjusted, is_softened = spec.other_covariates.items(), "softened" in spec.choices
    covariates = {name: own for name, own in adjusted if name not in means}
    interventions = source.interventions if interventions is None else interventions
    if interventions is None and (is_softened or score_groups(run)[~window.is_static].any()):
        raise InputError(
            "this run had interventions, and does not know which rows they were in; give them as "
            f"{spelled('interventions')}, as to sample"
        )
    if is_from_version_1(run):
        warn("this run's format did not record any logs, so give the columns as they were scored")
    treatments = dict(zip(window.variables, spec.treatments, strict=False)) | covariates
    spent = {source.series, source.clock, source.weights, source.interventions, *covariates}
    categories = [name for name, own in treatments.items() if own.kind == CATEGORY]
    # Labels that the run merged must be merged again, and other categories may come as numbers.
    declared = [
        n for n in categories if n in (source.categorical or ()) or _are_numbers(treatments[n])
    ]
    reading = Reading(
        columns=window.variables,
        # A column that was dropped must not be taken for a clock.
        drop=[n for n in source.left_out if spec.lags and not source.clock and n not in spent],
        categorical=categories if source.categorical is None else declared,
        adjust=list(covariates) or None,
        missing="model" if "imputed" in run["posterior"] else "drop",
        na_values=source.na_values,
        interventions=interventions,
        environments=source.environments,
        reference="" if BLANK in spec.environment_labels else None,
        weights=source.weights,
        lags=spec.lags,
        series=source.series,
        time=source.clock,
        encoding=source.encoding,
        decimal=source.decimal,
    )
    modelling = Modelling(
        model="plain",
        score=spec.score,
        log=[name for name, own in treatments.items() if own.is_logged and not own.shift],
        ranks=[name for name, own in treatments.items() if own.kind == RANKS],
        curves=[name for name, own in covariates.items() if own.curves],
    )
    if isinstance(data, np.ndarray) and data.shape[1:] == (len(source.columns),):
        data = pd.DataFrame(data, columns=source.columns)
    with quietly():
        try:
            table = read_table(data, reading, run_settings(run).memory_limit)
        except InputError as error:
            raise InputError(f"the data cannot be read with the run's options: {error}") from error
        if table.covariance:
            raise InputError("the model check needs the rows, and the data are a covariance matrix")
        rows, given = specified(table, modelling)
    for node, name in enumerate(given.names):
        if name in spec.names:
            own, new = spec.treatments[spec.names.index(name)], given.treatments[node]
            bounds = own.bounds or (0.0, np.inf) * bool(own.shift)
            new = new._replace(bounds=bounds, is_logged=own.is_logged, shift=own.shift)
            given = given.with_treatments({node: new})
    rows, places = given.transformed(rows), {name: at for at, name in enumerate(given.names)}
    # Format versions 2 and 3 gave lagged copies to columns that are fixed within each series.
    for name, variable in zip(spec.names, window.variable, strict=True):
        if name not in places and window.variables[variable] in given.static:
            places[name] = places[window.variables[variable]]
    if lacking := [name for name in spec.names if name not in places]:
        raise InputError(f"these variables of the run do not vary in the data: {quoted(lacking)}")
    chosen = [places[name] for name in spec.names]
    weights = rows.weights._replace(group=rows.group[chosen])
    rows = rows._replace(values=rows.values[:, chosen], weights=weights)
    if spec.environments:
        rows, given = (
            of_interventions(rows, replace(given, names=spec.names))
            if is_softened
            else (rows, given)
        )
        rows, given = _in_environments_of(spec, rows, given)
    if spec.choices.get("copies"):
        rows = rows.repeated(independent_counts(rows)[1])
    return excerpt_of(rows, given.for_transformed()), given


def _in_environments_of(
    run: ModelSpec, rows: Observations, given: ModelSpec
) -> tuple[Observations, ModelSpec]:
    """The rows with their environments numbered as the run's were."""
    labels, covariates = run.environment_labels, rows.covariates.copy()
    codes = [environment_code(own, labels, "the data") for own in given.environment_labels]
    covariates[:, 0] = np.array(codes)[covariates[:, 0].astype(int)]
    adjusted = run.adjusted[0], *given.adjusted[1:]
    return rows._replace(covariates=covariates), replace(given, adjusted=adjusted)
