"""From rows to a Gaussian score, with what results need in order to undo its units."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np
from pandas.api.types import infer_dtype

from brood_dist.arrays import Arrays, Bools, Floats, Ints
from brood_dist.data.table.table import Table
from brood_dist.errors import InputError, quoted, refuse, warn
from brood_dist.model.design import Design, Scoring
from brood_dist.model.environments.moments import by_environment, require_apart
from brood_dist.model.environments.score import environment_score
from brood_dist.model.factors.data import FactorData
from brood_dist.model.factors.fitted import Factors
from brood_dist.model.family import design_of
from brood_dist.model.gaussian.adjustment import Adjustment
from brood_dist.model.gaussian.columns import Expanded, columns_for
from brood_dist.model.gaussian.conjugate import bge, dag_wishart
from brood_dist.model.gaussian.curves import mean_slopes
from brood_dist.model.gaussian.moments import Moments, Rows, warn_of_collinearity
from brood_dist.model.gaussian.panels import without_panel_bias
from brood_dist.model.gaussian.sandwich import variance_ratios
from brood_dist.model.gaussian.scaled import Scaled
from brood_dist.model.gaussian.score import GaussianScore
from brood_dist.model.gaussian.strata import strata_of
from brood_dist.model.local import Score
from brood_dist.model.missing.beside import holes_beside
from brood_dist.model.observations import Observations
from brood_dist.model.spec import ModelSpec
from brood_dist.model.terms import Terms
from brood_dist.model.treatment import CATEGORY, NUMBER, ORDERED, RANKS, Treatment
from brood_dist.model.variables import (
    column_kinds,
    number_columns,
    typed_variables,
    warn_of_levels,
    with_rare_levels_merged,
)
from brood_dist.notes import note
from brood_dist.options.modelling import Modelling, ScoreOptions
from brood_dist.spelling import spelled
from brood_dist.system.memory import require_fit

_MOST_ROBUST = 300  # variables, up to which intervals allow for unequal variances
_COPIES_WITH_HOLES = 5  # of the rows, at the peak


class GaussianDesign(Design):
    """A node is a block of columns: a number with any curves, or a category's indicators."""

    takes: ClassVar[tuple[str, ...]] = (
        "covariance",
        "ranks",
        "adjust",
        "factors",
        "effective_rows",
    )

    def __init__(self, rows: Observations, spec: ModelSpec, memory_limit: float | None) -> None:
        """While the curves are still open, each number that may have some gets every shape."""
        super().__init__(rows, spec, memory_limit)
        self._adjustment = None
        if rows.covariates.size:
            terms = Terms(spec.covariates.values())
            self._adjustment = Adjustment(terms, self.rows.covariates, memory_limit)
        self.columns = columns_for(self.rows.values, rows.counts[0], spec.treatments)
        if spec.estimates.curve_mixes.size:
            counts = [own.curves * (not own.steps) for own in spec.treatments]
            self.columns = self.columns.with_curves(spec.estimates.curve_mixes, counts)

    @staticmethod
    def suits(table: Table) -> bool:
        return len(number_columns(table)) == table.frame.shape[1]

    @classmethod
    def typed(
        cls, table: Table, modelling: Modelling, score: str
    ) -> tuple[Floats, tuple[Treatment, ...]]:
        kinds = cls._kinds(table, score)
        values, treatments = typed_variables(table, kinds, modelling)
        is_chosen = modelling.score == "auto"
        if modelling.model == "auto":
            treatments = with_rare_levels_merged(values, table.weights.counts[0], treatments)
        warn_of_levels(values, table.weights.counts[0], list(kinds), treatments, is_chosen)
        _warn_of_ranks(dict(zip(kinds, treatments, strict=True)))
        return values, treatments

    @staticmethod
    def _kinds(table: Table, score: str) -> dict[str, str]:
        kinds, declared = column_kinds(table), table.nodes_of(table.categorical)
        for name in (name for name, kind in kinds.items() if kind == CATEGORY):
            if name not in declared and infer_dtype(table.frame[name]) == "boolean":
                kinds[name] = NUMBER
        labels = [name for name, kind in kinds.items() if kind == CATEGORY]
        refuse(labels, f"hold text or categories, which score {score!r} cannot use", "use 'mixed'")
        return kinds

    @staticmethod
    def settled(options: ScoreOptions, nodes: int) -> ScoreOptions:
        alpha_w = options.alpha_w or nodes + options.alpha_mu + 1
        if not alpha_w > nodes + 1:
            raise InputError(
                f"{spelled('alpha_w')} must exceed the number of variables plus one, {nodes + 1}"
            )
        return options if options.score == "dag-wishart" else replace(options, alpha_w=alpha_w)

    @staticmethod
    def width(spec: ModelSpec) -> int:
        return int(_widths(spec).sum())

    @staticmethod
    def entry_work(rows: Observations, spec: ModelSpec) -> float:
        """A block is eliminated, together with the earlier blocks, in one of 2^place subsets."""
        widths = _widths(spec)[:64]
        if spec.environments:  # each family is scored afresh
            return float(20 * widths.sum() + widths.sum() ** 3 / 20)
        return float((widths * widths.cumsum() ** 2 / 2.0 ** (np.arange(len(widths)) + 3)).sum())

    @staticmethod
    def of_nodes(by_column: GaussianScore, group: Ints, column_start: Ints) -> Score:
        """The score of whole nodes, from the score of single columns."""
        return by_column

    def correlation(self) -> Floats | None:
        if _widths(self.spec).max() > 1:
            return None
        data = self.scaled()
        factors = self._factors(data)
        return (factors.taken_from(data.moments) if factors else data.moments)[0].correlation()

    def scaled(self, standardize: bool = False) -> Scaled:
        """The columns in the spec's units, or with `standardize` at unit variance."""
        values, summary = self.rows.values, self.rows.summary if self.rows.is_summary else None
        rows: tuple[Rows, Rows] = (Expanded(self.columns, values),) * 2
        if self.has_holes:
            count, width = rows[0].shape
            require_fit(
                f"missing cells among {count:,} rows of {width:,} numbers and levels",
                8 * _COPIES_WITH_HOLES * count * width,
                self.memory_limit,
                f"use {spelled('missing', 'drop')}, or fewer levels",
            )
            rows = rows[0][:], self.columns.matrix(self.first_completion())
        is_complete = np.asarray(~np.isnan(values).any(axis=1))
        given = is_complete, self.rows.weights, self._adjustment, summary
        standardized = standardize or self.spec.options.standardize
        data = Scaled(self.columns, rows, *given, standardized, self._share_of_an_environment())
        if self.spec.lags and self._adjustment and not self.has_holes:
            data.moments = without_panel_bias(data, self.rows, self.spec)
        return data

    def _share_of_an_environment(self) -> float:
        if not self.spec.environments:
            return 1.0
        sizes = np.bincount(self.rows.covariates[:, 0].astype(int), self.rows.counts[0])
        return float(np.median(sizes[sizes > 0]) / sizes.sum())

    def require_usable(self) -> None:
        if self.spec.environments:
            require_apart(self.rows, self.spec)
        if self._adjustment:
            rows, start = Expanded(self.columns, self.first_completion()), self.columns.column_start
            weights, names = self.rows.counts[0], self.spec.names
            what = "environments and any covariates" if self.spec.environments else "covariates"
            self._adjustment.require_something_left(rows, weights, names, start, what)

    def _factors(self, data: Scaled) -> Factors | None:
        if not self.spec.factors:
            return None
        prepared = FactorData(data, self.spec.window.is_moving, self.memory_limit)
        return Factors(prepared, self.spec.estimates.factor_equations)

    def scoring(self) -> Scoring:
        spec, weights, data = self.spec, self.rows.weights, self.scaled()
        start, units, factors = self.columns.column_start, data.units, self._factors(data)
        conjugate = dag_wishart if spec.score == "dag-wishart" else bge
        prior = conjugate(spec.options, len(spec.names), int(start[-1]))
        left = factors.taken_from(data.moments) if factors else data.moments
        group, power = weights.group.repeat(data.widths), spec.power(self.rows)
        by_column = prior.score(left, group)
        warn_of_collinearity(
            data.moments[0], np.array(spec.names, object).repeat(data.widths).tolist()
        )
        coding = self.columns.stored() | {"shape": by_column.power}
        coding |= posterior_means(left, prior.mean_weight)
        coding["origin"] = units.origin + units.shift * units.size
        coding |= factors.coding() if factors else {}
        if self._adjustment:
            coding |= self._adjustment.coding(data.completed, units, weights.counts)
        coding |= {"scale_matrix": by_column.matrices} if power < 1 or spec.environments else {}
        if spec.environments:
            each, further = by_environment(data, self.rows, spec, factors)
            coding |= further
            joint = environment_score(each, prior, start, spec.changes, power)
            return Scoring(joint, units.size[start[:-1]], coding)
        discounted = prior.score(left, group, power) if power < 1 else by_column
        score = self.of_nodes(discounted, weights.group, start)
        scoring = Scoring(score, units.size[start[:-1]], coding)
        if not self.has_holes:
            return scoring
        hidden = factors.as_columns() if factors else None
        holes, cells = holes_beside(data, hidden, prior, by_column.power)
        holes = holes._replace(discount=np.array([power, (1 - power) * prior.ridge]))
        coding["cell_row"] = np.where(cells.row < 0, cells.row, self.rows.row_numbers[cells.row])
        coding |= {"cell_node": cells.node} | self._open_rows()
        if hidden:
            coding["cell_spread"] = hidden.spreads[cells.row, start[cells.node]]
        return scoring._replace(holes=holes, first_cells=cells.values)

    def for_effects(self, may_cause: Callable[[], Bools]) -> Arrays:
        spec, columns, found = self.spec, self.columns, Arrays()
        if spec.has_curves:
            found["mean_slope"] = slopes = np.ones(columns.column_start[-1])
            for node in (node for node, own in enumerate(spec.treatments) if own.curves):
                values = columns.block(node, self.rows.values[:, node])[:, 0]
                own = mean_slopes(
                    columns.curves_of(node), values, self.rows.counts[0].astype(float)
                )
                slopes[slice(*columns.column_start[node : node + 2])] = own
        if spec.chosen and len(spec.names) <= _MOST_ROBUST and not self.rows.is_summary:
            rises = found.get("mean_slope", np.ones(columns.column_start[-1])).copy()
            data, is_amount = self.scaled(), np.array([t.has_log_curve for t in spec.treatments])
            found["variance_ratio"] = variance_ratios(
                data, may_cause(), rises / data.units.size, is_amount
            )
        outcomes = [node for node in range(spec.window.present) if spec.treatments[node].classes]
        if outcomes and not spec.factors:
            found |= strata_of(self.scaled(), outcomes, may_cause())
        return found

    def _open_rows(self) -> Arrays:
        """The rows that lack a category, from which results work out its levels' probabilities."""
        rows, is_category = self.rows, np.diff(self.columns.level_start) > 0
        kept = np.flatnonzero(np.isnan(rows.values[:, is_category]).any(axis=1))
        covariates = {"open_covariates": rows.covariates[kept]} if self._adjustment else {}
        return covariates | {
            "open_rows": rows.row_numbers[kept],
            "open_values": rows.values[kept],
            "open_is_set": rows.counts[:, kept][rows.group].T == 0,
        }


