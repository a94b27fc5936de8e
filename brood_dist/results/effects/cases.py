"""Report the cases of an undecided direction apart, since a mean over them is true of none."""

import numpy as np
import pandas as pd

from brood_dist.arrays import Array, Floats

LEAST_CASE = 0.05  # the probability below which a case is not shown
EVERY_CASE = "all"

_DISTINCT = 2  # standard deviations


def distinct_cases(draws: Floats, case: Array) -> Array:
    """[draw]: its case. All draws are one case unless two likely cases differ in their effect.

    `draws` is [quantity, draw].
    """
    shares = pd.Series(case).value_counts(normalize=True)
    likely = [draws[:, case == label] for label in shares.index[shares >= LEAST_CASE]]
    means, spreads = (np.array([way(own, axis=1) for own in likely]) for way in (np.mean, np.std))
    if len(likely) > 1:
        is_apart = np.ptp(means, axis=0) > _DISTINCT * spreads.mean(axis=0)
        if (is_apart | ((spreads == 0).any(axis=0) & (spreads > 0).any(axis=0))).any():
            return case
    return np.full(len(case), EVERY_CASE, object)


def summed_up(draws: Floats, case: Array) -> dict[str, dict[str, float]]:
    """Each likely case's probability, mean, sd and central 95%, the most probable first."""
    found, shares = {}, pd.Series(case).value_counts(normalize=True)
    has_effect = pd.Series(draws != 0).groupby(case).any()
    for label in sorted(
        shares.index[shares >= LEAST_CASE], key=lambda c: (-round(shares[c], 1), ~has_effect[c])
    ):
        own = draws[case == label]
        low, median, high = np.quantile(own, [0.025, 0.5, 0.975]).tolist()
        found[label] = {"probability": float(shares[label]), "mean": float(own.mean())}
        found[label] |= {"sd": float(own.std()), "low": low, "median": median, "high": high}
    return found


def in_words(cases: dict[str, dict[str, float]]) -> str:
    said = (
        f"If {label} (probability {own['probability']:.2f}), the effect is "
        + ("{mean:.3g} (95% interval {low:.3g} to {high:.3g})." if own["sd"] else "0.").format(
            **own
        )
        for label, own in cases.items()
    )
    return (
        f"The data do not decide a direction that this effect depends on. {' '.join(said)} Do not "
        "report the mean of all the draws, since it mixes these cases. If you know the "
        "direction, give it as knowledge, with every variable in a tier."
    )
