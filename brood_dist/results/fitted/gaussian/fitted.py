"""The fitted model of a Gaussian run: coefficients, effects, curves, predictions and export."""

import functools
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import xarray as xr
from numpy.random import Generator

from brood_dist.arrays import Arrays, Bools, Floats, Ints
from brood_dist.errors import warn
from brood_dist.model.treatment import CATEGORY
from brood_dist.results.draws import spread_out
from brood_dist.results.fitted.base import (
    Arcs,
    Compared,
    Curve,
    Effect,
    Export,
    Fitted,
    Laws,
    Parents,
    Scatters,
)
from brood_dist.results.fitted.gaussian import environments
from brood_dist.results.fitted.gaussian.adjusted import Regressions
from brood_dist.results.fitted.gaussian.background import Background
from brood_dist.results.fitted.gaussian.coding import Coding
from brood_dist.results.fitted.gaussian.curved import simulated
from brood_dist.results.fitted.gaussian.laws import GaussianLaws
from brood_dist.results.fitted.gaussian.logistic_laws import LogisticLaws
from brood_dist.results.fitted.gaussian.paths import Paths
from brood_dist.results.fitted.gaussian.pgmpy_json import as_json
from brood_dist.results.fitted.gaussian.regressions import batches, draw_regressions, stored_holes
from brood_dist.results.fitted.gaussian.rounded import is_rounded
from brood_dist.results.fitted.gaussian.shapes import fitted_curve
from brood_dist.results.new_rows.steps import Steps

_FAMILIES_IN_ALL_DRAWS, _FEWEST_DRAWS = 120_000, 400
_ROWS_OF_A_COLUMN, _CURVE_DRAWS = 3, 40


