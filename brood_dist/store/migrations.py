"""What a store of an earlier format version lacks, and its results need. It is never rewritten."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from brood_dist.model.prior import EdgeRules, fixed_directions
from brood_dist.model.spec import ModelSpec
from brood_dist.model.treatment import CATEGORY, NUMBER, Treatment
from brood_dist.options.modelling import ScoreOptions
from brood_dist.store.records import Record


def spec_before_9(attributes: Mapping[Any, Any], names: Sequence[str]) -> ModelSpec:
    """Those versions spread the model over several attributes. Version 1 kept only its options."""
    options = ScoreOptions.among(json.loads(attributes["settings"]))
    source = json.loads(attributes.get("source", "{}"))
    treatments = tuple(map(Treatment.of, json.loads(attributes.get("columns", "[]"))))
    plain = Treatment(CATEGORY if options.score == "bdeu" else NUMBER)
    return ModelSpec(
        tuple(names),
        treatments or (plain,) * len(names),
        options,
        source.get("lags", 0),
        tuple(source.get("static", ())),
        tuple((name, Treatment.of(own)) for name, own in source.get("covariates", {}).items()),
        int(attributes.get("factors", 0)),
        tuple(attributes.get("factor_evidence", ())),
    )


def run_from_1(run: xr.DataTree, job: Record) -> xr.DataTree:
    """The run with what knowledge and interventions imply, which version 1 kept only in its job."""
    score, prior = job.get("gaussian") or job["categorical"], job["prior"]
    run["constant_data/score_group"] = xr.DataArray(score["group"], dims="node")
    fixed = fixed_directions(EdgeRules.of(prior["log_edge"]), prior["required"], score["group"])
    if fixed is not None:
        run["constant_data/fixed_direction"] = xr.DataArray(fixed, dims=("parent", "child"))
    return run
