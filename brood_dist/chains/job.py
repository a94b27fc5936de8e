"""Everything that decides a run's draws: names, settings and the model."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from brood_dist.arrays import Arrays, Floats, from_arrays, read_only, to_arrays
from brood_dist.data.table import treatment
from brood_dist.data.table.new_rows import Source
from brood_dist.options.settings import Settings
from brood_dist.score.bdeu import CategoricalScore
from brood_dist.score.gaussian import GaussianScore
from brood_dist.score.holes import CategoricalHoles, GaussianHoles, Holes
from brood_dist.score.mixed import MixedScore
from brood_dist.score.model import Model
from brood_dist.score.prior import Prior, fixed_directions

_PARTS: dict[Any, str] = {
    GaussianScore: "gaussian",
    CategoricalScore: "categorical",
    MixedScore: "mixed",
    GaussianHoles: "gaussian holes",
    CategoricalHoles: "categorical holes",
}


@dataclass(frozen=True)
class Job:
    names: tuple[str, ...]
    settings: Settings
    model: Model
    units: Floats  # [node]: what one unit of the scored values is in the data
    start: Floats | None = None  # [child, parent]: how much each edge belongs in the starting space
    treatments: tuple[treatment.Treatment, ...] = ()  # format version 1 has none, and no coding
    coding: Arrays = field(default_factory=dict)
    holes: Holes | None = None
    first_cells: Floats = field(default_factory=lambda: np.zeros(0))  # which the score is of
    may_turn_exact: bool = False  # if the chains stick
    source: Source = field(default_factory=Source)

    def constants(self) -> Arrays:
        """What results need besides the draws."""
        score, prior = self.model
        fixed = fixed_directions(prior.log_edge, prior.required, score.group)
        found: Arrays = ({"fixed_direction": fixed} if fixed.any() else {}) | {
            "score_group": score.group
        }
        if isinstance(score, CategoricalScore):
            found |= {"codes": score.codes, "code_counts": score.counts}
        else:
            found |= {"scale_matrix": score.matrices, "shape": score.power, "unit": self.units}
        holes = to_arrays(self.holes) if self.holes else {}
        found |= self.coding | {f"holes_{name}": array for name, array in holes.items()}
        return {name: array for name, array in found.items() if array.size}

    def with_draws(self, draws: int) -> "Job":
        return replace(self, settings=replace(self.settings, draws=draws))

    def to_record(self) -> dict[str, Arrays]:
        parts = [self.model.score, *([self.holes] if self.holes else [])]
        return {
            "run": {"names": np.array(self.names), "settings": np.array(self.settings.to_json())},
            "data": {
                "units": self.units,
                "treatments": np.array(treatment.to_json(self.treatments)),
                "first_cells": self.first_cells,
                "may_turn_exact": np.array(self.may_turn_exact),
                "source": np.array(self.source.to_json()),
            },
            "coding": self.coding,
            "prior": to_arrays(self.model.prior),
            "start": {} if self.start is None else {"preference": self.start},
        } | {_PARTS[type(part)]: to_arrays(part) for part in parts}

    @classmethod
    def from_record(cls, record: dict[str, Arrays]) -> "Job":
        score, *holes = (from_arrays(kind, record[n]) for kind, n in _PARTS.items() if n in record)
        data, is_bare = record["data"], "bits" not in record.get("categorical", ["bits"])
        return cls(
            tuple(record["run"]["names"].tolist()),
            Settings.from_json(record["run"]["settings"].item()),
            read_only(
                Model(score.with_bits() if is_bare else score, from_arrays(Prior, record["prior"]))
            ),
            data["units"],
            record.get("start", {}).get("preference"),
            treatment.from_json(str(data.get("treatments", "[]"))),
            record.get("coding", {}),
            holes[0] if holes else None,
            data.get("first_cells", np.zeros(0)),
            bool(data.get("may_turn_exact")),
            Source.from_json(str(data.get("source", "{}"))),
        )
