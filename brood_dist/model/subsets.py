"""Some of the rows, or a resample of them, in a form that can be scored."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.model.observations import Observations
from brood_dist.model.spec import ModelSpec
from brood_dist.model.treatment import CATEGORY


def subset_of(
    rows: Observations, spec: ModelSpec, counts: Ints, rng: Generator
) -> tuple[Observations, ModelSpec]:
    """The data in which each row occurs so often. The spec loses the levels that do not occur."""
    subset, treatments = rows.repeated(counts), list(spec.treatments)
    _keep_varied(subset.values, rows.values, rng)
    for node in (node for node, own in enumerate(spec.treatments) if own.kind == CATEGORY):
        is_seen = ~np.isnan(subset.values[:, node])
        codes = subset.values[is_seen, node].astype(int)
        occurs = np.bincount(codes) > 0
        subset.values[is_seen, node] = occurs.cumsum()[codes] - 1
        levels = itertools.compress(treatments[node].levels, occurs)
        groups = pd.factorize(np.array([*itertools.compress(treatments[node].merged, occurs)]))[0]
        merged = tuple(groups.tolist()) if groups.any() else ()
        treatments[node] = treatments[node]._replace(levels=tuple(levels), merged=merged)
    for node in (node for node, own in enumerate(spec.treatments) if own.steps):
        seen = pd.Series(subset.values[:, node]).dropna().unique()
        treatments[node] = treatments[node]._replace(
            steps=tuple(sorted(seen)), curves=len(seen) - 2
        )
    missing = np.isnan(subset.values).sum(axis=0).tolist()
    counted = (own._replace(missing=n) for own, n in zip(treatments, missing, strict=True))
    return subset, replace(spec, treatments=tuple(counted))


def _keep_varied(values: Floats, whole: Floats, rng: Generator) -> None:
    """No score takes a constant column, so two random rows get its extremes. That adds no link."""
    for node in np.flatnonzero(~(np.fmax.reduce(values) > np.fmin.reduce(values))):
        ends = np.fmin.reduce(whole[:, node]), np.fmax.reduce(whole[:, node])
        values[rng.choice(len(values), 2, replace=False), node] = ends
