"""What the chains have shown, over all windows so far."""

import numpy as np

from brood_dist.arrays import Arrays
from brood_dist.warmup.jumps import pool_jumps
from brood_dist.warmup.policy import Policy
from brood_dist.warmup.tuning import Measured, Tuning
from brood_dist.warmup.windows import pool_reports


def measure(policy: Policy, last: Tuning, reports: list[Arrays]) -> Measured:
    """Blend this window into what was known."""
    windows, known, decided = policy.windows, last.measured, last.decided
    frequency, shares = pool_reports(windows, reports, len(decided.cores))
    shares = shares[: len(known.slowness)]
    if last.window > 0:
        frequency = (1 - windows.memory) * frequency + windows.memory * known.frequency
    rounds = last.rounds if last.window > windows.settling else 0
    sweeps = rounds * (1.0 + decided.sweeps * np.isin(np.arange(len(shares)), decided.slow))
    # A mean over the windows, each by its length, since a rare mode shows in a few of them only.
    watched = known.watched + sweeps
    slowness = (known.slowness * known.watched + shares * sweeps**2) / np.maximum(watched, 1)
    jumps = known._asdict()
    jumps = pool_jumps(policy.jumps, jumps, reports, slowness) if last.window else jumps
    trips = sum(float(report.get("trips", 0)) for report in reports) / len(reports)
    offers = sum(float(report.get("offers", 1)) for report in reports) / len(reports)
    is_judged = decided.is_tempered and rounds > 0
    defied = np.minimum(slowness, watched)[decided.heated].max(initial=0)
    best = max(float(report["search_score"]) for report in reports)
    completions = np.concatenate(
        [report.get("completions", np.zeros((0, 0))) for report in reports]
    )
    has_refused = known.has_refused_ladder or (is_judged and offers < policy.ladder.least_offers)
    has_defied = known.has_defied_ladder or bool(defied > policy.ladder.stuck)
    found = best, frequency, slowness, jumps["jumps"], jumps["gaps"], watched, completions
    return Measured(*found, trips, has_refused, has_defied)
