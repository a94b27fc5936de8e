"""Whether to temper, and the inverse temperatures at which rungs exchange equally often."""

import math

import numpy as np

from brood_dist.arrays import Arrays, Floats
from brood_dist.model.posterior import Model
from brood_dist.sampler.warmup.policy import Policy
from brood_dist.sampler.warmup.tuning import Measured, Tuning


def next_ladder(
    policy: Policy,
    model: Model,
    tempering: str | bool,
    last: Tuning,
    measured: Measured,
    reports: list[Arrays],
) -> Floats:
    if not tempering or (tempering == "auto" and measured.has_refused_ladder):
        return np.ones(1)
    if last.decided.is_tempered:
        rates = np.mean([report["exchange_rates"] for report in reports], axis=0)
        return respace_ladder(policy, last.decided.betas, rates)
    # Even independent draws have an autocorrelation time of one draw, so require several.
    least = max(policy.stuck * model.free, policy.surprise * last.decided.thin)
    if tempering is True or measured.slowness.mean() > least:
        return first_ladder(policy, model.score.rows, model.free)
    return np.ones(1)


def first_ladder(policy: Policy, rows: int, nodes: int) -> Floats:
    """A first guess at the βs. The energy's standard deviation grows as √nodes."""
    depth, step = math.log1p(rows / policy.hot_rows) / 2, 1 / math.sqrt(nodes)
    rungs = min(policy.most_rungs, 1 + math.ceil(depth / step))
    return np.exp(-np.linspace(0, min(depth, step * (rungs - 1)), rungs))


def respace_ladder(policy: Policy, betas: Floats, exchange_rates: Floats) -> Floats:
    """Space the βs evenly in cumulative rejection rate (Syed et al. 2022)."""
    barrier = np.append(0, np.cumsum(np.maximum(1 - exchange_rates, np.finfo(float).eps)))
    reach = min(barrier[-1], policy.rejection * (policy.most_rungs - 1))
    rungs = min(policy.most_rungs, 1 + math.ceil(reach / policy.rejection))
    # Interpolate in √(-log β): rejections accumulate fastest near β = 1, where tempering first
    # suppresses the parents outside the cores.
    roots = np.interp(np.linspace(0, reach, rungs), barrier, np.sqrt(-np.log(betas)))
    return np.exp(-(roots**2))
