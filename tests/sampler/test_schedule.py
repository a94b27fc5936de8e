from hypothesis import given
from hypothesis import strategies as st

from brood_dist.sampler.warmup.policy import POLICY, roughened
from brood_dist.sampler.warmup.schedule import SAMPLING, SURPRISE, next_window


def lengths(policy=POLICY, tune=None, thin=1, doubts=0):
    """Of all windows, if the first few after the planned ones are in doubt."""
    found = []
    while True:
        doubt = SURPRISE * (len(found) < policy.planned_windows + doubts)
        window = next_window(policy, tune, len(found), sum(found), thin, doubt)
        if window == SAMPLING:
            return found
        found.append(window.rounds)


def test_it_follows_the_diagram():
    assert lengths() == [32, 32, 64, 128]
    assert lengths(thin=3, doubts=1) == [96, 96, 192, 384, 384]
    assert lengths(doubts=99) == [32, 32, 64, 128, 128, 128, 128, 128]


@given(st.integers(0, 10_000), st.integers(1, 50), st.sampled_from([POLICY, roughened(POLICY)]))
def test_a_given_tune_is_spent_in_the_planned_windows_whatever_they_show(tune, thin, policy):
    found = lengths(policy, tune, thin, doubts=99)
    assert sum(found) == tune and all(found) and len(found) <= policy.planned_windows


def test_the_policy_stays_small():
    search, *others = POLICY
    assert len([*search, *others]) <= 41
    assert all(isinstance(n, int | float) for n in [*search, *others])
