"""The Gaussian family of scores: numeric variables, under BGe or DAG-Wishart."""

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


def completion_for(model: Model, holes: GaussianHoles) -> GaussianCompletion:
    if len(holes.node_group) > model.nodes:
        return CompletionBeside(model, holes)
    return GaussianCompletion(model, holes)


FAMILY = Family(
    design=GaussianDesign,
    parts={
        "gaussian": Part(GaussianScore, "matrices group constant power"),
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
        "variance_ratio",
        "scale_matrix",  # without the discount
        " ".join(Strata._fields),
    ),
    constants=lambda s, units: {"scale_matrix": s.matrices, "shape": s.power, "unit": units},
    completion=completion_for,
)
