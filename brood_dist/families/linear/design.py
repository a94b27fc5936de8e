"""From a table to a Gaussian score, with what results need in order to undo its units."""

from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np
from pandas.api.types import infer_dtype

from brood_dist.arrays import Arrays, Bools, Floats, Ints
from brood_dist.data.table.columns import column_kinds, number_columns, treated, warn_of_levels
from brood_dist.data.table.table import Table
from brood_dist.data.table.terms import Terms
from brood_dist.data.table.treatment import CATEGORY, NUMBER, ORDERED, RANKS, Treatment
from brood_dist.errors import InputError, quoted, refuse, warn
from brood_dist.families.design import Design, HiddenFactors, Scoring
from brood_dist.families.linear.adjustment import EXPLAINED, Adjustment, require_something_left
from brood_dist.families.linear.bending import bending
from brood_dist.families.linear.beside import holes_beside
from brood_dist.families.linear.columns import Expanded, columns_for
from brood_dist.families.linear.conjugate import Conjugate, bge, dag_wishart
from brood_dist.families.linear.factors.fitting import Factors, Scored
from brood_dist.families.linear.moments import (
    Moments,
    Rows,
    Units,
    moments_of,
    own_units,
    standard_units,
    warn_of_collinearity,
)
from brood_dist.families.linear.noise_floor import SPARE_ROWS, unit_shrinkage
from brood_dist.families.linear.score import GaussianScore
from brood_dist.options.reading import as_names
from brood_dist.options.settings import Settings
from brood_dist.score.local import Score
from brood_dist.score.prior import Prior
from brood_dist.system.memory import require_fit, require_squares_fit

_COPIES_WITH_HOLES = 5  # of the rows, at the peak
_GB_FOR_A_CHECK = 0.5


class _Data(NamedTuple):
    observed: Rows
    completed: Rows
    units: Units
    moments: list[Moments]  # [group], in those units and less any covariates


