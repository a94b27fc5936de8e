"""Warm-up of the exact kernel with missing cells: find a typical completion, and choose `thin`."""

import math
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, Floats
from brood_dist.options.settings import Settings
from brood_dist.warmup.policy import Policy
from brood_dist.warmup.windows import pool_reports


class GuidedTuning(NamedTuple):
    window: int = 0
    frozen: bool = False
    typical: Floats = np.zeros((0, 0))  # [completion, cell]
    between: int = 1  # rounds in a draw
    measured_rounds: int = 0  # so far


def rounds_in(policy: Policy, settings: Settings, tuning: GuidedTuning) -> int:
    if tuning.window == 0:
        return policy.missing.first_rounds
    return (
        max(1, settings.tune)
        if settings.tune is not None
        else policy.missing.guided_rounds * tuning.between
    )


def _cell_slowness(reports: list[Arrays]) -> float:
    """As for edges, from the share of a cell's variance that batch means keep."""
    means = np.concatenate([report["cell_means"] for report in reports])
    variance = np.mean([report["cell_squares"] for report in reports], axis=0) - means.mean(0) ** 2
    share = (means.var(axis=0) / np.maximum(variance, 1e-12))[variance > 1e-12]
    worst = min(share.max(initial=0), 0.97)
    return float(worst / (1 - worst) / len(reports[0]["cell_means"]))


def next_tuning(
    policy: Policy, settings: Settings, nodes: int, last: GuidedTuning, reports: list[Arrays]
) -> GuidedTuning:
    typical = np.concatenate([report["completions"] for report in reports])
    if last.window == 0:
        return GuidedTuning(1, False, typical)
    rounds, edges = rounds_in(policy, settings, last), pool_reports(policy.windows, reports, nodes)
    slowness = rounds * max(edges.slowness.max(), _cell_slowness(reports))
    between = min(
        math.ceil(max(1, slowness / policy.missing.draws_in_a_time)), policy.missing.most_between
    )
    is_measured = (
        slowness < policy.windows.measurable * rounds or last.between == policy.missing.most_between
    )
    frozen = is_measured or settings.tune is not None or last.window >= policy.missing.most_windows
    between = (settings.thin or between) if frozen else max(between, last.between)
    return GuidedTuning(
        last.window + 1, bool(frozen), typical, between, last.measured_rounds + rounds
    )
