"""A Gaussian run's equations, fitted to the environments that share them."""

import numpy as np

from brood_dist.arrays import Arrays, Bools, Floats, Ints, from_arrays
from brood_dist.model.environments.changes import ByEnvironment
from brood_dist.model.gaussian.conjugate import bge
from brood_dist.model.gaussian.design import posterior_means
from brood_dist.model.gaussian.moments import Moments
from brood_dist.model.spec import ModelSpec
from brood_dist.results.fitted.base import Compared
from brood_dist.results.fitted.gaussian.coding import Coding


def compared(coding: Coding) -> Compared:
    readouts, pushes = [], list[dict[int | None, Floats]]()
    for node, own in enumerate(coding.treatments):
        is_category = len(coding.columns.levels_of(node)) > 0
        levels = range(len(own.levels)) if is_category else [None]
        readouts.append(np.array([coding.gauge(node, at)[coding.block(node)] for at in levels]))
        if is_category:
            first, *others = coding.levels_of(node)
            pushes.append({level: place - first for level, place in enumerate(others, 1)})
        else:
            pushes.append({None: coding.rise(node)})
    return Compared(from_arrays(ByEnvironment, coding.constants), coding.start, readouts, pushes)


def pooled(coding: Coding, spec: ModelSpec, pools: Bools, group: Ints) -> Arrays:
    """The environment stays a covariate, so each keeps its own means."""
    held, shares = coding.constants, pools[1:].astype(float)
    scatters, _, rows, _ = from_arrays(ByEnvironment, held)
    sums = shares @ held["environment_terms"]
    means = held["mean"][0] + sums / sums[:, -1:].clip(1) @ held["term_slopes"][0]
    sizes = shares @ rows - (shares.sum(axis=1) - 1)
    moments = list(map(Moments, sizes.clip(1), means, np.tensordot(shares, scatters, 1)))
    prior = bge(spec.options, len(spec.names), len(coding.node))
    score = prior.score(moments, group)
    added = {"scale_matrix": score.matrices, "shape": score.power, "term_sums": sums}
    added |= posterior_means(moments, prior.mean_weight)
    for name in {"term_slopes", "factor_slopes"} & held.keys():
        added[name] = held[name].repeat(len(shares), axis=0)
    if "environment_slopes" in held:
        _mend_slopes(held, shares * rows, added["term_slopes"])
    found = {name: np.concatenate([held[name], own]) for name, own in added.items()}
    # These were fitted to all the rows.
    if "variance_ratio" in held:
        found["variance_ratio"] = np.where(group[:, None] > 0, 1.0, held["variance_ratio"])
    if "strata_node" in held:
        found["strata_node"] = np.where(group[held["strata_node"]] > 0, -1, held["strata_node"])
    return found


def _mend_slopes(held: Arrays, rows: Floats, slopes: Floats) -> None:
    """Give each group the covariates' slopes of its environments, and keep their means.

    `rows` is [group, environment], and `slopes` is [group, term, column].
    """
    terms, sums = held["environment_sloped"], held["environment_terms"]
    added = np.tensordot(rows / rows.sum(axis=1, keepdims=True), held["environment_slopes"], 1)
    slopes[:, terms] += added
    slopes[:, : len(sums)] -= sums[:, terms] / sums[:, -1:].clip(1) @ added
