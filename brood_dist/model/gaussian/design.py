"""From a table to a Gaussian score, with what results need in order to undo its units."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from pandas.api.types import infer_dtype

from brood_dist.arrays import Arrays, Bools, Floats
from brood_dist.choose.curves import chosen_curves
from brood_dist.choose.factors import Edges
from brood_dist.data.table.columns import column_kinds, number_columns, treated, warn_of_levels
from brood_dist.data.table.table import Table
from brood_dist.errors import InputError, quoted, refuse, warn
from brood_dist.model.design import Design, HiddenFactors, Scoring
from brood_dist.model.factors.fitting import Factors
from brood_dist.model.gaussian.adjustment import Adjustment
from brood_dist.model.gaussian.columns import Expanded, columns_for
from brood_dist.model.gaussian.conjugate import bge, dag_wishart
from brood_dist.model.gaussian.moments import (
    Moments,
    Rows,
    moments_of,
    standard_units,
    warn_of_collinearity,
)
from brood_dist.model.gaussian.scaled import Scaled
from brood_dist.model.gaussian.score import GaussianScore
from brood_dist.model.local import Score
from brood_dist.model.missing.beside import holes_beside
from brood_dist.model.prior import Prior
from brood_dist.model.terms import Terms
from brood_dist.model.treatment import CATEGORY, NUMBER, ORDERED, RANKS, Treatment
from brood_dist.options.reading import as_names
from brood_dist.options.settings import Settings
from brood_dist.spelling import spelled
from brood_dist.system.memory import require_fit

_COPIES_WITH_HOLES = 5  # of the rows, at the peak
_COPIES_FOR_CURVES = 5  # of the matrix of all shapes
_GB_FOR_A_CHECK = 0.5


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
        levels = [self._levels(node) for node in range(len(self.names))]
        self._columns = columns_for(self.values, self.weights.counts[0], self.treatments, levels)
        if self._columns.curves.size:
            self._choose_curves(is_named=table.reading.curves is not True)
        self._widths = np.diff(self._columns.column_start)

    def _choose_curves(self, is_named: bool) -> None:
        """Treatments then say how many each number has."""
        require_fit("choosing the curves", 8 * _COPIES_FOR_CURVES * self.width() ** 2, None)
        is_discrete = [own.kind == CATEGORY or own.is_two_valued for own in self.treatments]
        data, window = self._scaled(Settings(standardize=True)), self.source.window(self.names)
        mixes = chosen_curves(data, window, np.array(is_discrete), is_named)
        self._columns = self._columns.with_curves(mixes)
        self.treatments = tuple(
            own._replace(curves=mix.shape[1])
            for own, mix in zip(self.treatments, mixes, strict=True)
        )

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
            rows = Expanded(self._columns, self.first_completion())
            self._adjustment.require_something_left(
                rows, self.weights.counts[0], self.names, self._columns.column_start
            )
        nodes = len(self.names)
        alpha_w = settings.alpha_w or nodes + settings.alpha_mu + 1
        if not alpha_w > nodes + 1:
            raise InputError(
                f"{spelled('alpha_w')} must exceed the number of variables plus one, {nodes + 1}"
            )
        return replace(settings, alpha_w=alpha_w) if self._prior is bge else settings

    def width(self) -> int:
        return int(self._columns.column_start[-1])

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
        return self._scoring(settings, self._scaled(settings), None)

    def with_factors(self, settings: Settings, prior: Prior) -> Scoring:
        if self._has_curves:
            raise InputError(
                f"{spelled('factors')} cannot go with {spelled('curves')}: a factor would bend the "
                "curves of all that it reaches, and that would pass for links. Try "
                f"{spelled('ranks')} with {spelled('factors')}"
            )
        data, is_allowed = self._scaled(settings), np.isfinite(prior.log_edge)
        is_required = is_allowed & ~prior.optional_parents()
        factors = self._factors(data, settings, is_allowed, is_required)
        factors.fit(settings.factors)
        return self._scoring(settings, data, factors)

    def hidden_factors(self, known: int, edges: Bools | None) -> HiddenFactors:
        settings, nodes = Settings(memory_limit=_GB_FOR_A_CHECK), len(self.names)
        is_allowed, is_required = ~np.eye(nodes, dtype=bool), np.zeros((nodes, nodes), bool)
        factors = self._factors(self._scaled(settings), settings, is_allowed, is_required)
        factors.fit(min(known, factors.most), edges)
        drawn = factors.drawn(np.random.default_rng(0))
        return HiddenFactors(None if self._columns.embedding.size else factors.further(), drawn)

    def _factors(
        self, data: Scaled, settings: Settings, is_allowed: Bools, is_required: Bools
    ) -> Factors:
        is_loaded = self.source.window(self.names).is_moving
        edges = Edges(is_allowed & is_loaded[:, None], is_required & is_loaded[:, None])
        return Factors(data, is_loaded, edges, self._of_nodes, settings.memory_limit)

    def _scaled(self, settings: Settings) -> Scaled:
        rows: tuple[Rows, Rows] = (Expanded(self._columns, self.values),) * 2
        if self.has_holes:
            count, width = len(self.values), self.width()
            what = f"missing cells among {count:,} rows of {width:,} numbers and levels"
            needed = 8 * _COPIES_WITH_HOLES * count * width
            require_fit(
                what,
                needed,
                settings.memory_limit,
                f"use {spelled('missing', 'drop')}, or fewer levels",
            )
            rows = rows[0][:], self._columns.matrix(self.first_completion())
        is_complete = np.asarray(~np.isnan(self.values).any(axis=1))
        given = is_complete, self.weights, self._adjustment, self._summary
        return Scaled(self._columns, rows, *given, settings.standardize)

    def _scoring(self, settings: Settings, data: Scaled, factors: Factors | None) -> Scoring:
        columns, units, moments = self._columns, data.units, data.moments
        prior = self._prior(settings, len(self.names), self.width())
        left = factors.taken_from(moments) if factors else moments
        by_column = prior.score(left, self.weights.group.repeat(self._widths))
        warn_of_collinearity(moments[0], np.array(self.names, object).repeat(self._widths).tolist())
        self._left = left[0] if factors or self._adjustment else self._summary
        coding = columns.stored() | {"shape": by_column.power} | _means(left, prior.mean_weight)
        coding["origin"] = units.origin + units.shift * units.size
        coding |= factors.coding() if factors else {}
        if self._adjustment:
            coding |= self._adjustment.coding(data.completed, units, self.weights.counts)
        scoring = Scoring(self._of_nodes(by_column), units.size[columns.column_start[:-1]], coding)
        if not self.has_holes:
            return scoring
        hidden = factors.as_columns() if factors and factors.count else None
        holes, cells = holes_beside(data, hidden, prior, by_column.power)
        coding["cell_row"] = np.where(cells.row < 0, cells.row, self.row_numbers[cells.row])
        coding |= {"cell_node": cells.node} | self._open_rows()
        if hidden:
            coding["cell_spread"] = hidden.spreads[cells.row, columns.column_start[cells.node]]
        return scoring._replace(holes=holes, first_cells=cells.values)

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


def _warn_of_ranks(treatments: dict[str, Treatment]) -> None:
    if ordered := [n for n, t in treatments.items() if t.kind == ORDERED and len(t.levels) > 2]:
        warn(
            "these columns are marked as ordered, so their levels are taken as the ranks 0, 1, 2 "
            f"and so on: {quoted(ordered)}. Name any that have no order in "
            f"{spelled('categorical')}, or their links may be lost. pandas marks every labelled "
            "Stata column so"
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