class LinearDesign(Design):
    takes: ClassVar[tuple[str, ...]] = ("covariance", "ranks", "adjust")

    def __init__(self, table: Table, score: str, is_named: bool) -> None:
        super().__init__(table, score, is_named)
        self.values, self.treatments = treated(table, self._kinds(table))
        warn_of_levels(
            self.values, self.weights.counts[0], self.names, self.treatments, not is_named
        )
        _warn_of_ranks(dict(zip(self.names, self.treatments, strict=True)))
        self._prior, self._summary = dag_wishart if score == "dag-wishart" else bge, None
        if table.covariance:
            self.rows, matrix = table.covariance.rows or 0, table.covariance.matrix.to_numpy()
            means = (
                np.zeros(len(matrix)) if table.covariance.means is None else table.covariance.means
            )
            self._summary = Moments(self.rows, np.asarray(means, float), (self.rows - 1) * matrix)
        self._adjustment, self._left, self._has_curves = None, self._summary, table.reading.curves
        if table.covariates is not None:
            self._adjustment = Adjustment(Terms(self.source.covariates.values()), table.covariates)
        self._lay_out([bool(own.curves) for own in self.treatments])
        if table.reading.curves:
            self.treatments = tuple(
                own._replace(is_two_valued=bool(np.isin(column[~np.isnan(column)], own.span).all()))
                for own, column in zip(self.treatments, self.values.T, strict=True)
            )
        if table.reading.curves is True:
            self._lay_out(self._bending().tolist())

    def _lay_out(self, is_curved: list[bool]) -> None:
        """Treatments then say how many curves each number can hold."""
        asked = [
            own._replace(curves=is_so)
            for own, is_so in zip(self.treatments, is_curved, strict=True)
        ]
        levels = [self._levels(node) for node in range(len(self.names))]
        self._columns = columns_for(self.values, self.weights.counts[0], asked, levels)
        self._widths = np.diff(self._columns.column_start)
        self.treatments = tuple(
            own._replace(curves=own.curves * (width - 1))
            for own, width in zip(asked, self._widths.tolist(), strict=True)
        )

    def _bending(self) -> Bools:
        """A variable and its lagged copies go together."""
        rows, (counts, group) = Expanded(self._columns, self.first_completion()), self.weights
        units, window = standard_units(rows, counts[0]), self.source.window(self.names)
        is_discrete = np.array(
            [own.kind == CATEGORY or own.is_two_valued for own in self.treatments]
        )
        bends = np.zeros(len(group), bool)
        for index in np.unique(group[window.lag == 0]):
            moments = self._moments(rows, units, counts[index])
            bends |= bending(
                moments, self._columns, (group == index) & (window.lag == 0), is_discrete
            )
        return np.isin(window.variable, window.variable[bends])

    @staticmethod
    def suits(table: Table) -> bool:
        return len(number_columns(table)) == table.frame.shape[1]

    def _kinds(self, table: Table) -> dict[str, str]:
        kinds, declared = column_kinds(table), as_names(table.reading.categorical)
        for name, kind in kinds.items():
            if (
                kind == CATEGORY
                and name not in declared
                and infer_dtype(table.frame[name]) == "boolean"
            ):
                kinds[name] = NUMBER
        labels = [name for name, kind in kinds.items() if kind == CATEGORY]
        refuse(
            labels, f"hold text or categories, which score {self.score!r} cannot use", "use 'mixed'"
        )
        return kinds

    def _levels(self, node: int) -> Floats:
        """[level, column of the node's block]. A number has no levels, and one column."""
        return np.zeros((0, 1))

    def _of_nodes(self, by_column: GaussianScore) -> Score:
        return by_column

    def settled(self, settings: Settings) -> Settings:
        if self._adjustment:
            self._require_something_left(self._adjustment, settings)
        nodes = len(self.names)
        alpha_w = settings.alpha_w or nodes + settings.alpha_mu + 1
        if not alpha_w > nodes + 1:
            raise InputError(f"alpha_w must exceed the number of variables plus one, {nodes + 1}")
        return replace(settings, alpha_w=alpha_w) if self._prior is bge else settings

    def _require_something_left(self, adjustment: Adjustment, settings: Settings) -> None:
        crossed = adjustment.terms.start[-1] - np.diff(adjustment.terms.start).max()
        require_squares_fit(
            f"{crossed:,} crossed levels of covariates", crossed, settings.memory_limit
        )
        rows, weights = Expanded(self._columns, self.first_completion()), self.weights.counts[0]
        left = adjustment.moments(rows, standard_units(rows, weights), weights)
        require_something_left(left, self.names, self._columns.column_start)

    def width(self) -> int:
        return int(self._widths.sum())

    def entry_work(self) -> float:
        """A block is eliminated, with those before it, in one of 2^place subsets."""
        widths = self._widths[:64]
        return float((widths * widths.cumsum() ** 2 / 2.0 ** (np.arange(len(widths)) + 3)).sum())

    def correlation(self) -> Floats | None:
        if self._widths.max() > 1:
            return None
        if self._left:
            return self._left.correlation()
        values, weights = self._columns.matrix(self.values), self.weights.counts[0]
        return moments_of(values, standard_units(values, weights), weights).correlation()

    def scoring(self, settings: Settings) -> Scoring:
        return self._scoring(settings, self._scored(settings), None)

    def with_factors(self, settings: Settings, prior: Prior) -> Scoring:
        if self._has_curves:
            raise InputError(
                "factors cannot go with curves: a factor would bend the curves of all that it "
                "reaches, and that would pass for links. Try ranks with factors"
            )
        data, is_allowed = self._scored(settings), np.isfinite(prior.log_edge)
        factors = self._factors(data, settings, is_allowed, is_allowed & ~prior.optional_parents())
        factors.fit(settings.factors)
        return self._scoring(settings, data, factors)

    def hidden_factors(self, known: int, edges: Bools | None) -> HiddenFactors:
        """Among categories, the rows' own bends could pass for further ones."""
        settings, others = (
            Settings(memory_limit=_GB_FOR_A_CHECK),
            ~np.eye(len(self.names), dtype=bool),
        )
        factors = self._factors(self._scored(settings), settings, others, others & False)
        factors.fit(min(known, factors.most), edges)
        drawn = factors.drawn(np.random.default_rng(0)) if not self._summary else np.zeros((0, 0))
        return HiddenFactors(None if self._columns.embedding.size else factors.further(), drawn)

    def _scored(self, settings: Settings) -> _Data:
        filled = self.first_completion()
        observed: Rows = Expanded(self._columns, self.values)
        completed = observed
        if self.has_holes:
            what = (
                f"missing cells among {len(filled):,} rows of {self.width():,} numbers and levels"
            )
            width = self.width() + self._given_columns("with missing cells").shape[1]
            needed = 8 * _COPIES_WITH_HOLES * len(filled) * width
            require_fit(what, needed, settings.memory_limit, "use missing='drop', or fewer levels")
            observed, completed = observed[:], self._columns.matrix(filled)
        return _Data(
            observed, completed, *self._in_units(observed, completed, settings.standardize)
        )

    def _given_columns(self, why: str) -> Floats:
        if not self._adjustment:
            return np.zeros((len(self.values), 0))
        advice = "use missing='drop'" if self.has_holes else "merge some levels"
        return self._adjustment.columns(self.weights.counts[0], why, advice)

    def _factors(
        self, data: _Data, settings: Settings, is_allowed: Bools, is_required: Bools
    ) -> Factors:
        whole, scale = data.moments[0], np.ones(self.width())
        if settings.standardize != "auto":
            scale = np.sqrt(np.diag(whole.scatter) / whole.rows) * unit_shrinkage(whole, whole.rows)
        is_loaded, covariates = self.source.window(self.names).is_moving, None
        if self.has_holes or self.weights.group[is_loaded].any():
            covariates = self._given_columns("with factors and interventions")

        def rows() -> Floats:
            if self._adjustment and covariates is None:
                return self._adjustment.residuals(data.observed, data.units, counts[0])[0][:]
            return data.units.scored(data.observed[:])

        counts, start = self.weights.counts, self._columns.column_start
        scored = Scored(
            whole,
            scale.clip(1e-100),
            rows,
            covariates,
            self.weights,
            start,
            is_loaded,
            self._of_nodes,
        )
        return Factors(scored, is_allowed, is_required, settings.memory_limit)

    def _scoring(self, settings: Settings, data: _Data, factors: Factors | None) -> Scoring:
        columns, (_, completed, units, moments) = self._columns, data
        warn_of_collinearity(moments[0], np.array(self.names, object).repeat(self._widths).tolist())
        moments = factors.taken_from(moments) if factors else moments
        self._left = moments[0] if factors or self._adjustment else self._summary
        prior = self._prior(settings, len(self.names), self.width())
        by_column = prior.score(moments, self.weights.group.repeat(self._widths))
        coding = columns.stored() | {"shape": by_column.power} | _means(moments, prior.mean_weight)
        coding["origin"] = units.origin + units.shift * units.size
        coding |= factors.coding() if factors else {}
        if self._adjustment:
            coding |= self._adjustment.coding(completed, units, self.weights.counts)
        scoring = Scoring(self._of_nodes(by_column), units.size[columns.column_start[:-1]], coding)
        return self._with_holes(scoring, data, prior, factors) if self.has_holes else scoring

    def _with_holes(
        self, scoring: Scoring, data: _Data, prior: Conjugate, factors: Factors | None
    ) -> Scoring:
        hidden = factors.as_columns() if factors and factors.count else None
        given = np.hstack([self._given_columns(""), *([hidden.values] if hidden else [])])
        both = data.units.scored(data.observed[:]), data.units.scored(data.completed[:])
        coding = scoring.coding | self._open_rows()
        holes, cells = holes_beside(
            given, *both, self._columns, self.weights, prior, coding["shape"]
        )
        coding["cell_row"] = np.where(cells.row < 0, cells.row, self.row_numbers[cells.row])
        coding["cell_node"] = cells.node
        if hidden:
            holes = holes._replace(squares=holes.squares + hidden.products)
            coding["cell_spread"] = hidden.spreads[
                cells.row, self._columns.column_start[cells.node]
            ]
        return scoring._replace(coding=coding, holes=holes, first_cells=cells.values)

    def _open_rows(self) -> Arrays:
        """Those that lack a category. Its levels' chances are worked out from them when asked."""
        is_category = np.diff(self._columns.level_start) > 0
        rows = np.flatnonzero(np.isnan(self.values[:, is_category]).any(axis=1))
        is_set = self.weights.counts[:, rows][self.weights.group].T == 0
        covariates = {} if self._covariates is None else {"open_covariates": self._covariates[rows]}
        return covariates | {
            "open_rows": self.row_numbers[rows],
            "open_values": self.values[rows],
            "open_is_set": is_set,
        }

    def _in_units(
        self, observed: Rows, completed: Rows, standardize: str | bool
    ) -> tuple[Units, list[Moments]]:
        """The units, and each group's moments in them. Levels and curves keep their own."""
        units, counts = own_units(self.width()), self.weights.counts
        has_levels: Bools = (np.diff(self._columns.level_start) > 0).repeat(self._widths)
        has_levels |= self._columns.is_curve()
        if self._summary:
            if standardize:
                spread = np.sqrt(np.diag(self._summary.scatter) / (self.rows - 1))
                units = units._replace(origin=self._summary.means, size=spread)
            centred = self._summary._replace(means=self._summary.means - units.origin)
            moments = [centred.over(units.size)]
        else:
            if standardize:
                units = Units(*np.where(has_levels, units, standard_units(observed, counts[0])))
            moments = [self._moments(completed, units, weights) for weights in counts]
        if standardize != "auto":
            return units, moments
        finer = np.where(has_levels, 1.0, self._shrinkage(moments, observed, units))
        units = Units(units.origin, units.size * finer, units.shift / finer)
        return units, [each.over(finer) for each in moments]

    def _moments(self, rows: Rows, units: Units, weights: Ints) -> Moments:
        return (self._adjustment.moments if self._adjustment else moments_of)(rows, units, weights)

    def _shrinkage(self, moments: list[Moments], observed: Rows, units: Units) -> Floats:
        """Each column's, from the complete rows among those that it is scored on."""
        group = self.weights.group.repeat(self._widths)
        complete = ~np.isnan(self.values).any(axis=1)
        shrinkage = np.ones(len(group))
        for index, (whole, weights) in enumerate(zip(moments, self.weights.counts, strict=True)):
            seen = whole if complete.all() else self._moments(observed, units, weights * complete)
            own = unit_shrinkage(seen, whole.rows)
            if self._adjustment and seen.rows >= SPARE_ROWS:  # the unit is of what covariates leave
                left = np.sqrt(np.diag(seen.scatter) / (seen.rows - 1))
                own = own * np.where(left > EXPLAINED, left, 1.0)
            shrinkage[group == index] = own[group == index]
        return shrinkage


def _warn_of_ranks(treatments: dict[str, Treatment]) -> None:
    if ordered := [n for n, t in treatments.items() if t.kind == ORDERED and len(t.levels) > 2]:
        warn(
            f"these columns are marked as ordered, so their levels are taken as the ranks 0, 1, 2 "
            f"and so on: {quoted(ordered)}. Name any that have no order in categorical, or their "
            "links may be lost. pandas marks every labelled Stata column so"
        )
    if ranked := [name for name, t in treatments.items() if t.kind == RANKS and t.missing]:
        warn(
            f"these columns are ranked among the cells that they have: {quoted(ranked)}. "
            "Unless the others are missing by pure chance, that bends their scale, so "
            "effects and imputed values are biased and their intervals too narrow; "
            "prefer log for them"
        )


def _means(moments: list[Moments], mean_weight: float) -> Arrays:
    """Each group's posterior mean of the columns, and the rows that it is worth."""
    rows, means = np.array([m.rows for m in moments]), np.array([m.means for m in moments])
    if mean_weight == 0:
        return {"mean": means, "mean_weight": np.full(len(rows), np.inf)}
    worth = rows + mean_weight
    return {"mean": means * (rows / worth)[:, None], "mean_weight": worth}
