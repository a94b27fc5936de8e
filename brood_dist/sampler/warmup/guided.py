"""Warm-up of the exact kernel with missing cells: find a typical completion, and choose `thin`."""

import math
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, Floats
from brood_dist.options.settings import Settings
from brood_dist.sampler.warmup.policy import Policy
from brood_dist.sampler.warmup.schedule import planned_draws
from brood_dist.sampler.warmup.windows import pool_reports


class GuidedTuning(NamedTuple):
    window: int = 0
    frozen: bool = False
    typical: Floats = np.zeros((0, 0))  # [completion, cell]
    between: int = 1  # rounds per draw. In warm-up, it multiplies the window's length
    measured_rounds: int = 0  # the total of all measuring windows so far


def rounds_in(policy: Policy, settings: Settings, tuning: GuidedTuning) -> int:
    """The rounds in this window. Settling windows only improve the typical completion."""
    if tuning.window < policy.settling:
        return policy.first_draws
    if settings.tune is not None:
        return settings.tune
    return planned_draws(policy, policy.planned_windows) * tuning.between


def _cell_slowness(reports: list[Arrays]) -> float:
    """The slowest imputed cell's autocorrelation time, as a fraction of the window.

    As for edges, it is estimated from the variance of batch means.
    """
    means = np.concatenate([report["cell_means"] for report in reports])
    variance = np.mean([report["cell_squares"] for report in reports], axis=0) - means.mean(0) ** 2
    share = (means.var(axis=0) / np.maximum(variance, 1e-12))[variance > 1e-12]
    worst = min(share.max(initial=0), 1 - 1 / len(means))
    return float(worst / (1 - worst) / len(reports[0]["cell_means"]))


def next_tuning(
    policy: Policy, settings: Settings, nodes: int, last: GuidedTuning, reports: list[Arrays]
) -> GuidedTuning:
    rounds = rounds_in(policy, settings, last)
    typical = np.concatenate([report["completions"] for report in reports])
    now = GuidedTuning(last.window + 1, False, typical, 1, last.measured_rounds)
    if last.window < policy.settling:
        is_done = now.window == policy.settling and settings.tune == 0
        return now._replace(frozen=is_done, between=settings.thin or 1 if is_done else 1)
    shares = pool_reports(policy, reports, nodes).slowness.max(), _cell_slowness(reports)
    needed = min(math.ceil(max(1, rounds * max(shares) / policy.guided_time)), policy.most_thin)
    now = now._replace(measured_rounds=last.measured_rounds + rounds)
    measurable = int(policy.surprise * last.between)
    if needed <= measurable or settings.tune is not None or settings.thin:
        return now._replace(frozen=True, between=settings.thin or needed)
    return now._replace(between=measurable)
