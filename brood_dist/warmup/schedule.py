"""One step of the collapsed kernel's warm-up: measure, decide, and choose the next window."""

from dataclasses import replace

import numpy as np

from brood_dist.arrays import Arrays
from brood_dist.options.settings import Settings
from brood_dist.score.model import Model
from brood_dist.warmup.cores import choose_cores
from brood_dist.warmup.effort import plan_effort
from brood_dist.warmup.ladder import with_neighbours
from brood_dist.warmup.measuring import measure
from brood_dist.warmup.phases import next_phase, rounds_in
from brood_dist.warmup.policy import Policy
from brood_dist.warmup.remedies import next_ladder, pardoned_and_stuck
from brood_dist.warmup.tuning import Decided, Measured, Tuning


def next_tuning(
    policy: Policy, model: Model, settings: Settings, last: Tuning, reports: list[Arrays]
) -> Tuning:
    measured = measure(policy, last, reports)
    work_done = last.work_done + last.rounds * last.decided.round_work()
    if settings.tempering == "auto" and measured.has_refused_ladder:
        settings = replace(settings, tempering=False)
        last = last._replace(decided=last.decided._replace(betas=np.ones(1)))
    decided = _decide(policy, model, settings, last, measured, reports)
    now = Tuning(
        last.window + 1, False, 0, last.rounds_done + last.rounds, work_done, measured, decided
    )
    phase = next_phase(policy, settings.tune, last, now)
    rounds = rounds_in(phase, policy, settings.tune, last, now)
    decided = decided._replace(thin=settings.thin or decided.thin)
    return now._replace(rounds=rounds, frozen=rounds == 0, decided=decided, phase=phase.value)


def _decide(
    policy: Policy,
    model: Model,
    settings: Settings,
    last: Tuning,
    measured: Measured,
    reports: list[Arrays],
) -> Decided:
    """It also clears what was measured of a node before its latest remedy."""
    before, links = last.decided, measured.links
    is_pardoned, stuck = pardoned_and_stuck(policy, settings, before, measured)
    heated = with_neighbours(policy.ladder, before.heated, stuck, links)
    betas = next_ladder(policy, model, last, measured, heated, reports)
    slow = np.flatnonzero(measured.slowness > policy.cores.roomy)
    roomy = with_neighbours(policy.ladder, np.union1d(before.roomy, heated), slow, links)
    unchanged = before.heated if betas[-1] >= before.betas[-1] - 1e-9 else heated[:0]
    remedied = np.union1d(np.flatnonzero(is_pardoned), np.setdiff1d(heated, unchanged))
    measured.slowness[remedied] = measured.watched[remedied] = 0
    sizing = policy.cores
    if measured.has_defied_ladder and len(heated) == model.free:
        sizing = sizing._replace(
            roomy_sizes=sizing.largest_sizes, roomy_entries=sizing.largest_entries
        )
    cores, likely = choose_cores(sizing, model, measured.frequency, roomy)
    pardons = before.pardons + is_pardoned
    has_stuck = bool(pardons.max() >= policy.ladder.most_pardons)
    effort = plan_effort(
        policy.effort, measured.slowness, links, model.score.rows, heated, len(betas), has_stuck
    )
    return Decided(cores, likely, betas, *effort, roomy, pardons, model.prior.n_given)
