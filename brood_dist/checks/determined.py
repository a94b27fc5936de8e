"""Find deterministic variables. An additive score wrongly gives them equal noise in every row."""

from collections.abc import Iterator

import numpy as np

from brood_dist.arrays import Bools
from brood_dist.checks.findings import DETERMINED, Finding, Picture
from brood_dist.checks.network import Network
from brood_dist.checks.pictures import picture_of
from brood_dist.checks.regression import Regression
from brood_dist.checks.variables import Variable

_LEAST_SHARE, _FEWEST_ROWS = 0.2, 50  # least share of rows that are determined; fewest rows to test
_ROWS_OF_A_LEVEL = 500  # else a strong effect could pass for a rule. Waived if all levels are fixed
_EXCEPTIONS = 0.002  # the share of rows that may break the rule, as errors of data entry
_VARIED = 0.1  # the share of all rows that must have another value


def determined(network: Network, node: int, regression: Regression) -> Iterator[Finding]:
    """Yield a finding if the node is a function of its parents, or of one neighbour.

    The parents must fix it in every row. A neighbour may fix it by ranges, or at only some levels.
    """
    if not network.is_additive:
        return
    variable, parents = network.variables[node], network.parents(node)
    if parents and variable.is_number and regression.is_checked and not regression.residuals.size:
        linked = [parent for parent in parents if network.graph.is_probable[parent, node]]
        nothing = picture_of(*np.array([[1.0], [0.0], [1.0], [0.0]]))
        yield Finding(DETERMINED, node, linked, 1.0, 0.0, nothing, shared_with=linked)
        return
    for other in np.flatnonzero(network.graph.is_probable[node]).tolist():
        is_used = network.usable(node, [other])
        way = _by_ranges if network.variables[other].is_number else _by_levels
        found = is_used.sum() >= _FEWEST_ROWS and way(variable, network.variables[other], is_used)
        if found and network.is_beyond_chance(found[1], len(network.variables) ** 2):
            yield Finding(DETERMINED, node, (other,), *found, shared_with=(other,))
            return


def _by_ranges(
    variable: Variable, other: Variable, is_used: Bools
) -> tuple[float, float, Picture] | None:
    """Test whether a category is a binning of a number. Return a share, a p-value and a plot."""
    if variable.is_number:
        return None
    codes, places = variable.codes[is_used], other.codes[is_used]
    order = np.lexsort((codes, places))
    changes = np.flatnonzero(np.diff(codes[order]))
    counts = np.bincount(codes)[np.unique(codes)]
    if len(changes) != len(counts) - 1 or not np.diff(places[order])[changes].all():
        return None
    shares = counts / len(codes)
    first = order[np.append(0, changes + 1)]
    starts, varied = (
        other.distinct[places[first]],
        1 - np.bincount(codes)[codes[first]] / len(codes),
    )
    picture = picture_of(starts, np.zeros(len(starts)), varied, np.zeros(len(starts)))
    return 1.0, float(np.exp(counts @ np.log(shares) + len(counts) * np.log(len(counts)))), picture


def _by_levels(
    variable: Variable, other: Variable, is_used: Bools
) -> tuple[float, float, Picture] | None:
    levels, codes = other.codes[is_used], variable.codes[is_used]
    sizes, overall = np.bincount(levels), np.bincount(codes) / len(codes)
    cells, counts = np.unique(levels * len(overall) + codes, return_counts=True)
    by_count = np.argsort(counts, kind="stable")
    usual, most = np.zeros((2, len(sizes)), int)  # each level's commonest value, and its rows
    own = cells[by_count] // len(overall)
    usual[own], most[own] = cells[by_count] % len(overall), counts[by_count]
    is_fixed = most >= (1 - _EXCEPTIONS) * sizes
    if not is_fixed.all():
        is_fixed &= (sizes >= _ROWS_OF_A_LEVEL) & (overall[usual] < 1 - _VARIED)
    if (share := sizes[is_fixed].sum() / len(levels)) < _LEAST_SHARE:
        return None
    is_fixed &= sizes > 0
    chance = float(np.exp(most[is_fixed] @ np.log(overall[usual[is_fixed]])))
    shown = np.flatnonzero(sizes)
    varied = 1 - most[shown] / sizes[shown], 1 - overall[usual[shown]]
    picture = picture_of(other.distinct[shown], *varied, np.zeros(len(shown)))
    return float(share), chance, picture
