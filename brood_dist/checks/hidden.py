"""Look for hidden factors that a model lacks, and draw those that it has for the other checks."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats
from brood_dist.checks.excerpt import Excerpt
from brood_dist.checks.findings import UNSETTLED
from brood_dist.errors import InputError
from brood_dist.model.factors.data import FactorData
from brood_dist.model.factors.fitted import Factors
from brood_dist.model.gaussian.design import gaussian_design
from brood_dist.model.pairs import PairMatrix
from brood_dist.model.spec import ModelSpec
from brood_dist.model.subsets import subset_of
from brood_dist.model.treatment import CATEGORY
from brood_dist.options.modelling import ScoreOptions
from brood_dist.search.factor_steps import Fit, Problem
from brood_dist.search.factors import FactorSearch, best_of, evidence_of
from brood_dist.search.patch import Patch
from brood_dist.tasks import Mapper

_MOST_GB = 0.5
_FEWEST_REACHED, _CLEAR = 5, 4.0  # variables, by loadings of so many standard errors
_PATIENCE = 5e6  # one count among 100 variables with 20 parents each, or about half a minute


class HiddenFactors(NamedTuple):
    further: int | None  # the number that the data call for, if they were looked for
    drawn: Floats  # [row, factor of the model]
    evidence: tuple[float, ...] = ()  # [further factors]: in nats against none


def factors_in(
    excerpt: Excerpt,
    spec: ModelSpec,
    edges: PairMatrix | None,
    mapper: Mapper,
    memory_limit: float | None,
) -> HiddenFactors:
    """`edges` are [parent, child] of the run's graph, if it has one yet."""
    rows, was_sought = excerpt.rows, (chosen := spec.choices).get("sought_factors")
    known = UNSETTLED if chosen.get("gave_up") else 0 if was_sought else None
    known = chosen.get("unfitted_factors", known)
    nothing = HiddenFactors(known, np.zeros((len(rows.values), 0)))
    is_settled = was_sought or any(own.kind == CATEGORY for own in spec.treatments)
    if is_settled and not (spec.factors and edges):
        return nothing
    patch = Patch(spec, edges) if edges else None
    if patch and not patch.is_whole and not spec.factors:
        found = factor_problem(excerpt, spec, memory_limit, patch)
        further, fits = factors_beyond(found[0], patch.edges(), mapper) if found else (known, [])
        return HiddenFactors(further, nothing.drawn, evidence_of(fits))
    if not (found := factor_problem(excerpt, spec, memory_limit)):
        return nothing
    problem, data = found
    search = FactorSearch(problem, mapper)
    count, drawn = min(spec.factors, problem.most_factors), nothing.drawn
    is_known = is_settled and count
    fit = search.on_graph(count, edges) if is_known and edges else search.with_count(count, edges)
    if fit.factors and not rows.is_summary:
        drawn = Factors(data, fit.equations).drawn()
        drawn = np.pad(drawn, ((0, len(nothing.drawn) - len(drawn)), (0, 0)))
    if is_settled:
        return HiddenFactors(nothing.further, drawn)
    further, fits = further_factors(search, problem, fit)
    return HiddenFactors(further, drawn, evidence_of(fits))


def factor_problem(
    excerpt: Excerpt, spec: ModelSpec, memory_limit: float | None, patch: Patch | None = None
) -> tuple[Problem, FactorData] | None:
    """On straight lines and the ordinary rows. None if there are too many conditions or levels."""
    rows = excerpt.rows
    plain = replace(spec.plain().for_transformed(), options=ScoreOptions(score="mixed"))
    rows, plain = patch.data(rows, plain) if patch else (rows, plain)
    if not rows.is_summary:
        counts = (np.arange(len(rows.values)) < excerpt.ordinary).astype(np.uint8)
        rows, plain = subset_of(rows, plain, counts, np.random.default_rng(0))
    limit = memory_limit if spec.factors else min(_MOST_GB, memory_limit or _MOST_GB)
    try:
        design = gaussian_design(rows, plain, limit)
        data = FactorData(design.scaled(), plain.window.is_moving, limit)
    except InputError:
        return None
    return Problem.of(design, data, None), data


def factors_beyond(problem: Problem, edges: PairMatrix, mapper: Mapper) -> tuple[int, list[Fit]]:
    """`further_factors`, from a graph that has none."""
    search = FactorSearch(problem, mapper)
    return further_factors(search, problem, search.with_count(0, edges))


def further_factors(search: FactorSearch, problem: Problem, fit: Fit) -> tuple[int, list[Fit]]:
    """How many more factors the data call for, and the fit of each count that was tried.

    A factor that reaches few variables is another fault.
    """
    if problem.loaded < _FEWEST_REACHED:
        return 0, [fit]
    try:
        fits, gave_up = search.upwards(fit, _PATIENCE)
    except InputError:  # collinear columns leave too few digits
        return UNSETTLED, [fit]
    _, loadings, variances = fits[best := best_of(fits)].equations
    sizes = (loadings**2).sum(axis=1) / variances * fits[best].sums.rows.sum()
    count = best * int((sizes > _CLEAR**2).sum() >= _FEWEST_REACHED)
    return UNSETTLED if gave_up and not count else count, fits
