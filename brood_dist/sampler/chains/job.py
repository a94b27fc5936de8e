"""Everything that decides a run's draws: names, settings and the model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from brood_dist.arrays import Arrays, Floats, from_arrays, read_only, to_arrays
from brood_dist.checks.excerpt import Excerpt
from brood_dist.checks.findings import FINDINGS
from brood_dist.data.table.observations import Observations
from brood_dist.data.table.table import Source
from brood_dist.model import treatment
from brood_dist.model.family import Family, family_of
from brood_dist.model.posterior import Model
from brood_dist.model.prior import Prior, fixed_directions, known_directions
from brood_dist.options.settings import Settings
from brood_dist.sampler.kernels.collapsed.context import Mix
from brood_dist.sampler.warmup.policy import COUNTING_POLICY, POLICY, Policy

# Categories have no collinear families, and a family's first score is slow to count.
_COUNTING_MIX = Mix(weak_parents=0, families=0, own_table_bits=4)


@dataclass(frozen=True)
class Job:
    names: tuple[str, ...]
    settings: Settings
    model: Model
    units: Floats  # this and the next three are as in `Scoring`
    coding: Arrays
    holes: Any
    first_cells: Floats
    treatments: tuple[treatment.Treatment, ...]  # format version 1 has none, and no coding
    source: Source
    start: Floats | None  # [child, parent]: how much each edge belongs in the starting space
    may_turn_exact: bool  # if the chains stick
    excerpt: Excerpt | None = None  # until the model has been checked for the last time
    rows: Observations | None = None  # for resamples
    findings: str = ""  # as JSON

    @property
    def family(self) -> Family:
        return family_of(self.settings.score)

    @property
    def policy(self) -> Policy:
        return COUNTING_POLICY if self.family.is_counted else POLICY

    @property
    def mix(self) -> Mix:
        return _COUNTING_MIX if self.family.is_counted else Mix()

    @property
    def factors(self) -> int:
        return int(self.coding["loadings"].shape[1]) if "loadings" in self.coding else 0

    def attributes(self) -> dict[str, Any]:
        """Of the run's root: how the data were read, and what was found in them."""
        found = {"columns": treatment.to_json(self.treatments), "source": self.source.to_json()}
        found |= {FINDINGS: self.findings} if self.findings else {}
        evidence = self.coding.get("factor_evidence", np.zeros(0)).round(1).tolist()
        return (
            found | {"factors": self.factors} | ({"factor_evidence": evidence} if evidence else {})
        )

    def constants(self) -> Arrays:
        """What results need besides the draws."""
        score, prior = self.model
        fixed = fixed_directions(prior.log_edge, prior.required, score.group)
        found: Arrays = {"fixed_direction": fixed} if fixed.any() else {}
        if score.group.any():
            found["known_direction"] = known_directions(prior.log_edge, prior.required)
        found |= {"score_group": score.group} | self.family.constants(score, self.units)
        holes = to_arrays(self.holes) if self.holes else {}
        found |= self.coding | {f"holes_{name}": array for name, array in holes.items()}
        return {name: array for name, array in found.items() if array.size}

    def with_settings(self, **changes: Any) -> "Job":
        return replace(self, settings=replace(self.settings, **changes))

    def to_record(self) -> dict[str, Arrays]:
        named = {part.kind: name for name, part in self.family.parts.items()}
        return {
            "run": {"names": np.array(self.names), "settings": np.array(self.settings.to_json())},
            "data": {
                "units": self.units,
                "treatments": np.array(treatment.to_json(self.treatments)),
                "first_cells": self.first_cells,
                "may_turn_exact": np.array(self.may_turn_exact),
                "source": np.array(self.source.to_json()),
                "findings": np.array(self.findings),
            },
            "excerpt": to_arrays(self.excerpt) if self.excerpt else {},
            "rows": to_arrays(self.rows) if self.rows else {},
            "coding": self.coding,
            "prior": to_arrays(self.model.prior),
            "start": {} if self.start is None else {"preference": self.start},
        } | {named[type(part)]: to_arrays(part) for part in (self.model.score, self.holes) if part}

    @classmethod
    def from_record(cls, record: dict[str, Arrays]) -> "Job":
        settings, data = Settings.from_json(record["run"]["settings"].item()), record["data"]
        parts = family_of(settings.score).parts
        found: list[Any] = [from_arrays(p.kind, record[n]) for n, p in parts.items() if n in record]
        return cls(
            tuple(record["run"]["names"].tolist()),
            settings,
            read_only(Model(found[0], from_arrays(Prior, record["prior"]))),
            data["units"],
            record.get("coding", {}),
            found[1] if len(found) > 1 else None,
            data["first_cells"],
            treatment.from_json(data["treatments"].item()),
            Source.from_json(data["source"].item()),
            record["start"]["preference"] if "start" in record else None,
            bool(data["may_turn_exact"]),
            from_arrays(Excerpt, record["excerpt"]) if record.get("excerpt") else None,
            from_arrays(Observations, record["rows"]) if record.get("rows") else None,
            data["findings"].item(),
        )
