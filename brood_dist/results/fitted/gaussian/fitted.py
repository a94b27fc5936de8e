"""The fitted model of a Gaussian run: coefficients, effects, curves, predictions and export."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.errors import InputError, warn
from brood_dist.model.treatment import CATEGORY
from brood_dist.results.draws import spread_out
from brood_dist.results.fitted.base import Curve, Effect, Export, Fitted, Laws, Parents
from brood_dist.results.fitted.gaussian.background import Background
from brood_dist.results.fitted.gaussian.coding import Coding
from brood_dist.results.fitted.gaussian.laws import GaussianLaws
from brood_dist.results.fitted.gaussian.paths import Paths
from brood_dist.results.fitted.gaussian.pgmpy_json import as_json
from brood_dist.results.fitted.gaussian.regressions import batches, draw_regressions, stored_holes
from brood_dist.results.fitted.gaussian.rounded import is_rounded
from brood_dist.results.fitted.gaussian.shapes import fitted_curve
from brood_dist.results.new_rows.steps import Steps
from brood_dist.spelling import spelled

_FAMILIES_IN_ALL_DRAWS, _FEWEST_DRAWS = 120_000, 400
_BENT_SHARE, _CURVE_DRAWS = 0.1, 40


class FittedGaussian(Fitted):
    @functools.cached_property
    def _coding(self) -> Coding:
        return Coding(self.run, self.treatments)

    def coefficients(self) -> tuple[Ints, Ints, Floats]:
        coding, rng, found = self._coding, np.random.default_rng(0), []
        node_of = coding.node
        unit = np.array([self._unit(node) for node in range(len(self.names))])
        has_unit = ~np.isnan(unit[node_of])
        is_straight = has_unit & np.array([not own.curves for own in self.treatments])[node_of]
        has_unit &= ~coding.is_curve
        run = spread_out(self.run, max(_FEWEST_DRAWS, _FAMILIES_IN_ALL_DRAWS // len(self.names)))
        for batch in batches(run, coding):
            draw, column = np.nonzero((batch.parents[:, :, 0] >= 0) & has_unit)
            slopes = draw_regressions(coding, batch, draw, column, rng).slopes
            parents = batch.parents[draw, column]
            family, slot = np.nonzero((parents >= 0) & is_straight[parents])
            ends = node_of[parents[family, slot]], node_of[column[family]]
            found.append((*ends, slopes[family, slot]))
        parent, child, slope = map(np.concatenate, zip(*found, strict=True))
        return parent, child, slope * unit[child] / unit[parent]

    def _unit(self, node: int) -> float:
        """One unit of the node's scored column in the data's units. NaN for 3 or more levels."""
        own = self.treatments[node]
        if own.kind == CATEGORY and not own.is_binary:
            return np.nan
        return float(self._coding.gauge(node, 1 if own.is_binary else None).sum())

    def effects(self, effect: Effect, rng: Generator) -> Floats:
        cause, coding = self.treatments[effect.cause], self._coding
        if cause.curves:
            raise self._no_single_number(effect, effect.cause)
        paths = Paths(coding, self.window, effect)
        found = np.concatenate([paths.sums(batch, rng) for batch in batches(self.run, coding)])
        if not (effect.contrast or cause.is_two_valued):  # a contrast of two values is one number
            for node, draws in paths.bent.most_common(1):
                if draws >= _BENT_SHARE * len(found):
                    raise self._no_single_number(effect, node)
        return found

    def _no_single_number(self, effect: Effect, bent: int) -> InputError:
        cause, outcome = self.names[effect.cause], self.names[effect.outcome]
        return InputError(
            f"the effect of {cause!r} on {outcome!r} is no single number, since "
            f"{self.names[bent]!r} has curves. Ask predict for {outcome!r}, with {spelled('do')} "
            f"setting {cause!r} to each value that you want to compare"
        )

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
        return GaussianLaws(self.run, self._coding, self.window, rng)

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

    def export(self, ending: str, parents: Parents, arcs: list[tuple[str, str]]) -> Export:
        if ending != ".json" or any(treatment.kind == CATEGORY for treatment in self.treatments):
            return super().export(ending, parents, arcs)
        if self._coding.is_curve.any():
            raise InputError("a run with curves has no fitted .json file, which holds only lines")
        if not Background(self.run, self._coding).is_empty:
            warn("the file holds the network with the run's covariates and factors at their means")
        return as_json(self.run, self._coding, self.names, parents, arcs)


class FittedMixed(FittedGaussian):
    caveat = "The mixed score sees additive effects, and no interactions."
