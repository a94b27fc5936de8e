"""One step of the collapsed kernel's warm-up: measure, decide, and choose the next window."""

from brood_dist.arrays import Arrays
from brood_dist.model.posterior import Model
from brood_dist.options.settings import Settings
from brood_dist.sampler.warmup.cores import choose_cores
from brood_dist.sampler.warmup.effort import in_rounds, needed_sweeps, within_work
from brood_dist.sampler.warmup.ladder import next_ladder
from brood_dist.sampler.warmup.measuring import measure
from brood_dist.sampler.warmup.policy import Policy
from brood_dist.sampler.warmup.schedule import SAMPLING, SURPRISE, TEMPERING, next_window
from brood_dist.sampler.warmup.tuning import Decided, Tuning


def next_tuning(
    policy: Policy, model: Model, settings: Settings, last: Tuning, reports: list[Arrays]
) -> Tuning:
    measured, before = measure(policy, last, reports), last.decided
    betas = next_ladder(policy, model, settings.tempering, last, measured, reports)
    is_ladder_new = len(betas) > 1 and not before.is_tempered
    if (len(betas) > 1) != before.is_tempered:  # tempering changed, so old timings do not apply
        measured = measured._replace(watched=0 * measured.watched, slowness=0 * measured.slowness)
    frequency = measured.frequency(model.nodes)
    links = frequency[: model.free, : model.free]
    needed = needed_sweeps(policy, measured.slowness, links, model.score.rows, len(betas))
    had = before.thin * before.sweeps
    is_surprised = (needed > policy.surprise * had).any() or not measured.watched.any()
    doubt = TEMPERING if is_ladder_new else SURPRISE if is_surprised else ""
    so_far = settings.tune, last.window, last.rounds_done + last.rounds
    is_frozen = next_window(policy, *so_far, 1, doubt) == SAMPLING
    if last.window and not is_frozen:  # limit the growth, since new jumps may free stuck nodes
        needed = within_work(needed, policy.surprise * had.sum())
    thin, sweeps = in_rounds(needed)
    cores, likely = choose_cores(policy, model, frequency, reports, needed * len(betas))
    reason, rounds = next_window(policy, *so_far, thin, doubt)
    decided = Decided(cores, likely, betas, (is_frozen and settings.thin) or thin, sweeps)
    return Tuning(last.window + 1, is_frozen, rounds, so_far[-1], measured, decided, reason)
