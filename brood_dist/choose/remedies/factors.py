"""Add hidden factors. With few rows for the columns, choose an edge penalty along with them."""

import math
from dataclasses import replace

from brood_dist.arrays import from_arrays
from brood_dist.checks.findings import BOUNDS, UNSETTLED, VALUES
from brood_dist.checks.hidden import factors_beyond
from brood_dist.choose.chooser import Chooser
from brood_dist.choose.trials import Trial
from brood_dist.model.factors.data import FactorData
from brood_dist.model.gaussian.design import GaussianDesign, gaussian_design
from brood_dist.model.spec import ModelSpec
from brood_dist.model.treatment import CATEGORY
from brood_dist.search.factor_steps import TIE, Fit, Problem
from brood_dist.search.factors import evidence_of
from brood_dist.search.held_out import path_to, rough_fit, tuned
from brood_dist.search.patch import Patch
from brood_dist.system.memory import factor_bytes, memory_budget

_FEWEST_NUMBERS = 5


def seek_factors(chooser: Chooser) -> None:
    """They are counted on straight lines, since correlated curve terms would look like factors."""
    spec = chooser.best.spec
    if not (chooser.is_wide or ("factors" in chooser.free and _is_mostly_numbers(spec))):
        return
    patch = Patch(spec, chooser.best.sketch.edges)
    way = _by_held_out_rows if chooser.is_wide else _by_evidence
    (spec, fit), without = way(chooser, patch), chooser.best
    if fit:
        estimates = spec.estimates._replace(factor_equations=fit.equations)
        spec = replace(spec, factors=fit.factors, estimates=estimates).noting(factors=fit.factors)
        spec = spec.with_loadings_open() if spec.has_curves else spec
    chooser.amend(spec)
    if fit or "edge_penalty" in spec.choices:
        chooser.best = chooser.tried(spec)
    if fit and spec.has_curves and not (chooser.is_wide or _helps(chooser.best, without)):
        chooser.best = without._replace(spec=without.spec.noting(sought_factors=True))


def _helps(trial: Trial, without: Trial) -> bool:
    """On straight lines a factor may only stand in for curves. A real one helps beside them too."""
    links, before = (len(own.sketch.edges.numbers()) for own in (trial, without))
    return links < before or trial.failing() < without.failing()


def _is_mostly_numbers(spec: ModelSpec) -> bool:
    """Among the indicators of many levels, a factor would only save the slopes of true links."""
    present = spec.plain().treatments[: spec.window.present]
    numbers = sum(own.kind != CATEGORY for own in present)
    return numbers >= _FEWEST_NUMBERS and 2 * numbers > sum(own.width for own in present)


def _problem(chooser: Chooser, patch: Patch | None) -> tuple[Problem, FactorData]:
    rows, spec = chooser.trials.scored(chooser.best.spec.plain())
    rows, spec = patch.data(rows, spec) if patch else (rows, spec)
    design = gaussian_design(rows, spec, chooser.limit)
    data = FactorData(design.scaled(), spec.window.is_moving, chooser.limit)
    prior = patch.prior(chooser.prior) if patch else chooser.prior
    problem = Problem.of(design, data, prior)
    return problem._replace(prior=prior) if chooser.is_wide else problem, data


def _has_room(chooser: Chooser) -> bool:
    width = GaussianDesign.width(chooser.best.spec)
    return factor_bytes(width) <= memory_budget(chooser.limit)


def _by_evidence(chooser: Chooser, patch: Patch) -> tuple[ModelSpec, Fit | None]:
    """A factor can also take up bends and interactions, so with those it must gain more."""
    spec, problem = chooser.best.spec.noting(sought_factors=True), _problem(chooser, patch)[0]
    count, fits = factors_beyond(problem, patch.edges(), chooser.mapper)
    if count > 0 and not patch.is_whole:
        if not _has_room(chooser):
            return spec.noting(unfitted_factors=count), None
        problem = _problem(chooser, None)[0]
        count, fits = factors_beyond(problem, chooser.best.sketch.edges, chooser.mapper)
    needed = TIE * math.sqrt(max(1, problem.rows / chooser.effective_rows(VALUES, BOUNDS)))
    is_clear = count > 0 and max(own.evidence for own in fits) - fits[0].evidence > needed
    spec = spec.noting(gave_up=count == UNSETTLED)
    evidence = evidence_of(fits)
    return (replace(spec, factor_evidence=evidence), fits[count]) if is_clear else (spec, None)


def _by_held_out_rows(chooser: Chooser, patch: Patch) -> tuple[ModelSpec, Fit | None]:
    spec, free, (problem, data) = chooser.best.spec, chooser.free, _problem(chooser, patch)
    counts = None if "factors" in free else (spec.factors,)
    penalty, count, gain = tuned(problem, data, chooser.mapper, counts, "edge_penalty" in free)
    spec = spec.noting(sought_factors=counts is None, held_out_gain=round(gain, 1))
    spec = spec.noting(edge_penalty=penalty) if penalty else spec
    if counts or not count:
        return spec, None
    if not _has_room(chooser):
        return spec.noting(unfitted_factors=count), None
    problem = problem if patch.is_whole else _problem(chooser, None)[0]
    [arrays] = chooser.mapper(rough_fit, problem, [(count, path_to(penalty))])
    return spec, from_arrays(Fit, arrays)
