"""Bring what an earlier format version wrote to the present schema, as it is read.

warmup.npz has no version, and stays as it is when a later release resumes its run. So its version
is told from the fields that only older ones have.
"""

import numpy as np
import xarray as xr

from brood_dist.arrays import Arrays, from_arrays, to_arrays
from brood_dist.model.categorical.score import CategoricalScore
from brood_dist.model.missing.holes import with_defaults
from brood_dist.model.prior import fixed_directions
from brood_dist.store.records import Record


def _arrays(**values: object) -> Arrays:
    return {name: np.asarray(value) for name, value in values.items()}


def upgraded_job(job: Record) -> Record:
    if job["format"]["version"] == 1:
        job["format"] |= _arrays(identity="")
        job["data"] |= _arrays(treatments="[]", source="{}", first_cells=[], may_turn_exact=False)
        job["prior"] |= _arrays(n_given=0)
        if "categorical" in job:
            bare = job["categorical"] | _arrays(bits=[], first_set=[])
            job["categorical"] = to_arrays(from_arrays(CategoricalScore, bare).with_bits())
    if "gaussian holes" in job and job["format"]["version"] < 4:
        job["gaussian holes"] = with_defaults(job["gaussian holes"])
    if job["format"]["version"] < 5:
        job["data"] |= _arrays(findings="")
    for rows in (job[name] for name in ("excerpt", "rows") if job.get(name)):
        rows.setdefault("covariates", np.zeros((len(rows["values"]), 0)))
    return job


def upgraded_tuning(tuning: Arrays) -> Arrays:
    tuning = _tuning_from_1(tuning) if "contested" in tuning else tuning
    tuning = _tuning_from_2(tuning) if "modes" in tuning else tuning
    return _tuning_from_6(tuning) if "pardons" in tuning else tuning


def _tuning_from_1(tuning: Arrays) -> Arrays:
    tuning = {name: array for name, array in tuning.items() if name != "contested"}
    if len(tuning["betas"]) > 1:  # it heated every node
        tuning |= _arrays(slow=np.arange(len(tuning["cores"])), sweeps=0)
    tuning |= _arrays(watched=[0.0], completions=np.zeros((0, 0)), trips=0.0, given=0)
    tuning |= _arrays(has_refused_ladder=False, has_defied_ladder=False, roomy=np.zeros(0, int))
    return tuning | _arrays(phase="measuring the chains")


def _tuning_from_2(tuning: Arrays) -> Arrays:
    """Its modes, which are rows of a node and its parents with the best first, become jumps."""
    from brood_dist.sampler.warmup.jumps import jumps_between
    from brood_dist.search.orders import Difference

    modes, losses = tuning["modes"], tuning["shortfalls"]
    node, best = modes[:, 0].astype(int), np.searchsorted(modes[:, 0], modes[:, 0])
    parents = np.stack([modes[best, 1:], modes[:, 1:]], axis=1).astype(np.int32)
    rows = np.arange(len(modes))[:, None]
    found = [Difference(node[row], parents[row], -losses[row]) for row in rows]
    kept = {name: tuning[name] for name in tuning.keys() - {"modes", "shortfalls", "groups"}}
    return kept | jumps_between(found, len(tuning["cores"]), np.inf) | _arrays(pardons=[0])


def _tuning_from_6(tuning: Arrays) -> Arrays:
    """Its slow nodes had one number of extra sweeps. A ladder heated those alone, and now all."""
    sweeps = np.ones(len(tuning["cores"]) - tuning["given"], int)
    sweeps[tuning["slow"]] += tuning["sweeps"]
    gone = {"work_done", "trips", "has_defied_ladder", "slow", "roomy", "pardons", "given"}
    return {name: tuning[name] for name in tuning.keys() - gone} | _arrays(sweeps=sweeps)


def run_from_1(run: xr.DataTree, job: Record) -> xr.DataTree:
    """With the directions that knowledge and interventions fix, which it kept in the job alone."""
    score, prior = job.get("gaussian") or job["categorical"], job["prior"]
    fixed = fixed_directions(prior["log_edge"], prior["required"], score["group"])
    if fixed.any():
        run["constant_data/fixed_direction"] = xr.DataArray(fixed, dims=("parent", "child"))
    return run
