"""Hold a run's graph against rows: its own, or those that a user gives again."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.arrays import Floats
from brood_dist.checks.background import Background
from brood_dist.checks.excerpt import Excerpt, excerpt_of
from brood_dist.checks.findings import Findings
from brood_dist.checks.network import Graph, Network
from brood_dist.checks.survey import findings_of
from brood_dist.checks.variables import Variable
from brood_dist.data.table.observations import Observations
from brood_dist.data.table.read import read_table
from brood_dist.errors import InputError, quietly, quoted, warn
from brood_dist.model.family import design_of
from brood_dist.model.treatment import CATEGORY, RANKS, Treatment
from brood_dist.options.reading import Reading
from brood_dist.results.cells import coded_cells
from brood_dist.results.counts import count_edges
from brood_dist.results.diagnostics.hidden import factors_in, factors_in_matrix
from brood_dist.results.draws import (
    constants_of,
    factors_of,
    is_from_version_1,
    run_settings,
    spread_out,
    stored_source,
)
from brood_dist.results.edges import compelled_shares
from brood_dist.results.fitted.base import Fitted
from brood_dist.results.fitted.lookup import fitted_of
from brood_dist.results.support import decided_arrows
from brood_dist.spelling import spelled

_DRAWS = 400


def examine(run: xr.DataTree, excerpt: Excerpt, covariates: Mapping[str, Treatment]) -> Findings:
    fitted = fitted_of(run)
    completed, graph = _completed(fitted, excerpt.rows), _typical_graph(run)
    source = stored_source(run)._replace(covariates=covariates)
    filled = excerpt._replace(rows=excerpt.rows._replace(values=completed))
    further, drawn = factors_in(
        filled, fitted.names, fitted.treatments, source, factors_of(run), graph.edges
    )
    background = None
    if source.covariates or drawn.size:
        background = Background(source.covariates, excerpt.rows.covariates, drawn)
    variables = [
        Variable(values, own, fitted.curves_at(node, values))
        for node, (values, own) in enumerate(zip(completed.T, fitted.treatments, strict=True))
    ]
    network = Network(excerpt, variables, fitted.window, graph, fitted.is_additive, background)
    return findings_of(network)._replace(factors=further)


def examine_matrix(run: xr.DataTree) -> Findings | None:
    """Of a run on a covariance matrix, which can show nothing but hidden factors."""
    edges = _typical_graph(run).edges
    further = factors_in_matrix(run, edges)
    return Findings([], 0, 0, list(range(len(edges))), further) if further else None


def _typical_graph(run: xr.DataTree) -> Graph:
    """The draw that is nearest to the others, with any probable link that it lacks.

    The consensus graph may have colliders that no draw has, and would be blamed for them.
    """
    few = spread_out(run, _DRAWS)
    few["posterior"] = few["posterior"].to_dataset()[["parents", "position"]].load()
    parents, position = (few["posterior"][name].data for name in ("parents", "position"))
    parents, nodes = parents.reshape(-1, *parents.shape[2:]), np.arange(parents.shape[2])
    forward = count_edges(parents) / len(parents)
    # A U that is read backwards would show faults of its own, so curves go with the cause.
    is_curved = np.array([own.curves > 0 for own in fitted_of(run).treatments])
    bonus = (is_curved[:, None] > is_curved) * np.minimum(forward, forward.T) * 4
    worth = np.vstack(
        [2 * forward - 1 + bonus, np.zeros(len(nodes))]
    )  # the padding, -1, finds zeros
    nearest = int(np.argmax([worth[own, nodes[:, None]].sum() for own in parents]))
    place, is_probable = position.reshape(len(parents), -1)[nearest], forward + forward.T > 0.5
    edges = (count_edges(parents[[nearest]]) > 0) | (is_probable & (place[:, None] < place))
    reaches = edges.copy()
    for node in np.argsort(-place):
        reaches[node] |= reaches[edges[node]].any(axis=0)
    return Graph(edges, reaches, is_probable, ~decided_arrows(forward, compelled_shares(few)))


def _completed(fitted: Fitted, rows: Observations) -> Floats:
    """With one draw of the missing cells. Complete rows alone may be a biased choice.

    A cell stays missing if its draws are no values that its column can have.
    """
    if "imputed" not in fitted.run["posterior"] or is_from_version_1(fitted.run):
        return rows.values
    held, values = constants_of(fitted.run, "cell_"), rows.values.copy()
    drawn, is_code = fitted.run["posterior"]["imputed"].variable[0, -1].data, coded_cells(fitted)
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
            filling = np.log(filling) if own.is_logged else filling
        by_row = dict(zip(held["cell_row"][cells].tolist(), filling.tolist(), strict=True))
        holes = np.flatnonzero(np.isnan(column))
        column[holes] = [by_row.get(row, np.nan) for row in rows.row_numbers[holes].tolist()]
    return values


def excerpt_like(
    run: xr.DataTree, data: Any, interventions: Any
) -> tuple[Excerpt, Mapping[str, Treatment]]:
    """Of data that are read as the run's were. Its covariates may have other levels."""
    fitted, source = fitted_of(run), stored_source(run)
    window, settings = fitted.window, run_settings(run)
    interventions = source.interventions if interventions is None else interventions
    groups = constants_of(run, "score_group")["score_group"]
    if interventions is None and groups[~window.is_static].any():
        raise InputError(
            "this run had interventions, and does not know which rows they were in; give them as "
            f"{spelled('interventions')}, as to sample"
        )
    if is_from_version_1(run):
        warn("this run's format did not record any logs, so give the columns as they were scored")
    treatments = dict(zip(window.variables, fitted.treatments, strict=False))
    treatments |= source.covariates
    spent = {source.series, source.clock, source.weights, source.interventions, *source.covariates}
    reading = Reading(
        columns=window.variables,
        # What was dropped must not be taken for a clock.
        drop=[n for n in source.left_out if source.lags and not source.clock and n not in spent],
        log=[name for name, own in treatments.items() if own.is_logged] or False,
        ranks=[name for name, own in treatments.items() if own.kind == RANKS] or False,
        curves=[name for name, own in source.covariates.items() if own.curves] or False,
        categorical=[name for name, own in treatments.items() if own.kind == CATEGORY],
        adjust=list(source.covariates) or None,
        missing="model" if "imputed" in run["posterior"] else "drop",
        na_values=list(source.na_values) or None,
        interventions=interventions,
        weights=source.weights,
        lags=source.lags,
        series=source.series,
        time=source.clock,
        encoding=source.encoding,
        decimal=source.decimal,
    )
    if isinstance(data, np.ndarray) and data.shape[1:] == (len(source.columns),):
        data = pd.DataFrame(data, columns=source.columns)
    with quietly():
        try:
            table = read_table(data, reading, settings.memory_limit)
        except InputError as error:
            raise InputError(f"the data cannot be read with the run's options: {error}") from error
        if table.covariance:
            raise InputError("the model check needs the rows, and the data are a covariance matrix")
        design = design_of(table, settings.score)
    rows, places = design.observations(), {name: at for at, name in enumerate(design.names)}
    # Format versions 2 and 3 gave lagged copies to columns that are fixed within each series.
    for name, variable in zip(fitted.names, window.variable, strict=True):
        if name not in places and window.variables[variable] in design.source.static:
            places[name] = places[window.variables[variable]]
    if lacking := [name for name in fitted.names if name not in places]:
        raise InputError(f"these variables of the run do not vary in the data: {quoted(lacking)}")
    chosen, covariates = [places[name] for name in fitted.names], design.source.covariates
    rows = rows._replace(values=rows.values[:, chosen], group=rows.group[chosen])
    return excerpt_of(rows), covariates
