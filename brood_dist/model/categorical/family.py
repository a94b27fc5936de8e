"""The categorical family of scores: categorical variables, under BDeu."""

import numpy as np

from brood_dist.arrays import Arrays, Floats
from brood_dist.model.categorical.design import CategoricalDesign
from brood_dist.model.categorical.score import CategoricalScore
from brood_dist.model.family import Family, Part
from brood_dist.model.missing.categorical import CategoricalCompletion, CategoricalHoles


def _constants(score: CategoricalScore, units: Floats) -> Arrays:
    codes, marks = np.split(score.codes, [len(score.codes) - score.indicators])
    found: Arrays = {"codes": codes, "code_counts": score.counts}
    return found | ({"code_environment": (1 + np.arange(len(marks))) @ marks} if len(marks) else {})


FAMILY = Family(
    design=CategoricalDesign,
    parts={
        "categorical": Part(
            CategoricalScore,
            "codes levels counts group keys sample_size bits first_set power indicators room",
        ),
        "categorical holes": Part(CategoricalHoles, "cell_row cell_node"),
    },
    constants=_constants,
    is_counted=True,
    completion=CategoricalCompletion,
)