def gaussian_design(
    rows: Observations, spec: ModelSpec, memory_limit: float | None
) -> GaussianDesign:
    """The design of a spec that takes curves or factors."""
    design = design_of(rows, spec, memory_limit)
    assert isinstance(design, GaussianDesign)
    return design


def _widths(spec: ModelSpec) -> Ints:
    """[node]: its number of columns."""
    return np.array([own.width for own in spec.treatments])


def _warn_of_ranks(treatments: dict[str, Treatment]) -> None:
    note(
        "Marked as ordered, so the levels count as 0, 1, 2 and so on. If they have no order, name "
        f"the column in {spelled('categorical')}",
        [name for name, own in treatments.items() if own.kind == ORDERED and len(own.levels) > 2],
    )
    if ranked := [name for name, t in treatments.items() if t.kind == RANKS and t.missing]:
        warn(
            f"these columns are ranked among the cells that they have: {quoted(ranked)}. Unless "
            "the other cells are missing completely at random, that distorts the ranks. Effects "
            "and imputed values are then biased, and their intervals too narrow. Logs do not "
            "have this problem"
        )


def posterior_means(moments: list[Moments], mean_weight: float) -> Arrays:
    """Each group's posterior mean of the columns, and its weight in rows."""
    rows, means = np.array([m.rows for m in moments]), np.array([m.means for m in moments])
    if mean_weight == 0:
        return {"mean": means, "mean_weight": np.full(len(rows), np.inf)}
    worth = rows + mean_weight
    return {"mean": means * (rows / worth)[:, None], "mean_weight": worth}