class FittedGaussian(Fitted):
    @functools.cached_property
    def _coding(self) -> Coding:
        return Coding(self.run, self.treatments)

    @functools.cached_property
    def _regressions(self) -> Regressions:
        return Regressions(self.run, self._coding)

    def coefficients(self) -> tuple[Ints, Ints, Floats]:
        coding, rng, found = self._coding, np.random.default_rng(0), []
        node_of, nodes = coding.node, len(self.names)
        unit = np.array([self._unit(node) for node in range(nodes)])
        has_unit, rises = ~np.isnan(unit[node_of]), 1 / unit[node_of]
        for node in (node for node, own in enumerate(self.treatments) if own.curves):
            rises[coding.block(node)] = coding.rise(node)
        run = spread_out(self.run, max(_FEWEST_DRAWS, _FAMILIES_IN_ALL_DRAWS // nodes))
        for batch in batches(run, coding):
            draw, column = np.nonzero((batch.parents[:, :, 0] >= 0) & has_unit & ~coding.is_curve)
            slopes = draw_regressions(coding, batch, draw, column, rng).slopes
            parents = batch.parents[draw, column]
            family, slot = np.nonzero((parents >= 0) & has_unit[parents])
            # A parent's line and curves add up to its average slope.
            edges, which = np.unique(
                family * nodes + node_of[parents[family, slot]], return_inverse=True
            )
            sums = np.bincount(which, slopes[family, slot] * rises[parents[family, slot]])
            found.append((edges % nodes, node_of[column[edges // nodes]], sums))
        parent, child, slope = map(np.concatenate, zip(*found, strict=True))
        return parent, child, slope * unit[child]

    def _unit(self, node: int) -> float:
        """One unit of the node's scored column in the data's units. NaN for 3 or more levels."""
        own = self.treatments[node]
        if own.kind == CATEGORY and not own.is_binary:
            return np.nan
        return float(self._coding.gauge(node, 1 if own.is_binary else None).sum())

    def scatters(self) -> Scatters:
        return self._regressions.scatters

    def compared(self) -> Compared:
        return environments.compared(self._coding)

    def pooled(self, pools: Bools, group: Ints) -> Arrays:
        return environments.pooled(self._coding, self.spec, pools, group)

    def regressed(
        self, effect: Effect, adjusters: Sequence[int], completion: int, count: int, rng: Generator
    ) -> Floats:
        own = slice(completion, completion + 1)
        return self._regressions.regressed(effect, adjusters, own, count, rng)

    def along_paths(
        self, graphs: xr.DataTree, effect: Effect, spans: Sequence[int], rng: Generator
    ) -> Floats:
        coding, paths = self._coding, Paths(self._coding, self.window, effect, self._regressions)
        is_bent = (
            self.spec.has_curves
            and effect.contrast
            and not (effect.span or effect.level is not None)
        )
        found = [
            simulated(coding, self.scatters(), batch, effect, rng)[None]
            if is_bent
            else paths.sums(batch, spans, rng)
            for batch in batches(graphs, coding)
        ]
        return np.concatenate(found, axis=2)

    def has_room(self, child: int, parents: Collection[int]) -> bool:
        rows = self.scatters().rows[self._coding.constants["score_group"][child]]
        return bool(len(self.scatters().columns_of(parents)) * _ROWS_OF_A_COLUMN <= rows)

    def curves_at(self, node: int, values: Floats) -> Floats:
        if self.treatments[node].curves:
            return self._coding.columns.block(node, values)[:, 1:]
        return super().curves_at(node, values)

    def curve(self, parent: int, child: int, others: Sequence[int]) -> Curve:
        return fitted_curve(self._coding, self._mean_matrices, parent, child, others)

    @functools.cached_property
    def _mean_matrices(self) -> Floats:
        found = [own.matrices for own in batches(spread_out(self.run, _CURVE_DRAWS), self._coding)]
        return np.asarray(np.concatenate(found).mean(axis=0))

    def laws(self, rng: Generator) -> Laws:
        return LogisticLaws(self.run, self._coding, self.window, rng, self._regressions)

    def draws_codes(self) -> bool:
        return "open_rows" not in self._coding.constants

    def missing_levels(self) -> dict[int, tuple[Ints, Floats]]:
        constants = self._coding.constants
        values, is_set = constants["open_values"], constants["open_is_set"]
        laws, found = (
            GaussianLaws(self.run, self._coding, self.window, np.random.default_rng(0)),
            {},
        )
        for node, treatment in enumerate(self.treatments):
            if treatment.kind == CATEGORY and treatment.missing:
                asked = np.flatnonzero(np.isnan(values[:, node]))
                alone = np.zeros_like(is_set), np.full(len(values), -1)
                steps = Steps(values, is_set, *alone, asked, constants.get("open_covariates"))
                found[node] = constants["open_rows"][asked], laws.level_chances(steps, node, False)
        return found

    def cautions(self) -> Iterator[str]:
        if "imputed" not in self.run["posterior"]:
            return
        holes, again = stored_holes(self._coding.constants), "Sample its data again."
        if is_rounded(holes):
            yield (
                "This run is from a release that gave missing categories the wrong weights, which "
                f"loses rare levels and can link columns that are missing together. {again}"
            )
        if np.isinf(holes.weights[0]):
            yield (
                "This run is from a release that fixed the means at those of the observed cells, "
                f"which can give false edges. {again}"
            )

    def cell_spreads(self) -> Floats | None:
        return self._coding.constants.get("cell_spread")

    def cells_in_data_units(self, node: int, cells: Floats) -> Floats:
        offset = self._coding.constants["holes_offset"][self._coding.start[node]]
        return self._coding.in_data_units(node, cells + offset)

    def export(self, ending: str, parents: Parents, arcs: Arcs) -> Export:
        if ending != ".json" or any(treatment.kind == CATEGORY for treatment in self.treatments):
            return super().export(ending, parents, arcs)
        if not Background(self.run, self._coding).is_empty:
            what = "environments, " * bool(self.spec.environments) + "covariates and factors"
            warn(f"the file holds the network with the run's {what} at their means")
        return as_json(self.run, self._coding, self.names, parents, arcs)


class FittedMixed(FittedGaussian):
    caveat = "The mixed score assumes that the parents' effects add up, with no interactions."
