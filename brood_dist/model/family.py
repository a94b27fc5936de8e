"""What a family of scores must provide, and how a score is built from rows and a spec."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from brood_dist.arrays import Arrays, Floats, to_arrays
from brood_dist.model.design import Design, Scoring
from brood_dist.model.missing.completion import Completion
from brood_dist.model.observations import Observations
from brood_dist.model.posterior import Model
from brood_dist.model.spec import ModelSpec
from brood_dist.options.families import FAMILY_OF


class Part(NamedTuple):
    """A named tuple in job.npz. Its fields are spelled out, so that a renamed one is noticed."""

    kind: type
    fields: str


class Family(NamedTuple):
    """A family of scores. Each family's folder defines one, as `FAMILY` in its family.py."""

    design: type[Design]
    parts: Mapping[str, Part]  # its scores and then its missing-cell arrays, by their stored names
    # Keys of `Scoring.coding`; a string lists keys that occur together.
    coding: tuple[str, ...] = ()
    constants: Callable[[Any, Floats], Arrays] = lambda score, units: {}  # further arrays to store
    is_counted: bool = False  # each combination of the parents' levels has its own distribution
    completion: Callable[[Model, Any], Completion] | None = None  # None refuses missing cells

    def constants_of(self, scoring: Scoring) -> Arrays:
        """The arrays that results need. An empty array is not stored."""
        score, units, coding, holes, _ = scoring
        found = self.constants(score, units) | coding
        found |= {f"holes_{name}": a for name, a in to_arrays(holes).items()} if holes else {}
        return {name: array for name, array in found.items() if array.size}


def family_of(score: str) -> Family:
    return importlib.import_module(f"{__package__}.{FAMILY_OF[score]}.family").FAMILY


def design_of(rows: Observations, spec: ModelSpec, memory_limit: float | None = None) -> Design:
    return family_of(spec.score).design(rows, spec, memory_limit)


def build_score(rows: Observations, spec: ModelSpec, memory_limit: float | None = None) -> Scoring:
    """Build the score from rows and a spec. A run and its resamples all use this function."""
    assert not spec.open_choices
    design = design_of(rows, spec, memory_limit)
    scoring = design.scoring()
    return scoring._replace(coding=design.cells() | scoring.coding)
