"""Predictions with variables set from outside, for each case of an undecided direction."""

import numpy as np
import pandas as pd
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints, by_kind
from brood_dist.errors import warn
from brood_dist.model.treatment import CATEGORY
from brood_dist.results.draws import with_graphs
from brood_dist.results.effects.cases import LEAST_CASE
from brood_dist.results.effects.equations import widened
from brood_dist.results.effects.orientation import oriented
from brood_dist.results.effects.permitted import permitted_edges
from brood_dist.results.fitted.base import Effect, Fitted
from brood_dist.results.fitted.lookup import fitted_of
from brood_dist.results.new_rows.steps import Steps

_DISTINCT = 0.05  # of the predictive standard deviation


def under_settings(
    fitted: Fitted, steps: Steps, causes: list[int], target: int, labels: list[str], rng: Generator
) -> pd.DataFrame:
    drawn = oriented(fitted.run, causes, target, not fitted.window.lags, rng)
    is_edge = permitted_edges(fitted.run)
    for cause in causes:
        effect = Effect(cause, target, fitted.window.lags, (), None)
        drawn = drawn._replace(graphs=widened(fitted, effect, drawn, is_edge, is_sparing=True)[0])
    parents, shares = drawn.graphs.parents(), np.bincount(drawn.case) / len(drawn.case)

    def predicted(members: Ints | slice) -> Floats:
        own = fitted_of(with_graphs(fitted.run, drawn.draws[members], parents[members]))
        return own.laws(rng).predicted(steps, target)

    found = pd.DataFrame(overall := predicted(slice(None)), columns=labels)
    if (shares >= LEAST_CASE).sum() < 2:
        return found
    likely = [own for own in by_kind(drawn.case) if len(own) >= LEAST_CASE * len(drawn.case)]
    cases = {
        int(drawn.case[own[0]]): predicted(own) for own in sorted(likely, key=len, reverse=True)
    }
    gaps = np.ptp(list(cases.values()), axis=0)
    is_category = fitted.treatments[target].kind == CATEGORY
    scaled = (
        gaps / np.sqrt(overall * (1 - overall) + 1e-4)
        if is_category
        else gaps[:, 0] / overall[:, 1]
    )
    if not (scaled > _DISTINCT).any():
        return found
    for case, own in cases.items():
        found[f"probability that {drawn.labels[case]}"] = shares[case]
        found[[f"{label} if {drawn.labels[case]}" for label in labels]] = own
    said = "; or ".join(f"{drawn.labels[case]} ({shares[case]:.2f})" for case in cases)
    warn(
        f"The data do not decide between these cases: {said}. The prediction depends on the case. "
        "Use the columns of each case, since the first columns mix the cases."
    )
    return found
