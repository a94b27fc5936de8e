"""One step of the collapsed kernel's warm-up: measure, decide, and choose the next window."""

from dataclasses import replace

import numpy as np

from brood_dist.arrays import Arrays, Floats, Ints
from brood_dist.options.settings import Settings
from brood_dist.score.model import Model
from brood_dist.warmup.cores import choose_cores
from brood_dist.warmup.effort import plan_effort
from brood_dist.warmup.groups import add_groups
from brood_dist.warmup.ladder import first_ladder, respace_ladder, with_neighbours
from brood_dist.warmup.modes import pool_modes
from brood_dist.warmup.phases import next_phase, rounds_in
from brood_dist.warmup.policy import Policy
from brood_dist.warmup.tuning import Decided, Measured, Tuning
from brood_dist.warmup.windows import Pooled, pool_reports


def next_tuning(
    policy: Policy, model: Model, settings: Settings, last: Tuning, reports: list[Arrays]
) -> Tuning:
    pooled = pool_reports(policy.windows, reports, model.nodes)
    measured = _measure(
        policy, last, pooled._replace(slowness=pooled.slowness[: model.free]), reports
    )
    if measured.has_refused_ladder and settings.tempering == "auto":
        settings = replace(settings, tempering=False)
        last = last._replace(decided=last.decided._replace(betas=np.ones(1)))
    slow = np.flatnonzero(measured.slowness > policy.cores.roomy)
    groups, stuck = _remedies(policy, settings, last.decided, measured)
    heated = with_neighbours(policy.ladder, last.decided.heated, stuck, measured.links)
    betas = _next_ladder(policy, model, last, measured, heated, reports)
    # What was measured of a node before its latest remedy says nothing of it afterwards.
    unchanged = last.decided.heated if betas[-1] >= last.decided.betas[-1] - 1e-9 else heated[:0]
    newly = np.union1d(np.setdiff1d(groups, last.decided.groups), np.setdiff1d(heated, unchanged))
    measured.slowness[newly] = measured.watched[newly] = 0
    roomy = with_neighbours(
        policy.ladder, np.union1d(last.decided.roomy, heated), slow, measured.links
    )
    sizing = policy.cores
    if measured.has_defied_ladder and len(heated) == model.free:
        sizing = sizing._replace(
            roomy_sizes=sizing.largest_sizes, roomy_entries=sizing.largest_entries
        )
    cores, likely = choose_cores(sizing, model, measured.frequency, roomy)
    effort = plan_effort(
        policy.effort, measured.slowness, measured.links, model.score.rows, heated, len(betas)
    )
    decided = Decided(cores, likely, betas, groups, *effort, roomy, model.prior.n_given)
    work_done = last.work_done + last.rounds * last.decided.round_work()
    now = Tuning(
        last.window + 1, False, 0, last.rounds_done + last.rounds, work_done, measured, decided
    )
    phase = next_phase(policy, settings.tune, last, now)
    rounds = rounds_in(phase, policy, settings.tune, last, now)
    decided = decided._replace(thin=settings.thin or effort.thin)
    return now._replace(rounds=rounds, frozen=rounds == 0, decided=decided, phase=phase.value)


def _measure(policy: Policy, last: Tuning, pooled: Pooled, reports: list[Arrays]) -> Measured:
    """Blend this window into what was known."""
    windows, known, decided = policy.windows, last.measured, last.decided
    frequency = pooled.frequency
    if last.window > 0:
        frequency = (1 - windows.memory) * frequency + windows.memory * known.frequency
    rounds = last.rounds if last.window > windows.settling else 0
    sweeps = rounds * (
        1.0 + decided.sweeps * np.isin(np.arange(len(pooled.slowness)), decided.slow)
    )
    # A mean over the windows, each by its length, since a rare mode shows in a few of them only.
    watched = known.watched + sweeps
    slowness = (known.slowness * known.watched + pooled.slowness * sweeps**2) / np.maximum(
        watched, 1
    )
    modes = pool_modes(policy.modes, [known._asdict(), *(r for r in reports if "modes" in r)])
    trips = sum(float(report.get("trips", 0)) for report in reports) / len(reports)
    offers = sum(float(report.get("offers", 1)) for report in reports) / len(reports)
    is_judged = decided.is_tempered and rounds > 0
    defied = np.minimum(slowness, watched)[decided.heated].max(initial=0)
    best = max(float(report["search_score"]) for report in reports)
    completions = np.concatenate(
        [report.get("completions", np.zeros((0, 0))) for report in reports]
    )
    return Measured(
        best,
        frequency,
        slowness,
        modes["modes"],
        modes["shortfalls"],
        watched,
        completions,
        trips,
        known.has_refused_ladder or (is_judged and offers < policy.ladder.least_offers),
        known.has_defied_ladder or bool(defied > policy.ladder.stuck),
    )


def _remedies(
    policy: Policy, settings: Settings, decided: Decided, measured: Measured
) -> tuple[Ints, Ints]:
    """The groups, and the nodes to heat. A group costs far less, so it is tried first.

    But a small or dense posterior that is slow anywhere may have whole modes that no chain has met.
    """
    ladder, slowness, nodes = policy.ladder, measured.slowness, len(measured.slowness)
    is_small = nodes <= ladder.few_nodes and slowness.max() > policy.cores.roomy
    is_dense = (slowness > policy.groups.stuck).mean() > ladder.many_stuck
    if settings.tempering is True or (settings.tempering and (is_small or is_dense)):
        return decided.groups[:0], np.arange(nodes)
    if len(decided.heated) == nodes:
        return decided.groups, decided.heated
    is_counted = settings.score == "bdeu"
    groups = add_groups(policy.groups, decided.groups, slowness, measured.links)
    stuck = np.flatnonzero(
        (slowness > (ladder.counted_stuck if is_counted else ladder.stuck))
        & bool(settings.tempering)
    )
    return groups, np.setdiff1d(stuck, np.setdiff1d(groups, decided.groups))


def _next_ladder(
    policy: Policy,
    model: Model,
    last: Tuning,
    measured: Measured,
    heated: Ints,
    reports: list[Arrays],
) -> Floats:
    ladder, decided = policy.ladder, last.decided
    if len(heated) > ladder.regrowth * len(decided.heated):
        return first_ladder(ladder, model.score.rows, len(heated))
    if not decided.is_tempered:
        return decided.betas
    rates = np.mean([report["exchange_rates"] for report in reports], axis=0)
    is_stuck = bool(
        np.minimum(measured.slowness, measured.watched)[decided.heated].max() > ladder.stuck
    )
    return respace_ladder(
        ladder, decided.betas, rates, last.rounds * (1 + decided.sweeps), measured.trips, is_stuck
    )
