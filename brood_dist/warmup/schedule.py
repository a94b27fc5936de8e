"""One step of the collapsed kernel's warm-up: measure, decide, and choose the next window."""

import numpy as np

from brood_dist.arrays import Arrays, Floats, Ints
from brood_dist.options.settings import Settings
from brood_dist.score.model import Model
from brood_dist.warmup.cores import choose_cores, core_sizes
from brood_dist.warmup.effort import plan_effort
from brood_dist.warmup.groups import add_contested, add_groups
from brood_dist.warmup.ladder import first_ladder, respace_ladder
from brood_dist.warmup.modes import pool_modes
from brood_dist.warmup.phases import next_phase, rounds_in
from brood_dist.warmup.policy import Policy
from brood_dist.warmup.tuning import Decided, Measured, Tuning
from brood_dist.warmup.windows import Pooled, pool_reports


def next_tuning(
    policy: Policy, model: Model, settings: Settings, last: Tuning, reports: list[Arrays]
) -> Tuning:
    pooled = pool_reports(policy.windows, reports, model.nodes)
    betas = _next_ladder(policy, model, settings, last, pooled, reports)
    measured, groups = _measure(policy, last, pooled, reports, betas)
    sizes = core_sizes(policy, len(betas), model.nodes)
    cores, likely = choose_cores(policy.cores, model, measured.frequency, measured.contested, sizes)
    effort = plan_effort(policy.effort, measured.slowness, measured.frequency, len(betas))
    decided = Decided(cores, likely, betas, groups, *effort)
    work_done = last.work_done + last.rounds * last.decided.round_work()
    now = Tuning(
        last.window + 1, False, 0, last.rounds_done + last.rounds, work_done, measured, decided
    )
    phase = next_phase(policy, settings.tune, last, now, pooled)
    rounds = rounds_in(phase, policy, settings.tune, last, now)
    decided = decided._replace(thin=settings.thin or effort.thin)
    return now._replace(rounds=rounds, frozen=rounds == 0, decided=decided)


def _measure(
    policy: Policy, last: Tuning, pooled: Pooled, reports: list[Arrays], betas: Floats
) -> tuple[Measured, Ints]:
    """Blend this window into what was known. Groups come too, since they reset their nodes."""
    windows, known, nodes = policy.windows, last.measured, len(pooled.slowness)
    frequency = pooled.frequency
    if last.window > 0:
        frequency = (1 - windows.memory) * frequency + windows.memory * known.frequency
    rounds = last.rounds if last.window > windows.settling else 0
    sweeps = rounds * (1 + last.decided.sweeps * np.isin(np.arange(nodes), last.decided.slow))
    of_nodes, of_edges = (
        pooled.slowness * sweeps,
        pooled.edge_slowness * sweeps[pooled.edges // nodes],
    )
    groups = add_groups(policy.groups, last.decided.groups, of_nodes, frequency)
    grouped = np.isin(pooled.edges // nodes, groups)
    contested = add_contested(
        policy.groups, known.contested, pooled.edges[grouped], of_edges[grouped]
    )
    slowness = np.maximum(of_nodes, windows.slowness_memory * known.slowness)
    # What was measured without a ladder or a group says nothing of the chains with one.
    is_new_ladder = len(betas) > 1 and not last.decided.is_tempered
    slowness[slice(None) if is_new_ladder else np.setdiff1d(groups, last.decided.groups)] = 0
    modes = pool_modes(policy.modes, [known._asdict(), *(r for r in reports if "modes" in r)])
    best = max(float(report["search_score"]) for report in reports)
    completions = np.concatenate(
        [report.get("completions", np.zeros((0, 0))) for report in reports]
    )
    kept = modes["modes"], modes["shortfalls"], contested, completions
    return Measured(best, frequency, slowness, *kept), groups


def _next_ladder(
    policy: Policy,
    model: Model,
    settings: Settings,
    last: Tuning,
    pooled: Pooled,
    reports: list[Arrays],
) -> Floats:
    ladder, decided, budget = policy.ladder, last.decided, policy.effort.full_budget(model.nodes)
    affordable = budget // (ladder.thin * model.nodes)
    if decided.is_tempered:
        rates = np.mean([report["exchange_rates"] for report in reports], axis=0)
        return respace_ladder(ladder, decided.betas, rates, model.score.rows, affordable)
    disagree = last.window > policy.windows.settling and pooled.disagreement > ladder.disagreeing
    # A small posterior is tempered at once. A large one first gets its extra sweeps, which are
    # worth more there: a ladder needs more rungs, and most nodes do not need it.
    has_had_them = decided.thin * decided.round_work() > policy.effort.most_of_a_budget * budget
    is_late = last.window > len(policy.windows.ends) + 1
    is_due = affordable > ladder.ample_rungs or (is_late and has_had_them)
    if settings.tempering is True or (settings.tempering == "auto" and disagree and is_due):
        return first_ladder(ladder, model.score.rows, model.nodes, affordable)
    return decided.betas
