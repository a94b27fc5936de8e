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
    """In that many windows together. Each is as long as all before it."""
    return policy.first_draws << windows - 1 if windows else 0


def longest_window(policy: Policy) -> int:
    """In draws."""
    return planned_draws(policy, policy.planned_windows - 1)


def next_window(
    policy: Policy, tune: int | None, windows: int, rounds: int, thin: int, doubt: str
) -> Window:
    """After the search and some windows, which had these rounds in all.

    `doubt` is any reason why the last one did not measure the chains as they would now run.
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
