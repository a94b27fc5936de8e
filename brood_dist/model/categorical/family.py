"""The categorical family of scores: categorical variables, under BDeu."""

from brood_dist.model.categorical.design import CategoricalDesign
from brood_dist.model.categorical.score import CategoricalScore
from brood_dist.model.family import Family, Part
from brood_dist.model.missing.categorical import CategoricalCompletion, CategoricalHoles

FAMILY = Family(
    design=CategoricalDesign,
    parts={
        "categorical": Part(
            CategoricalScore, "codes levels counts group keys sample_size bits first_set power"
        ),
        "categorical holes": Part(CategoricalHoles, "cell_row cell_node"),
    },
    constants=lambda score, units: {"codes": score.codes, "code_counts": score.counts},
    is_counted=True,
    completion=CategoricalCompletion,
)
