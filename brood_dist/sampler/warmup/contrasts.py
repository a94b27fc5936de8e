"""Find pairs of correlated nodes whose difference fits a node by chance, though neither does alone.

Among hundreds of variables some such pairs are fairly probable. A chain gains and loses one only by
way of an improbable single parent, so without a jump it would keep the pair for hundreds of draws.

With z the larger of the two scores and r their correlation, the pair's chi-square is at most
2z² / (1 - |r|). So most nodes need to be tried with only their few closest partners.
"""

import math
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats, Ints, read_only, row_slices
from brood_dist.compiled.jit import entry, inner
from brood_dist.model.gaussian.score import GaussianScore
from brood_dist.model.graph import padded_parents
from brood_dist.model.mixed.score import MixedScore
from brood_dist.model.posterior import Model
from brood_dist.search.orders import Difference, OrderSearch

_PARTNERS, _MOST_PAIRS = 256, 4  # of a node
_SLACK = 0.1  # by which a correlation may grow, given the node's parents


class _Partners(NamedTuple):
    """Each node stands for its first column."""

    columns: Ints
    variances: Floats
    members: Ints  # [node, slot], closest first
    correlations: Floats  # [node, slot], without their signs
    covariances: Floats


def _partners_in(matrix: Floats, columns: Ints) -> _Partners:
    variances, found = matrix[columns, columns], []
    count = min(_PARTNERS, len(columns) - 1)
    for rows in row_slices(len(columns), len(columns)):
        block, each = matrix[columns[rows]][:, columns], np.arange(len(columns))[rows]
        sizes = np.abs(block) / np.sqrt(variances) / np.sqrt(variances[rows, None])
        sizes[range(len(each)), each] = 0
        best = np.argpartition(-sizes, count - 1, axis=1)[:, :count]
        best = np.take_along_axis(best, np.argsort(-np.take_along_axis(sizes, best, 1)), 1)
        found.append((best, *(np.take_along_axis(own, best, 1) for own in (sizes, block))))
    return _Partners(columns, variances, *map(np.vstack, zip(*found, strict=True)))


@inner
def _condition(matrix: Floats, near: _Partners, node: int, parents: Ints, work: Floats) -> None:
    """Leave each node's variance given the parents, its partial correlation, and its loadings."""
    left, ties, columns = work[0], work[1], near.columns
    for other in range(len(left)):
        left[other], ties[other] = near.variances[other], matrix[columns[node], columns[other]]
    for slot in range(len(parents)):
        row, parent = work[2 + slot], parents[slot]
        for other in range(len(left)):
            row[other] = matrix[columns[parent], columns[other]]
        for earlier in range(slot):
            source, overlap = work[2 + earlier], work[2 + earlier, parent]
            for other in range(len(left)):
                row[other] -= overlap * source[other]
        scale = 1.0 / math.sqrt(left[parent])
        loading = row[node] * scale
        for other in range(len(left)):
            row[other] *= scale
            left[other] -= row[other] * row[other]
            ties[other] -= row[other] * loading
    own = left[node]
    for other in range(len(left)):
        ties[other] /= math.sqrt(own * left[other])


@entry
def _find_pairs(
    matrix: Floats,
    near: _Partners,
    node: int,
    parents: Ints,
    rows: float,
    gains: Floats,
    cost: float,
    work: Floats,
    found: Floats,
) -> None:
    """Keep the best in `found`, as [pair, gain or first or second]. An edge costs about `cost`."""
    _condition(matrix, near, node, parents, work)
    left, ties = work[0], work[1]
    for first in range(len(gains)):
        tie = ties[first]
        least = 1.0 - _SLACK - rows * tie * tie / cost
        for slot in range(near.members.shape[1] if gains[first] > -math.inf else 0):
            if near.correlations[first, slot] < least:
                break
            second, shared = near.members[first, slot], near.covariances[first, slot]
            if abs(ties[second]) > abs(tie) or not gains[second] > -math.inf:
                continue
            for parent in range(len(parents)):
                shared -= work[2 + parent, first] * work[2 + parent, second]
            overlap = shared / math.sqrt(left[first] * left[second])
            added = (ties[second] - overlap * tie) ** 2 / (1.0 - overlap * overlap)
            if not rows * added > cost:
                continue
            gain = math.log((1.0 - ties[second] ** 2) / (1.0 - added / (1.0 - tie * tie))) * rows
            gain = gains[first] + gains[second] + (gain - math.log(1.0 - overlap * overlap)) / 2
            worst = 0
            for pair in range(len(found)):
                worst = pair if found[pair, 0] < found[worst, 0] else worst
            if gain > max(found[worst, 0], max(gains[first], gains[second])):
                found[worst, 0], found[worst, 1], found[worst, 2] = gain, first, second


def scout_contrasts(model: Model, search: OrderSearch, toll: float) -> list[Difference]:
    """`toll` is the search's. The scores of other families have no correlations to go by."""
    if not isinstance(score := model.score, GaussianScore | MixedScore):
        return []
    columns = score.start[:-1] if isinstance(score, MixedScore) else np.arange(model.nodes)
    parents, sizes, differences = padded_parents(search.graph), search.graph.n_parents, []
    work, has_room = np.zeros((2 + model.prior.cap, model.nodes)), sizes + 2 <= model.prior.cap
    # Nodes that were set in some rows have other matrices, but much the same correlations.
    matrix, rows = read_only(score.matrices[0]), float(score.rows)
    near = _partners_in(matrix, columns)
    for node in np.flatnonzero(has_room[: model.free]).tolist():
        gains, found = (
            search.gains(nodes := np.array([node]))[0] + toll,
            np.full((_MOST_PAIRS, 3), -np.inf),
        )
        if len(usual := gains[gains > -np.inf][:_PARTNERS]) > 1:
            cost, own = max(1.0, -float(np.median(usual))), parents[node, : sizes[node]]
            _find_pairs(matrix, near, node, own, rows, gains, cost, work, found)
        for gain, *pair in found[found[:, 0] > -np.inf]:
            families = parents[[node, node]]
            families[1, -2:] = pair
            differences.append(Difference(nodes, families[None], np.array([gain])))
    return differences
