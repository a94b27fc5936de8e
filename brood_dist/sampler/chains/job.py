"""Everything that decides a run's draws. It holds no rows, and is what the chains' workers get."""

import functools
from dataclasses import dataclass, replace
from typing import Any, Self

from brood_dist.arrays import Floats, read_only
from brood_dist.model.design import Scoring
from brood_dist.model.environments.prior import model_of
from brood_dist.model.family import Family, family_of
from brood_dist.model.posterior import Model
from brood_dist.model.prior import Prior
from brood_dist.model.spec import ModelSpec
from brood_dist.options.settings import Settings
from brood_dist.sampler.kernels.collapsed.context import Mix
from brood_dist.sampler.warmup.policy import COUNTING_POLICY, POLICY, Policy

# Categories have no collinear families, and a family's first score is slow to count.
_COUNTING_MIX = Mix(weak_parents=0, listed_weak_parents=0, families=0, own_table_bits=4)


@dataclass(frozen=True)
class Job:
    settings: Settings
    spec: ModelSpec
    prior: Prior
    scoring: Scoring | None = None  # None until the spec has no open choice
    start: Floats | None = None  # [child, parent]: how much each edge belongs in the starting space
    may_turn_exact: bool = False  # if the chains get stuck

    @property
    def scored(self) -> Scoring:
        assert self.scoring
        return self.scoring

    @functools.cached_property
    def model(self) -> Model:
        return read_only(model_of(self.scored.score, self.prior, self.spec, self.settings))

    @property
    def holes(self) -> Any:
        return self.scored.holes

    @property
    def first_cells(self) -> Floats:
        return self.scored.first_cells

    @property
    def names(self) -> tuple[str, ...]:
        return self.spec.names

    @property
    def graph_variables(self) -> tuple[str, ...]:
        """The arrays that hold a drawn graph."""
        return ("parents", "position", *["changes"] * bool(self.spec.environments))

    @property
    def family(self) -> Family:
        return family_of(self.spec.score)

    @property
    def policy(self) -> Policy:
        return COUNTING_POLICY if self.family.is_counted else POLICY

    @property
    def mix(self) -> Mix:
        return _COUNTING_MIX if self.family.is_counted else Mix()

    def with_settings(self, **changes: Any) -> Self:
        return replace(self, settings=replace(self.settings, **changes))
