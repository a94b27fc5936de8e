"""A BDeu run's fitted model: its coefficients, effects, predictions and export."""

import functools
import math
from collections.abc import Collection, Sequence

import numpy as np
import xarray as xr
from numpy.random import Generator

from brood_dist.arrays import Arrays, Bools, Floats, Ints
from brood_dist.model.environments.changes import ByEnvironment
from brood_dist.results.draws import constants_of, spread_out
from brood_dist.results.fitted.base import (
    EXPORTED_DRAWS,
    Arcs,
    Compared,
    Effect,
    Export,
    Fitted,
    Laws,
    Parents,
    Scatters,
)
from brood_dist.results.fitted.categorical.adjusted import TableRegressions, indicator_scatters
from brood_dist.results.fitted.categorical.bif import as_bif
from brood_dist.results.fitted.categorical.coefficients import chance_differences
from brood_dist.results.fitted.categorical.effects import TableEffects
from brood_dist.results.fitted.categorical.laws import CategoricalLaws
from brood_dist.results.fitted.categorical.particles import ParticleFilter
from brood_dist.results.fitted.categorical.tables import CountTables, MeanTables

_FAMILIES_IN_ALL_DRAWS, _FEWEST_DRAWS = 25_000, 100
_COMPLETIONS, _ROWS_OF_A_CELL = 100, 10


class FittedTables(Fitted):
    def usual_order(self, node: int) -> list[int]:
        """The codes sorted by label, since they are numbered by first appearance in the data."""
        return np.argsort(self.treatments[node].levels).tolist()

    def coefficients(self) -> tuple[Ints, Ints, Floats] | None:
        binary = [node for node, own in enumerate(self.treatments) if own.is_binary]
        if len(binary) < 2:
            return None
        second = {node: self.usual_order(node)[1] for node in binary}
        return chance_differences(self._few_draws(), second, np.random.default_rng(0))

    @functools.cached_property
    def _tables(self) -> CountTables:
        return CountTables(spread_out(self.run, _COMPLETIONS))

    @functools.cached_property
    def _regressions(self) -> TableRegressions:
        return TableRegressions(self._tables)

    def scatters(self) -> Scatters:
        return self._regressions.scatters

    def compared(self) -> Compared:
        """As linear probabilities, of each level's indicator but the first."""
        each = np.eye(len(self.spec.environment_labels), dtype=bool)
        counts = self.pooled(each, np.zeros(0, int))["code_counts"]
        start, scatters, means, rows = indicator_scatters(self._tables, counts)
        readouts = [
            np.vstack([-np.ones(count - 1), np.eye(count - 1)]) for count in self._tables.levels
        ]
        pushes = list[dict[int | None, Floats]]()
        for node, count in enumerate(self._tables.levels):
            places, (first, *others) = np.eye(count)[:, 1:], self.usual_order(node)
            pushes.append({level: places[level] - places[first] for level in others})
        return Compared(ByEnvironment(scatters[0], means[0], rows, rows), start, readouts, pushes)

    def pooled(self, pools: Bools, group: Ints) -> Arrays:
        held = constants_of(self.run, "code_")
        return {"code_counts": held["code_counts"][0] * pools[:, held["code_environment"]]}

    def regressed(
        self, effect: Effect, adjusters: Sequence[int], completion: int, count: int, rng: Generator
    ) -> Floats:
        return self._regressions.regressed(effect, adjusters, completion, count, rng)

    def along_paths(
        self, graphs: xr.DataTree, effect: Effect, spans: Sequence[int], rng: Generator
    ) -> Floats:
        each = (
            TableEffects(graphs, self.window, self._labels(), effect._replace(span=s))
            for s in spans
        )
        return np.array([own.draws(rng) for own in each])

    def has_room(self, child: int, parents: Collection[int]) -> bool:
        cells = math.prod(self._tables.levels[list(parents)].tolist())
        return bool(cells * _ROWS_OF_A_CELL <= self._tables.counts(child).sum())

    def laws(self, rng: Generator) -> Laws:
        tables = MeanTables(self._few_draws())
        particles = ParticleFilter(tables, self.window, self._labels(), rng)
        return CategoricalLaws(tables, self.window, particles)

    def _few_draws(self) -> xr.DataTree:
        families = _FAMILIES_IN_ALL_DRAWS // (4 if "imputed" in self.run["posterior"] else 1)
        return spread_out(self.run, max(_FEWEST_DRAWS, families // len(self.names)))

    def _labels(self) -> list[tuple[str, ...]]:
        return [treatment.levels for treatment in self.treatments]

    def export(self, ending: str, parents: Parents, arcs: Arcs) -> Export:
        if ending != ".bif":
            return super().export(ending, parents, arcs)
        tables = CountTables(spread_out(self.run, EXPORTED_DRAWS))
        return as_bif(tables, self.names, self._labels(), parents, arcs)
