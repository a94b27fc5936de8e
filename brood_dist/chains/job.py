"""Everything that decides a run's draws: names, settings and the model."""

from dataclasses import dataclass, replace

import numpy as np

from brood_dist.arrays import Arrays, Floats, from_arrays, read_only, to_arrays
from brood_dist.options.settings import Settings
from brood_dist.score.bdeu import CategoricalScore
from brood_dist.score.gaussian import GaussianScore
from brood_dist.score.local import Score
from brood_dist.score.model import Model
from brood_dist.score.prior import Prior, fixed_directions


@dataclass(frozen=True)
class Job:
    names: tuple[str, ...]
    settings: Settings
    model: Model
    units: Floats  # [node]: what one unit of the scored values is in the data
    start: Floats | None = None  # [child, parent]: how much each edge belongs in the starting space

    @property
    def is_gaussian(self) -> bool:
        return isinstance(self.model.score, GaussianScore)

    def constants(self) -> Arrays:
        """What results need besides the draws."""
        score, prior = self.model
        fixed = fixed_directions(prior.log_edge, prior.required, score.group)
        directions = {"fixed_direction": fixed} if fixed.any() else {}
        if not isinstance(score, GaussianScore):
            return directions
        return directions | {
            "scale_matrix": score.matrices,
            "shape": score.power,
            "score_group": score.group,
            "unit": self.units,
        }

    def with_draws(self, draws: int) -> "Job":
        return replace(self, settings=replace(self.settings, draws=draws))

    def to_record(self) -> dict[str, Arrays]:
        return {
            "run": {"names": np.array(self.names), "settings": np.array(self.settings.to_json())},
            "gaussian" if self.is_gaussian else "categorical": to_arrays(self.model.score),
            "data": {"units": self.units},
            "prior": to_arrays(self.model.prior),
            "start": {} if self.start is None else {"preference": self.start},
        }

    @classmethod
    def from_record(cls, record: dict[str, Arrays]) -> "Job":
        score: Score
        if "gaussian" in record:
            score = from_arrays(GaussianScore, record["gaussian"])
        else:
            score = from_arrays(CategoricalScore, record["categorical"])
        model = read_only(Model(score, from_arrays(Prior, record["prior"])))
        settings = Settings.from_json(record["run"]["settings"].item())
        return cls(
            tuple(record["run"]["names"].tolist()),
            settings,
            model,
            record["data"]["units"],
            record.get("start", {}).get("preference"),
        )
