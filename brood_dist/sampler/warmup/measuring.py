"""Accumulate warm-up's measurements of the chains over all windows so far."""

import numpy as np

from brood_dist.arrays import Arrays
from brood_dist.sampler.warmup.jumps import pool_jumps
from brood_dist.sampler.warmup.policy import Policy
from brood_dist.sampler.warmup.tuning import Measured, Tuning
from brood_dist.sampler.warmup.windows import pool_reports


def measure(policy: Policy, last: Tuning, reports: list[Arrays]) -> Measured:
    """Combine this window's reports with the measurements from earlier windows."""
    known, decided, is_settled = last.measured, last.decided, last.window > policy.settling
    frequency, shares = pool_reports(policy, reports, len(decided.cores))
    sweeps = float(is_settled * last.rounds) * decided.sweeps
    # Average over all windows, weighted by length, since a rare mode shows in only a few.
    watched = known.watched + sweeps
    total = known.slowness * known.watched + shares[: len(sweeps)] * sweeps**2
    offers = np.mean([report.get("offers", 1) for report in reports])
    is_refused = is_settled and decided.is_tempered and bool(offers < policy.least_offers)
    jumps = pool_jumps(policy, known._asdict(), reports)
    held = ((frequency + known.frequency(len(shares))) / 2 if last.window else frequency).tocoo()
    return Measured(
        best_score=max(float(report["search_score"]) for report in reports),
        edges=np.array([held.row, held.col]),
        shares=held.data,
        slowness=total / np.maximum(watched, 1),
        watched=watched,
        jumps=jumps["jumps"],
        gaps=jumps["gaps"],
        completions=np.concatenate([r.get("completions", np.zeros((0, 0))) for r in reports]),
        has_refused_ladder=known.has_refused_ladder or is_refused,
    )
