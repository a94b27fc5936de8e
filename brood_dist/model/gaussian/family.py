"""The Gaussian family of scores: numeric variables, under BGe or DAG-Wishart."""

from typing import Any

from brood_dist.arrays import Arrays, Floats
from brood_dist.model.environments.score import EnvironmentScore
from brood_dist.model.family import Family, Part
from brood_dist.model.gaussian.design import GaussianDesign
from brood_dist.model.gaussian.score import GaussianScore
from brood_dist.model.gaussian.strata import Strata
from brood_dist.model.missing.beside import CompletionBeside
from brood_dist.model.missing.gaussian import GaussianCompletion
from brood_dist.model.missing.holes import GaussianHoles
from brood_dist.model.posterior import Model

_HOLES = """rows offset first_cell cell_node is_used centres squares sums weights node_group shapes
    block_start first_level levels ones degrees tethers shifts shifted discount"""
_ENVIRONMENTS = """scatters within total means sums sizes weights intercepts constant prior start
    keys group room"""


def completion_for(model: Model, holes: GaussianHoles) -> GaussianCompletion:
    if len(holes.node_group) > model.nodes:
        return CompletionBeside(model, holes)
    return GaussianCompletion(model, holes)


def _constants(score: Any, units: Floats) -> Arrays:
    if isinstance(score, EnvironmentScore):
        return {"environment_scatter": score.scatters, "unit": units}
    return {"scale_matrix": score.matrices, "shape": score.power, "unit": units}


FAMILY = Family(
    design=GaussianDesign,
    parts={
        "gaussian": Part(GaussianScore, "matrices group constant power"),
        "environments": Part(EnvironmentScore, _ENVIRONMENTS),
        "gaussian holes": Part(GaussianHoles, _HOLES),
    },
    coding=(
        "column_start level_start embedding knot_start knots shape mean mean_weight origin",
        "open_rows open_values open_is_set",
        "curve_start curves",
        "term_slopes term_sums covariate_sample",
        "open_covariates",
        "factor_slopes loadings",
        "cell_spread",
        "mean_slope",
        "environment_mean environment_rows environment_weight environment_terms",
        "environment_slopes environment_sloped",
        "variance_ratio",
        "scale_matrix",  # without the discount
        " ".join(Strata._fields),
    ),
    constants=_constants,
    completion=completion_for,
)
