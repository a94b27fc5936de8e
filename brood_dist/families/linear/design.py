"""From a table to a Gaussian score, with what results need in order to undo its units."""

from dataclasses import replace

import numpy as np
from pandas.api.types import infer_dtype

from brood_dist.arrays import Arrays, Bools, Floats
from brood_dist.data.table.columns import column_kinds, number_columns, treated, warn_of_levels
from brood_dist.data.table.table import Table
from brood_dist.data.table.treatment import CATEGORY, NUMBER, ORDERED, RANKS, Treatment
from brood_dist.errors import InputError, quoted, refuse, warn
from brood_dist.families.design import Design, Scoring
from brood_dist.families.linear.columns import Expanded, columns_for
from brood_dist.families.linear.conjugate import bge, dag_wishart
from brood_dist.families.linear.holes import gaussian_holes
from brood_dist.families.linear.moments import (
    Moments,
    Rows,
    Units,
    moments_of,
    own_units,
    standard_units,
    warn_of_collinearity,
)
from brood_dist.families.linear.noise_floor import unit_shrinkage
from brood_dist.families.linear.score import GaussianScore
from brood_dist.options.reading import as_names
from brood_dist.options.settings import Settings
from brood_dist.score.local import Score
from brood_dist.system.memory import require_fit

_COPIES_WITH_HOLES = 5  # of the rows, at the peak


class LinearDesign(Design):
    takes = ("covariance", "ranks")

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
        levels = [self._levels(node) for node in range(len(self.names))]
        self._columns = columns_for(self.values, self.weights.counts[0], self.treatments, levels)
        self._widths = np.diff(self._columns.column_start)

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
        nodes = len(self.names)
        alpha_w = settings.alpha_w or nodes + settings.alpha_mu + 1
        if not alpha_w > nodes + 1:
            raise InputError(f"alpha_w must exceed the number of variables plus one, {nodes + 1}")
        return replace(settings, alpha_w=alpha_w) if self._prior is bge else settings

    def width(self) -> int:
        return int(self._widths.sum())

    def entry_work(self) -> float:
        """A block is eliminated, with those before it, in one of 2^place subsets."""
        widths = self._widths[:64]
        return float((widths * widths.cumsum() ** 2 / 2.0 ** (np.arange(len(widths)) + 3)).sum())

    def correlation(self) -> Floats | None:
        if self._summary:
            return self._summary.correlation()
        if self._widths.max() > 1:
            return None
        values, weights = self._columns.matrix(self.values), self.weights.counts[0]
        return moments_of(values, standard_units(values, weights), weights).correlation()

    def scoring(self, settings: Settings) -> Scoring:
        columns, filled = self._columns, self.first_completion()
        first = self._columns.column_start[:-1]
        observed: Rows = Expanded(columns, self.values)
        completed = observed
        if self.has_holes:
            what = (
                f"missing cells among {len(filled):,} rows of {self.width():,} numbers and levels"
            )
            needed = 8 * _COPIES_WITH_HOLES * len(filled) * self.width()
            require_fit(what, needed, settings.memory_limit, "use missing='drop', or fewer levels")
            observed, completed = observed[:], columns.matrix(filled)
        units, moments = self._in_units(observed, completed, settings.standardize)
        prior = self._prior(settings, len(self.names), self.width())
        by_column = prior.score(moments, self.weights.group.repeat(self._widths))
        warn_of_collinearity(moments[0], np.array(self.names, object).repeat(self._widths).tolist())
        coding = columns._asdict() | {"shape": by_column.power} | _means(moments, prior.mean_weight)
        coding["origin"] = units.origin + units.shift * units.size
        scoring = Scoring(self._of_nodes(by_column), units.size[first], coding)
        if not self.has_holes:
            return scoring
        both = units.scored(observed[:]), units.scored(completed[:])
        holes, cells = gaussian_holes(*both, columns, self.weights, prior, by_column.power)
        coding["cell_row"] = np.where(cells.row < 0, cells.row, self.row_numbers[cells.row])
        coding |= {"cell_node": cells.node} | self._open_rows()
        return scoring._replace(holes=holes, first_cells=cells.values)

    def _open_rows(self) -> Arrays:
        """Those that lack a category. Its levels' chances are worked out from them when asked."""
        is_category = np.diff(self._columns.level_start) > 0
        rows = np.flatnonzero(np.isnan(self.values[:, is_category]).any(axis=1))
        is_set = self.weights.counts[:, rows][self.weights.group].T == 0
        return {
            "open_rows": self.row_numbers[rows],
            "open_values": self.values[rows],
            "open_is_set": is_set,
        }

    def _in_units(
        self, observed: Rows, completed: Rows, standardize: str | bool
    ) -> tuple[Units, list[Moments]]:
        """The units, and each group's moments in them. Levels keep the units that they have."""
        units, counts = own_units(self.width()), self.weights.counts
        has_levels: Bools = (np.diff(self._columns.level_start) > 0).repeat(self._widths)
        if self._summary:
            if standardize:
                spread = np.sqrt(np.diag(self._summary.scatter) / (self.rows - 1))
                units = units._replace(origin=self._summary.means, size=spread)
            centred = self._summary._replace(means=self._summary.means - units.origin)
            moments = [centred.over(units.size)]
        else:
            if standardize:
                units = Units(*np.where(has_levels, units, standard_units(observed, counts[0])))
            moments = [moments_of(completed, units, weights) for weights in counts]
        if standardize != "auto":
            return units, moments
        finer = np.where(has_levels, 1.0, self._shrinkage(moments, observed, units))
        units = Units(units.origin, units.size * finer, units.shift / finer)
        return units, [each.over(finer) for each in moments]

    def _shrinkage(self, moments: list[Moments], observed: Rows, units: Units) -> Floats:
        """Each column's, from the complete rows among those that it is scored on."""
        group = self.weights.group.repeat(self._widths)
        complete = ~np.isnan(self.values).any(axis=1)
        shrinkage = np.ones(len(group))
        for index, (whole, weights) in enumerate(zip(moments, self.weights.counts, strict=True)):
            seen = whole if complete.all() else moments_of(observed, units, weights * complete)
            shrinkage[group == index] = unit_shrinkage(seen, whole.rows)[group == index]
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
