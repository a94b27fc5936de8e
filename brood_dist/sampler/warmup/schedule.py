"""Which window comes next, and how long it is. docs/method.md has the diagram."""

import math
from typing import NamedTuple

from brood_dist.sampler.warmup.policy import Policy

PLANNED = "measuring the chains"
TEMPERING = "many edges hardly ever change, so they are being tempered"
SURPRISE = "some edges move slowly, and take long to measure"


class Window(NamedTuple):
    reason: str
    rounds: int


SAMPLING = Window("building the last tables", 0)


def planned_draws(policy: Policy, windows: int) -> int:
    """The total draws in the first `windows` windows. Each window doubles the total."""
    return policy.first_draws << windows - 1 if windows else 0


def longest_window(policy: Policy) -> int:
    """The length of the last planned window, in draws."""
    return planned_draws(policy, policy.planned_windows - 1)


def next_window(
    policy: Policy, tune: int | None, windows: int, rounds: int, thin: int, doubt: str
) -> Window:
    """The next window, or SAMPLING, after the search and `windows` windows of `rounds` in all.

    `doubt` is the reason, if any, why the last window did not measure the chains as now tuned.
    """
    done, end = planned_draws(policy, windows), planned_draws(policy, windows + 1)
    if tune is not None:
        share = min(1, end / planned_draws(policy, policy.planned_windows))
        length = max(1, math.ceil(tune * share) - rounds)
        return Window(PLANNED, length) if rounds < tune else SAMPLING
    if windows < policy.planned_windows:
        return Window(PLANNED, (end - done) * thin)
    if doubt and windows < policy.most_windows:
        return Window(doubt, longest_window(policy) * thin)
    return SAMPLING
