"""The posterior to be sampled: a score and a prior."""

from typing import NamedTuple

from brood_dist.score.local import Score
from brood_dist.score.prior import Prior


class Model(NamedTuple):
    score: Score
    prior: Prior

    @property
    def nodes(self) -> int:
        return len(self.prior.log_size)
