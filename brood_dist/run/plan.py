"""A job together with what the coordinator needs for the other stages. The store keeps it whole."""

import dataclasses
import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from brood_dist.arrays import Arrays, from_arrays, to_arrays
from brood_dist.checks.excerpt import Excerpt
from brood_dist.checks.findings import FINDINGS
from brood_dist.data.table.table import Source
from brood_dist.model.design import Scoring
from brood_dist.model.family import family_of
from brood_dist.model.observations import Observations
from brood_dist.model.prior import Prior, fixed_directions, known_directions
from brood_dist.model.spec import Choice, ModelSpec
from brood_dist.options.settings import Settings
from brood_dist.sampler.chains.job import Job
from brood_dist.store.records import Record


@dataclass(frozen=True, kw_only=True)
class Plan(Job):
    source: Source
    rows: Observations | None  # until the model has been chosen, or for good with resamples
    excerpt: Excerpt | None  # until the model has been checked for the last time
    findings: str = ""  # as JSON
    views: Arrays = dataclasses.field(default_factory=dict)  # further models, for results
    may_draw_more: bool = False  # after a narrow miss of convergence

    def job(self) -> Job:
        return Job(*(getattr(self, field.name) for field in dataclasses.fields(Job)))

    def options_json(self) -> str:
        """The root's attribute `settings`."""
        spec = self.spec
        is_auto = spec.factor_evidence or Choice.FACTOR_COUNT in spec.open_choices
        options = dataclasses.asdict(self.settings) | dataclasses.asdict(spec.options)
        options |= {"model": "auto" if spec.free or "may_choose" in spec.choices else "plain"}
        options |= {"effective_rows": spec.effective_rows}
        return json.dumps(options | {"factors": "auto" if is_auto else spec.factors})

    def attributes(self) -> dict[str, Any]:
        """The root's attributes: the model, how the data were read, and the check's findings."""
        spec = self.spec
        found = {"model": spec.to_json(), "source": self.source.to_json(), "factors": spec.factors}
        found["columns"] = json.dumps([own._asdict() for own in spec.treatments])
        found |= {name: own.item() for name, own in self.views.items() if own.dtype.kind == "U"}
        optional = {FINDINGS: self.findings, "factor_evidence": list(spec.factor_evidence)}
        return found | {name: value for name, value in optional.items() if value}

    def constants(self) -> Arrays:
        """The arrays that results need besides the draws."""
        group, prior = self.scored.score.group[: len(self.names)], self.prior
        fixed = fixed_directions(prior.edges, prior.required, group)
        found: Arrays = {} if fixed is None else {"fixed_direction": fixed}
        if group.any():
            found["known_direction"] = known_directions(prior.edges, prior.required)
        found |= {
            name: own for name, own in self.views.items() if own.size and own.dtype.kind != "U"
        }
        return found | {"score_group": group} | self.family.constants_of(self.scored)

    def to_record(self) -> Record:
        run = {
            "names": self.names,
            "settings": self.options_json(),
            "source": self.source.to_json(),
            "findings": self.findings,
            "may_turn_exact": self.may_turn_exact,
            "may_draw_more": self.may_draw_more,
        }
        record = {
            "run": {name: np.array(value) for name, value in run.items()},
            "model": self.spec.to_arrays(),
            "views": self.views,
            "prior": to_arrays(self.prior),
            "start": {} if self.start is None else {"preference": self.start},
            "excerpt": to_arrays(self.excerpt) if self.excerpt else {},
            "rows": to_arrays(self.rows) if self.rows else {},
        }
        if self.scoring:
            score, units, coding, holes, first_cells = self.scoring
            named = {part.kind: name for name, part in self.family.parts.items()}
            record |= {"scoring": {"units": units, "first_cells": first_cells}, "coding": coding}
            record |= {named[type(part)]: to_arrays(part) for part in (score, holes) if part}
        return record

    @classmethod
    def from_record(cls, record: Record) -> "Plan":
        run, spec, scoring = record["run"], ModelSpec.from_arrays(record["model"]), None
        if arrays := record.get("scoring"):
            parts = family_of(spec.score).parts.items()
            found: list[Any] = [from_arrays(p.kind, record[n]) for n, p in parts if n in record]
            score, holes, *_ = *found, None
            coding = record.get("coding", {})
            scoring = Scoring(score, arrays["units"], coding, holes, arrays["first_cells"])
        return cls(
            Settings.among(json.loads(run["settings"].item())),
            spec,
            from_arrays(Prior, record["prior"]),
            scoring,
            record.get("start", {}).get("preference"),
            bool(run["may_turn_exact"]),
            source=Source.from_json(run["source"].item()),
            rows=from_arrays(Observations, record["rows"]) if record.get("rows") else None,
            excerpt=from_arrays(Excerpt, record["excerpt"]) if record.get("excerpt") else None,
            findings=run["findings"].item(),
            views=record.get("views", {}),
            may_draw_more=bool(run["may_draw_more"]),
        )
