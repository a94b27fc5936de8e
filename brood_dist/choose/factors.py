"""Choose a model's hidden factors: their loadings, and their number if that is open."""

from dataclasses import replace

from brood_dist.errors import InputError
from brood_dist.model.factors.data import FactorData
from brood_dist.model.gaussian.design import GaussianDesign
from brood_dist.model.prior import Prior
from brood_dist.model.spec import Choice, Estimates, ModelSpec
from brood_dist.search.factor_steps import Problem
from brood_dist.search.factors import FactorSearch, best_of, evidence_of
from brood_dist.spelling import spelled
from brood_dist.system.memory import factor_bytes, require_fit
from brood_dist.tasks import Mapper


def factor_problem(design: GaussianDesign, prior: Prior) -> Problem:
    """It refuses factors that the data, or the memory, cannot hold."""
    spec, width = design.spec, design.width(design.spec)
    require_fit(f"factors of {width:,} columns", factor_bytes(width), design.memory_limit)
    data = FactorData(design.scaled(), spec.window.is_moving, design.memory_limit)
    problem = Problem.of(design, data, prior).discounted(spec.power(design.rows))
    if spec.factors > problem.most_factors:
        raise InputError(
            f"{spelled('factors')} can be at most {problem.most_factors} for data of this size; "
            f"got {spec.factors}"
        )
    return problem


def with_factors(design: GaussianDesign, prior: Prior, mapper: Mapper) -> ModelSpec:
    spec, search = design.spec, FactorSearch(factor_problem(design, prior), mapper)
    fit, evidence = search.with_count(spec.factors), spec.factor_evidence
    if Choice.FACTOR_COUNT in spec.open_choices:
        fits, _ = search.upwards(fit)
        fit, evidence = fits[best_of(fits)], evidence_of(fits)
    return replace(
        spec,
        factors=fit.factors,
        factor_evidence=evidence,
        estimates=spec.estimates._replace(
            factor_equations=fit.equations if fit.factors else Estimates().factor_equations
        ),
    )
