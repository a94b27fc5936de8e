"""Everything that decides a run's draws: names, settings and the model."""

from dataclasses import dataclass, replace

import numpy as np

from brood_dist.arrays import Arrays, Floats, from_arrays, read_only, to_arrays
from brood_dist.score.gaussian import GaussianScore
from brood_dist.score.model import Model
from brood_dist.score.prior import Prior
from brood_dist.settings import Settings


@dataclass(frozen=True)
class Job:
    names: tuple[str, ...]
    settings: Settings
    model: Model
    start: Floats | None = None  # [child, parent]: how much each edge belongs in the starting space

    def with_draws(self, draws: int) -> "Job":
        return replace(self, settings=replace(self.settings, draws=draws))

    def to_record(self) -> dict[str, Arrays]:
        return {
            "run": {"names": np.array(self.names), "settings": np.array(self.settings.to_json())},
            "gaussian": to_arrays(self.model.score),
            "prior": to_arrays(self.model.prior),
            "start": {} if self.start is None else {"preference": self.start},
        }

    @classmethod
    def from_record(cls, record: dict[str, Arrays]) -> "Job":
        score = from_arrays(GaussianScore, record["gaussian"])
        model = read_only(Model(score, from_arrays(Prior, record["prior"])))
        settings = Settings.from_json(record["run"]["settings"].item())
        return cls(
            tuple(record["run"]["names"].tolist()),
            settings,
            model,
            record.get("start", {}).get("preference"),
        )
