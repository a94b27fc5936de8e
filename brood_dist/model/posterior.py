"""The posterior to be sampled: a score and a prior."""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import read_only
from brood_dist.model.local import Score
from brood_dist.model.prior import Prior, lift_cap


class Model(NamedTuple):
    score: Score
    prior: Prior

    @property
    def nodes(self) -> int:
        return len(self.prior.log_size)

    @property
    def free(self) -> int:
        """The number of nodes whose place in the order is sampled. They are numbered first."""
        return self.nodes - self.prior.n_given


def within_space(model: Model, prior_kind: str) -> Model:
    """The model conditional on a search space, where the "brood" size prior is flat.

    The cap is one higher, for the parent from outside the space that plus-one scores allow.
    """
    cap = model.prior.cap + 1
    prior = lift_cap(model.prior, cap)._replace(
        required=np.pad(model.prior.required, ((0, 0), (0, 1)), constant_values=-1)
    )
    if prior_kind == "brood":
        prior.log_size[:, : cap + 1] = 0.0
    return read_only(Model(model.score, prior))
