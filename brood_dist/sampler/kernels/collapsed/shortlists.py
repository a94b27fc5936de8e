"""Among many nodes, list the few that could be a node's weak parents.

Blind births and deaths soon undo a parent whose odds are far below 1 / p, so it need not be listed.
A list is a function of the node's strong parents. Keeping the last few lists saves most passes over
all nodes, and never changes a draw. A weak parent can raise the odds of nodes that are correlated
with it, so those *associates* are offered too. With few rows, even an improbable parent explains
much variance, and so changes the odds of every node. Such a parent counts as strong here.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.jit import as_index, entry, inline, inner, repeated
from brood_dist.compiled.references import by_reference
from brood_dist.model.graph import write_sorted
from brood_dist.model.local import load_family, score_additions, score_change
from brood_dist.model.posterior import Model
from brood_dist.model.prior import log_edge_prior, log_edge_row
from brood_dist.model.tables.node_table import Builder, new_builder

STRONG = 5.0  # nats
TOO_MANY = -1

_KEPT, _SHORTEST, _SHARE = 4, 64, 0.1
_ASSOCIATED = 0.02  # nats for each row, which is a correlation of 0.2


class Shortlists(NamedTuple):
    members: Ints  # [node, list, slot]
    sizes: Ints  # [node, list]
    strong: Ints  # [node, list, slot]: the parents that it was made for, and then -1
    made: Ints  # [node]: how many lists it has had


class Associates(NamedTuple):
    members: Ints = np.zeros(0, np.int16)  # node by node. One with too many has just TOO_MANY
    start: Ints = np.zeros(1, np.int64)  # [node + 1]
    least: float = math.inf  # the gain in log S from a correlation that matters


@entry
def _weigh_single_parents(builder: Builder, node: int, gains: Floats) -> None:
    tools = by_reference(builder)
    alone = load_family(tools.scorer, node, tools.members[:0])
    score_additions(tools.scorer, node, tools.members[:0], tools.members[:0], gains)
    for other in range(len(gains)):
        gains[other] = 0.0 if other == node else gains[other] - alone


def associates_in(model: Model) -> Associates:
    builder, gains, lists = new_builder(model, 0), np.zeros(model.nodes), list[Any]()
    weigh, least = repeated(_weigh_single_parents), _ASSOCIATED * model.score.rows
    for node in range(model.nodes):
        weigh(builder, node, gains)
        found = np.flatnonzero(gains > least)
        lists.append(found if len(found) <= max(_SHORTEST, _SHARE * model.nodes) else [TOO_MANY])
    start = np.cumsum([0, *map(len, lists)])
    return Associates(np.concatenate(lists).astype(np.int16), start, least)


def new_shortlists(nodes: int, cap: int) -> Shortlists:
    members = np.zeros((nodes, _KEPT, max(_SHORTEST, int(_SHARE * nodes))), np.int16)
    sizes, strong = np.zeros((nodes, _KEPT), np.int32), np.zeros((nodes, _KEPT, cap + 1), np.int32)
    return Shortlists(members, sizes, strong, np.zeros(nodes, np.int64))


@inline
def _list_strong(builder: Builder, node: int, parents: Ints, least: float, scratch: Ints) -> int:
    """Leave them in ascending order in `builder.members`, and return their number."""
    sizes, size = builder.prior.log_size[node], 0
    whole = load_family(builder.scorer, node, parents)
    for slot in range(len(parents)):
        gain = whole - score_change(builder.scorer, node, parents, slot, -1)
        odds = log_edge_prior(builder.prior, node, parents[slot])
        odds += gain + sizes[len(parents)] - sizes[len(parents) - 1]
        scratch[size] = parents[slot]
        size += odds > STRONG or gain > least
    write_sorted(scratch[:size], builder.members)
    builder.members[size] = -1
    return size


@inner
def _make_list(
    builder: Builder, node: int, strong: Ints, least_odds: float, gains: Floats, out: Ints
) -> int:
    sizes, log_edge, size = builder.prior.log_size[node], log_edge_row(builder.prior, node), 0
    offset = sizes[len(strong) + 1] - sizes[len(strong)] - load_family(builder.scorer, node, strong)
    score_additions(builder.scorer, node, strong, strong[:0], gains)
    gains[node], least = math.nan, math.log(least_odds / len(gains))
    for parent in strong:
        gains[parent] = math.nan
    for other in range(len(gains)):
        if least < gains[other] + log_edge[other] + offset < 2 * STRONG:
            if size == len(out):
                return TOO_MANY
            out[size] = other
            size += 1
    return size


@inner
def shortlist(
    builder: Builder,
    lists: Shortlists,
    node: int,
    parents: Ints,
    least_odds: float,
    least_gain: float,
    gains: Floats,
    scratch: Ints,
) -> int:
    """Which of the node's lists is for these parents. `least_odds` is in units of 1 / p."""
    count, strong = _list_strong(builder, node, parents, least_gain, scratch), builder.members
    for kept in range(min(lists.made[node], _KEPT)):
        is_same = True
        for slot in range(count + 1):
            is_same &= lists.strong[node, kept, slot] == strong[slot]
        if is_same:
            return kept
    kept = as_index(lists.made[node] % _KEPT)
    lists.made[node] += 1
    for slot in range(lists.strong.shape[2]):
        lists.strong[node, kept, slot] = strong[slot] if slot < count else -1
    members = lists.members[node, kept]
    lists.sizes[node, kept] = _make_list(builder, node, strong[:count], least_odds, gains, members)
    return kept
