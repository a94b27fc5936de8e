"""An effect within one step, by a regression on the cause and a valid adjustment set.

A draw supplies only the ordering: the variables that descend from neither the cause nor the outcome
are a valid set. They are thinned to those that predict either, which is the double selection of
Belloni, Chernozhukov and Hansen (2014).
"""

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Bools, Floats, Ints, by_kind, kinds_of
from brood_dist.model.pairs import PairMatrix
from brood_dist.model.selection import predictors
from brood_dist.results.draws import score_groups
from brood_dist.results.effects.orientation import Oriented
from brood_dist.results.fitted.base import Effect, Fitted

_MOST_SETS = 120  # that are chosen and fitted for each case


def by_regression(
    fitted: Fitted, effect: Effect, drawn: Oriented, is_edge: Bools, counts: Ints, rng: Generator
) -> tuple[list[Floats], Bools]:
    """For each graph, its `counts` draws as [before or after, draw]; and [graph, node], its set."""
    graphs, ends = drawn.graphs, [effect.cause, effect.outcome]
    is_barred = graphs.descendants(effect.cause) | graphs.descendants(effect.outcome)
    # What knowledge puts later may be a mediator, by a link too weak to be in the graph.
    is_barred |= (is_edge[ends] & ~is_edge[:, ends].T).any(axis=0) & ~graphs.ancestors(effect.cause)
    selection, completions = (
        _Selection(fitted, effect, drawn.probability),
        len(fitted.scatters().matrices),
    )
    users: dict[tuple[tuple[int, ...], int], list[int]] = {}
    is_adjusted = np.zeros_like(is_barred)
    for members in by_kind(drawn.case):
        for part in _sharing(members[~drawn.is_reversed[members]], is_barred, completions):
            adjusters = selection.of(is_barred[part[0]])
            is_adjusted[part[:, None], list(adjusters)] = True
            users.setdefault((adjusters, part[0] * completions // graphs.size), []).extend(part)
    found = [np.zeros((2, count)) for count in counts.tolist()]
    for (adjusters, completion), own in users.items():
        risks = fitted.regressed(effect, adjusters, completion, int(counts[own].sum()), rng)
        for graph, own_risks in zip(
            own, np.split(risks, counts[own].cumsum()[:-1], axis=1), strict=True
        ):
            found[graph] = own_risks
    return found, is_adjusted


def _sharing(members: Ints, is_barred: Bools, completions: int) -> list[Ints]:
    """The graphs in groups that share one regression. If many differ, neighbours share."""
    if not len(members):
        return []
    kinds = kinds_of(is_barred[members])
    if completions == 1 and kinds.max() < _MOST_SETS:
        return [members[own] for own in by_kind(kinds)]
    return list(np.array_split(members, min(len(members), _MOST_SETS)))


class _Selection:
    def __init__(self, fitted: Fitted, effect: Effect, probability: PairMatrix) -> None:
        self._scatters, self._effect = fitted.scatters(), effect
        ends = effect.cause, effect.outcome
        self._group = dict(zip(ends, score_groups(fitted.run)[list(ends)], strict=True))
        self._matrix = {end: self._scatters.typical(group) for end, group in self._group.items()}
        # A neighbour counts even if no linear term shows it, as in an interaction.
        self._is_near = {end: probability[end] + probability.T[end] > 0.5 for end in ends}
        self._is_other = ~np.isin(np.arange(probability.nodes), ends)
        self._chosen: dict[bytes, tuple[int, ...]] = {}

    def of(self, is_barred: Bools) -> tuple[int, ...]:
        """The outcome's predictors come first.

        Only the barred variables that would be chosen matter, so most draws share their work.
        """
        is_out = is_barred & (
            self._is_near[self._effect.cause] | self._is_near[self._effect.outcome]
        )
        while True:
            if (key := is_out.tobytes()) not in self._chosen:
                self._chosen[key] = self._choose(self._is_other & ~is_out)
            chosen = list(self._chosen[key])
            if not is_barred[chosen].any():
                return self._chosen[key]
            is_out[chosen] |= is_barred[chosen]

    def _choose(self, is_offered: Bools) -> tuple[int, ...]:
        found, (start, *_, rows) = [], self._scatters
        for end, given in ((self._effect.outcome, [self._effect.cause]), (self._effect.cause, [])):
            near = np.flatnonzero(self._is_near[end] & is_offered).tolist()
            own = self._matrix[end], rows[self._group[end]], start, end
            found += near + predictors(*own, [*given, *near], is_offered)
        return tuple(dict.fromkeys(found))
