"""An effect along the paths of each drawn graph, for questions that one regression cannot answer.

Those are effects across time steps, through variables that were set in some rows, or through
curves. So that no effect shrinks to zero, the cause is added to the equations on the way, together
with its own parents.
"""

import numpy as np

from brood_dist.arrays import Bools, by_kind, kinds_of
from brood_dist.results.effects.orientation import Oriented
from brood_dist.results.fitted.base import Effect, Fitted
from brood_dist.results.reach import Graphs


def widened(
    fitted: Fitted, effect: Effect, drawn: Oriented, is_edge: Bools, is_sparing: bool = False
) -> tuple[Graphs, Bools]:
    """The graphs with those further edges; and [graph, node], what the outcome is adjusted for.

    With `is_sparing`, an equation that has the cause already stays as it is.
    """
    graphs, window = drawn.graphs, fitted.window
    unrolled = graphs._replace(tail=window.variable[graphs.tail]) if effect.span else graphs
    on_the_way = unrolled.ancestors(effect.outcome) & (window.lag == 0)
    on_the_way[:, effect.cause] |= effect.span > 0
    is_before, of_cause = graphs.ancestors(effect.cause), graphs.parents_of(effect.cause)
    added = [graphs]
    for child in np.flatnonzero(on_the_way.any(axis=0)).tolist():
        families = graphs.parents_of(child)
        for members in by_kind(
            kinds_of(families, of_cause, is_before[:, [child]], on_the_way[:, [child]])
        ):
            if on_the_way[first := members[0], child]:
                parents = set(np.flatnonzero(families[first]).tolist())
                is_after = not is_before[first, child]
                tails = _further(fitted, effect, child, parents, of_cause[first], is_after, is_edge)
                if is_sparing and effect.cause not in window.variable[tails]:
                    continue
                draw, tail = members.repeat(len(tails)), np.tile(np.array(tails, int), len(members))
                added.append(graphs._replace(draw=draw, tail=tail, head=np.full(len(draw), child)))
    whole = Graphs(
        graphs.size, graphs.nodes, *(np.concatenate([own[at] for own in added]) for at in (2, 3, 4))
    )
    is_adjusted = whole.parents_of(effect.outcome) & ~graphs.descendants(effect.cause)
    is_own = (window.variable == effect.cause) & (window.lag <= effect.span)
    may_follow = unrolled.descendants(effect.cause)[:, window.variable] & (window.lag < effect.span)
    return whole, is_adjusted & ~is_own & ~may_follow & ~drawn.is_reversed[:, None]


def _further(
    fitted: Fitted,
    effect: Effect,
    child: int,
    parents: set[int],
    of_cause: Bools,
    is_after: bool,
    is_edge: Bools,
) -> list[int]:
    """The cause's copies that may be the child's parents, and then their own parents."""
    window, copies, confounders = fitted.window, [], []
    for lag in range(not is_after, min(effect.span, window.lags) + 1):
        moved = window.moved(lag)
        copy = int(moved[effect.cause])
        if is_edge[copy, child] and (is_after or window.lag[copy]):
            copies.append(copy)
            confounders += [int(node) for node in moved[of_cause] if node >= 0]
    found: list[int] = []
    for node in dict.fromkeys([*copies, *confounders]):
        if node not in parents and fitted.has_room(child, {*parents, *found, node}):
            found.append(node)
    return found
