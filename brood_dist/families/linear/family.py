"""Numbers, under BGe or DAG-Wishart."""

from brood_dist.families.family import Family, Part
from brood_dist.families.linear.design import LinearDesign
from brood_dist.families.linear.fitted import FittedGaussian
from brood_dist.families.linear.holes import GaussianHoles
from brood_dist.families.linear.rounded import completion_for
from brood_dist.families.linear.score import GaussianScore

_HOLES = """rows offset first_cell cell_node is_used centres squares sums weights node_group shapes
    block_start first_level levels ones degrees tethers shifts shifted"""

FAMILY = Family(
    design=LinearDesign,
    parts={
        "gaussian": Part(GaussianScore, "matrices group constant power"),
        "gaussian holes": Part(GaussianHoles, _HOLES),
    },
    coding=(
        "column_start level_start embedding knot_start knots shape mean mean_weight origin",
        "open_rows open_values open_is_set",
    ),
    constants=lambda s, units: {"scale_matrix": s.matrices, "shape": s.power, "unit": units},
    completion=completion_for,
    fitted=FittedGaussian,
)
