"""Effects between categories, from a logistic regression on the rows that a BDeu run keeps."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Array, Floats, Ints, kinds_of, row_slices
from brood_dist.model.gaussian.strata import MOST_CLASSES
from brood_dist.model.logistic import drawn_classes
from brood_dist.results.fitted.base import MUCH_MISSING, Effect, Scatters
from brood_dist.results.fitted.categorical.tables import CountTables
from brood_dist.results.fitted.risks import LogisticRows, mean_risks

_ROWS_OF_A_CELL, _MOST_CELLS = 20, 64


def indicator_scatters(tables: CountTables, weights: Ints) -> Scatters:
    """Of each level's indicator but the first, in one completion. `weights` is [group, row]."""
    start = np.cumsum([0, *(tables.levels - 1)])
    codes = np.column_stack([tables.codes(node) for node in range(len(tables.levels))])
    node = np.arange(len(tables.levels)).repeat(tables.levels - 1)
    level, counts = np.arange(start[-1]) - start[node] + 1, weights.astype(float)
    products = np.zeros((len(counts), start[-1], start[-1]))
    for part in row_slices(len(codes), int(start[-1])):
        indicators = (codes[part][:, node] == level).astype(float)
        products += [indicators.T * own[part] @ indicators for own in counts]
    rows = counts.sum(axis=1)
    means = np.diagonal(products, axis1=1, axis2=2) / rows[:, None].clip(1)
    matrices = products - rows[:, None, None] * means[..., None] * means[:, None]
    shape = tables.completions, *matrices.shape
    return Scatters(
        start, np.broadcast_to(matrices, shape), np.broadcast_to(means, shape[:-1]), rows
    )


class TableRegressions:
    def __init__(self, tables: CountTables) -> None:
        self._tables = tables

    @functools.cached_property
    def scatters(self) -> Scatters:
        """They choose the adjusters."""
        return indicator_scatters(self._tables, self._tables.group_counts())

    def regressed(
        self, effect: Effect, adjusters: Sequence[int], completion: int, count: int, rng: Generator
    ) -> Floats:
        """The cause interacts with as many of the first adjusters as the rows allow."""
        nodes, weights = [effect.cause, *adjusters], self._tables.counts(effect.outcome)
        outcome = self._outcome(effect, completion, rng)
        rows, codes, _, crossed = self._rows(effect.outcome, outcome, nodes, completion, weights)
        settings = []
        for value in effect.contrast:
            codes[:, 0] = value
            settings.append(_regressors(codes, self._tables.levels[nodes], crossed))
        assert effect.level is not None
        return mean_risks(rows, settings, effect.level, count, rng)

    def _outcome(self, effect: Effect, completion: int, rng: Generator) -> Array:
        """Its missing cells are imputed again, since the drawn graph may drop a weak cause."""
        tables, node = self._tables, effect.outcome
        codes, lacking, weights = (
            tables.codes(node, completion),
            tables.lacking(node),
            tables.counts(node),
        )
        if (
            weights[lacking].sum() < MUCH_MISSING * weights.sum()
            or tables.levels[node] > MOST_CLASSES
        ):
            return codes
        nodes, seen = (
            self.scatters.informing(node, effect.cause, tables.group_of(node)),
            weights.copy(),
        )
        seen[lacking] = 0
        rows, _, kinds, _ = self._rows(node, codes, nodes, completion, seen)
        codes[lacking] = drawn_classes(rows.drawn(1, rng)[0] @ rows.x[kinds[lacking]].T, rng)
        return codes

    def _rows(
        self, node: int, outcome: Array, nodes: list[int], completion: int, weights: Ints
    ) -> tuple[LogisticRows, Ints, Ints, int]:
        """The regression's rows, their codes, each data row's place, and the nodes crossed."""
        tables = self._tables
        codes = np.column_stack([tables.codes(own, completion) for own in nodes]).astype(int)
        kinds, levels = kinds_of(codes), tables.levels[nodes]
        counts = np.zeros((tables.levels[node], kinds.max() + 1))
        np.add.at(counts, (outcome, kinds), weights)
        codes = codes[np.unique(kinds, return_index=True)[1]]
        room = min(_MOST_CELLS, counts.sum() / _ROWS_OF_A_CELL) / (len(counts) - 1) ** 0.5
        crossed = max(1, int((np.cumprod(levels, dtype=float) <= room).sum()))
        x = _regressors(codes, levels, crossed)
        return LogisticRows(x, counts.sum(axis=0), counts @ x), codes, kinds, crossed


def _regressors(codes: Ints, levels: Ints, crossed: int) -> Floats:
    """Every level has an indicator, so that the prior favours none. So has each crossed cell."""
    blocks = [np.eye(count)[own] for own, count in zip(codes.T, levels, strict=True)]
    if crossed > 1:
        shape = levels[:crossed].tolist()
        blocks.append(
            np.eye(math.prod(shape))[np.ravel_multi_index(tuple(codes.T[:crossed]), shape)] / 2
        )
    return np.hstack([*blocks, np.ones((len(codes), 1))])
