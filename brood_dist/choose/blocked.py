"""Find marked interventions that could as well be drugs that block their target's effects.

Suppose that a link vanishes in the rows where b is marked as set. Setting b would cut a link into
b, and would change b's distribution. Blocking b would cut a link out of b, and would change the
distribution at the other end. A model of hard interventions knows only the first explanation, so it
reverses the second kind of link, and may still fit.
"""

import numpy as np
from scipy.special import betainc

from brood_dist.arrays import Bools, Floats
from brood_dist.model.observations import Observations
from brood_dist.model.pairs import PairMatrix
from brood_dist.model.spec import ModelSpec

_CLEAR = 7.0  # nats: for a change in the marked variable, or against blocking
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
            p
            for p in np.flatnonzero(edges.T[node]).tolist()
            if not is_set[rows.group[p]][is_marked].all()
        ]
        own, is_category = rows.values[:, node], bool(spec.treatments[node].levels)
        moved = _change(own, is_category, is_marked, is_usual)
        evidence = [
            _change(rows.values[:, end], True, is_marked, is_usual) - moved
            if spec.treatments[end].levels
            else _lost_variance(rows.values[:, end], _terms(own, is_category), is_marked, is_usual)
            for end in parents
        ]
        if evidence and moved < _CLEAR and sum(evidence) > -_CLEAR:
            found.append(node)
    return found


def _terms(values: Floats, is_category: bool) -> Floats:
    """[row, column]: a number, or a category's indicators. A missing value stays missing."""
    if not is_category:
        return values[:, None]
    levels = np.unique(values[~np.isnan(values)])[1:]
    return np.where(np.isnan(values[:, None]), np.nan, values[:, None] == levels)


def _change(values: Floats, is_category: bool, is_marked: Bools, is_usual: Bools) -> float:
    """Minus the log p-value of a change in the levels' shares, or in the mean and spread."""
    is_used = (is_marked | is_usual) & ~np.isnan(values)
    values, is_marked = values[is_used], is_marked[is_used]
    if not is_marked.any() or (~is_marked).sum() < 2:
        return 0.0
    terms = _terms(values, is_category)
    if not is_category:
        centres = np.where(is_marked, np.median(values[is_marked]), np.median(values[~is_marked]))
        terms = np.column_stack([terms, np.abs(values - centres)])
    count, left = max(1, terms.shape[1]), max(0.0, 1 - _share(is_marked.astype(float), terms))
    if (spare := len(values) - count - 1) < 1:
        return 0.0
    return float(-np.log(max(1e-300, betainc(spare / 2, count / 2, left))))  # an F test


def _lost_variance(values: Floats, blocked: Floats, is_marked: Bools, is_usual: Bools) -> float:
    """The log likelihood ratio that the marked rows lack the variance that `blocked` explains."""
    here = values[is_marked & ~np.isnan(values)]
    is_usual = is_usual & ~np.isnan(values) & ~np.isnan(blocked).any(axis=1)
    if min(len(here), is_usual.sum()) < 2 or not (usual := values[is_usual].var()):
        return 0.0
    left = max(1e-9, 1 - _share(values[is_usual], blocked[is_usual]))
    seen = np.log(max(1e-9, here.var() / usual))  # nearly normal, with the variance below
    return float((seen**2 - (seen - np.log(left)) ** 2) / 2 / (2 / len(here) + 2 / is_usual.sum()))


def _share(values: Floats, terms: Floats) -> float:
    """R² of the regression on the terms."""
    values, terms = values - values.mean(), terms - terms.mean(axis=0)
    terms = terms / terms.std(axis=0).clip(1e-300)
    fitted = terms @ np.linalg.lstsq(terms, values, rcond=None)[0]
    return float(fitted.var() / values.var())
