"""From a table to its score, with what results need in order to undo the scoring's units."""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, Bools, Floats, Ints
from brood_dist.data.table.columns import MISSING_CODE
from brood_dist.data.table.design import Design, design_for, design_matrix
from brood_dist.data.table.moments import (
    Moments,
    Units,
    moments_of,
    own_units,
    standard_units,
    warn_of_collinearity,
)
from brood_dist.data.table.noise_floor import unit_shrinkage
from brood_dist.data.table.read import Table
from brood_dist.options.settings import Settings
from brood_dist.score.bdeu import bdeu_score
from brood_dist.score.bge import bge_ridge, bge_score
from brood_dist.score.holes import Holes, categorical_holes, gaussian_holes
from brood_dist.score.local import Score
from brood_dist.score.mixed import in_blocks
from brood_dist.score.wishart import dag_wishart_score


class Scoring(NamedTuple):
    score: Score  # of a first completion, if cells are missing
    units: Floats  # [node]: what one unit of the scored values is in the data
    coding: Arrays
    holes: Holes | None = None
    first_cells: Floats = np.zeros(0)


def row_groups(table: Table) -> tuple[list[Bools | None], Ints]:
    """The distinct sets of rows that nodes are scored on, and each node's. None is all rows."""
    used: dict[bytes, Bools | None] = {b"": None}
    group = np.zeros(len(table.names), np.int32)
    for node, intervened in table.intervened.items():
        key = np.packbits(intervened).tobytes() if intervened.any() else b""
        used.setdefault(key, ~intervened)
        group[node] = list(used).index(key)
    return list(used.values()), group


def scoring_of(table: Table, settings: Settings) -> Scoring:
    if not table.has_holes:
        return _counted(table, settings) if table.is_categorical else _gaussian(table, settings)
    absent = table.values == MISSING_CODE if table.is_categorical else np.isnan(table.values)
    filled, rng = table.values.copy(), np.random.default_rng(0)
    for column, is_absent in zip(filled.T, absent.T, strict=True):
        column[is_absent] = rng.choice(column[~is_absent], is_absent.sum())
    scoring = (_counted if table.is_categorical else _gaussian)(table, settings, filled, absent)
    row, node = np.nonzero(absent)
    return scoring._replace(
        coding=scoring.coding | {"cell_row": table.row_numbers[row], "cell_node": node}
    )


def _counted(
    table: Table, settings: Settings, filled: Floats | None = None, absent: Bools | None = None
) -> Scoring:
    (used, group), units = row_groups(table), np.ones(len(table.names))
    if filled is None or absent is None:
        return Scoring(
            bdeu_score(table.values, used, group, settings.equivalent_sample_size), units, {}
        )
    score = bdeu_score(
        filled, used, group, settings.equivalent_sample_size, np.asarray(absent.any(axis=1))
    )
    holes = categorical_holes(absent, score.codes.shape[1])
    return Scoring(score, units, {}, holes, filled[absent].astype(float))


def _gaussian(
    table: Table, settings: Settings, filled: Floats | None = None, absent: Bools | None = None
) -> Scoring:
    (used, group), design = row_groups(table), design_for(table.values, table.treatments)
    start, observed = design.column_start, design_matrix(design, table.values)
    values = observed if filled is None else design_matrix(design, filled)
    units = _units(table, settings, design, observed)
    moments = _moments(table, values, units, used)
    if settings.standardize == "auto":
        shrinkage = _shrinkage(moments, observed, units, used, group.repeat(np.diff(start)))
        shrinkage[_is_whitened(design)] = 1.0
        units = Units(units.origin, units.size * shrinkage, units.shift / shrinkage)
        moments = [
            Moments(n, m / shrinkage, s / shrinkage / shrinkage[:, None]) for n, m, s in moments
        ]
    by_column = group.repeat(np.diff(start))
    if settings.score == "dag-wishart":
        ridge, mean_weight = settings.wishart_scale, 0.0
        columns = dag_wishart_score(moments, by_column, settings.wishart_shape, ridge)
    else:
        # The prior's degrees of freedom exceed the columns by as much as alpha_w does the nodes.
        alpha_w, mean_weight = (
            (settings.alpha_w or 0.0) + (start[-1] - len(group)),
            settings.alpha_mu,
        )
        ridge = bge_ridge(int(start[-1]), mean_weight, alpha_w)
        columns = bge_score(moments, by_column, mean_weight, alpha_w)
    warn_of_collinearity(moments[0], np.array(table.names, object).repeat(np.diff(start)).tolist())
    coding = design._asdict() | {"shape": columns.power} | _means(moments, mean_weight)
    coding["origin"] = units.origin + units.shift * units.size
    scoring = Scoring(in_blocks(columns, group, start), units.size[start[:-1]], coding)
    if filled is None or absent is None:
        return scoring
    holes = gaussian_holes(
        units.scored(observed), design, used, group, columns.power, ridge, mean_weight
    )
    cells = (units.scored(values) - holes.offset)[:, start[:-1]]
    return scoring._replace(
        holes=holes, first_cells=np.where(np.diff(design.level_start), filled, cells)[absent]
    )


def _units(table: Table, settings: Settings, design: Design, observed: Floats) -> Units:
    own = own_units(observed.shape[1])
    if not settings.standardize:
        return own
    if table.summary:
        return own._replace(size=np.sqrt(np.diag(table.summary.scatter) / (table.rows - 1)))
    return Units(*np.where(_is_whitened(design), own, standard_units(observed)))


def _is_whitened(design: Design) -> Bools:
    return (np.diff(design.level_start) > 0).repeat(np.diff(design.column_start))


def _moments(table: Table, values: Floats, units: Units, used: list[Bools | None]) -> list[Moments]:
    if table.summary:
        return [
            table.summary._replace(scatter=table.summary.scatter / units.size / units.size[:, None])
        ]
    return [moments_of(values, units, rows) for rows in used]


def _shrinkage(
    moments: list[Moments], observed: Floats, units: Units, used: list[Bools | None], group: Ints
) -> Floats:
    """Each column's, from the complete rows among those that it is scored on."""
    shrinkage, complete = np.ones(len(group)), ~np.isnan(observed.sum(axis=1))
    for index, (whole, rows) in enumerate(zip(moments, used, strict=True)):
        kept = complete if rows is None else complete & rows
        seen = whole if complete.all() else moments_of(observed, units, kept)
        shrinkage[group == index] = unit_shrinkage(seen, whole.rows)[group == index]
    return shrinkage


def _means(moments: list[Moments], mean_weight: float) -> Arrays:
    """Each group's posterior mean of the columns, and the rows that it is worth."""
    rows, means = np.array([m.rows for m in moments]), np.array([m.means for m in moments])
    if mean_weight == 0:
        return {"mean": means, "mean_weight": np.full(len(rows), np.inf)}
    return {
        "mean": means * (rows / (rows + mean_weight))[:, None],
        "mean_weight": rows + mean_weight,
    }
