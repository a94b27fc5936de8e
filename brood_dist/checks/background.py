"""A run's covariates and factors, for which the check's regressions also adjust."""

import functools
from collections.abc import Mapping

import numpy as np

from brood_dist.arrays import Bools, Floats
from brood_dist.checks.variables import Variable
from brood_dist.model.terms import Projection, Terms
from brood_dist.model.treatment import Treatment


class Background:
    def __init__(
        self, treatments: Mapping[str, Treatment], covariates: Floats, factors: Floats
    ) -> None:
        """`covariates` is [row, covariate], and `factors` is [row, factor]."""
        named = zip(treatments.items(), covariates.T, strict=True)
        self.covariates = {name: Variable(values, own) for (name, own), values in named}
        self._terms = Terms(
            [*treatments.values(), *[Treatment(span=(-1.0, 1.0))] * factors.shape[1]]
        )
        self._values, self._of_rows = (
            np.hstack([covariates, factors]),
            functools.lru_cache(16)(self._new),
        )

    def on(self, is_used: Bools) -> Projection:
        return self._of_rows(is_used.tobytes())

    def _new(self, mask: bytes) -> Projection:
        values = self._values[np.frombuffer(mask, bool)]
        return Projection(self._terms, values, np.ones(len(values), int))
