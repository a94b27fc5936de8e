"""Find marked interventions that could as well be drugs that block their target's effects.

Suppose that a link vanishes in the rows where b is marked as set. Setting b would cut a link into
b, and would change b's distribution. Blocking b would cut a link out of b, and would change the
distribution at the other end. A model of hard interventions knows only the first explanation, so it
reverses the second kind of link, and may still fit.
"""

import numpy as np
from scipy.special import chdtrc

from brood_dist.arrays import Bools, Floats
from brood_dist.model.observations import Observations
from brood_dist.model.pairs import PairMatrix
from brood_dist.model.spec import ModelSpec

_CLEAR, _MARGIN = 7.0, 2.0  # nats: for a change at all, and for one end's change over the other's
_FEWEST_ROWS = 5


def possibly_blocked(rows: Observations, spec: ModelSpec, edges: PairMatrix) -> list[int]:
    """The marked variables whose rows do not show that they were set. `rows` are after any log."""
    is_set, found = (rows.counts == 0) & (rows.counts[0] > 0), []
    is_unmarked = np.asarray((rows.counts > 0).all(axis=0))
    for node in np.flatnonzero(rows.group > 0).tolist():
        is_marked = is_set[rows.group[node]]
        is_usual = (
            is_unmarked if is_unmarked.sum() >= _FEWEST_ROWS else rows.counts[rows.group[node]] > 0
        )
        parents = [
            p for p in np.flatnonzero(edges.T[node]) if not is_set[rows.group[p]][is_marked].all()
        ]
        own, *others = (
            _change(rows.values[:, end], bool(spec.treatments[end].levels), is_marked, is_usual)
            for end in (node, *map(int, parents))
        )
        if others and own < min(_CLEAR, max(others) + _MARGIN):
            found.append(node)
    return found


def _change(values: Floats, is_category: bool, is_marked: Bools, is_usual: Bools) -> float:
    """Minus the log p-value of a change in the levels' shares, or in the mean and spread."""
    is_used = (is_marked | is_usual) & ~np.isnan(values)
    values, is_marked = values[is_used], is_marked[is_used]
    if min(is_marked.sum(), (~is_marked).sum()) < 2:
        return 0.0
    if is_category:
        terms = 1.0 * (values[:, None] == np.unique(values)[1:])
    else:
        centres = np.where(is_marked, np.median(values[is_marked]), np.median(values[~is_marked]))
        terms = np.column_stack([values, np.abs(values - centres)])
    terms, marks = terms - terms.mean(axis=0), is_marked - is_marked.mean()
    terms /= terms.std(axis=0).clip(1e-300)
    explained = marks @ terms @ np.linalg.lstsq(terms, marks, rcond=None)[0] / marks.var()
    return float(-np.log(max(1e-300, chdtrc(max(1, terms.shape[1]), max(0.0, explained)))))
