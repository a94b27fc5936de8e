"""Fit a given number of hidden factors, or search for that number."""

import math

import numpy as np

from brood_dist.arrays import from_arrays
from brood_dist.model.pairs import PairMatrix
from brood_dist.search.factor_steps import TIE, Fit, Problem, Step, best_fit, take_step
from brood_dist.search.policy import SearchPolicy
from brood_dist.tasks import Mapper

_DENSE = 0.1  # the share of all pairs that are linked


class FactorSearch:
    """The fit has local optima. Its seeds are fixed, so that all runs have the same target."""

    def __init__(self, problem: Problem, mapper: Mapper) -> None:
        self._problem, self._map = problem, mapper

    def _best(self, *steps: Step) -> Fit:
        results = self._map(take_step, self._problem, steps)
        return best_fit(*(from_arrays(Fit, own) for own in results))

    def with_count(self, count: int, edges: PairMatrix | None = None) -> Fit:
        """A given graph, [parent, child], is a further start."""
        starts = [Step("afresh", count)] if count or edges is None else []
        starts += [] if edges is None else [Step("from_graph", count, edges)]
        fit = self._best(*starts)
        return self._best(Step("regrown", count, fit)) if count else fit

    def on_graph(self, count: int, edges: PairMatrix) -> Fit:
        """Only the loadings, for a graph that was found beside so many factors."""
        return self._best(Step("on_graph", count, edges))

    def upwards(self, first: Fit, patience: float = math.inf) -> tuple[list[Fit], bool]:
        """A fit for each count from the first fit's, and whether it gave up on larger counts.

        `patience` is the effort that may be spent on counts beyond the best.
        """
        fits, gave_up = [first], False
        while (count := fits[-1].factors + 1) <= self._problem.most_factors and self._may_gain(
            fits
        ):
            if gave_up := sum(map(_effort, fits[best_of(fits) + 1 :])) > patience:
                break
            fits.append(self._best(Step("with_one_more", count, fits[-1]), Step("afresh", count)))
        # Each count had a longer search than the last, so the best is tried with one factor fewer.
        best = len(fits)
        while 0 < best_of(fits) < best:
            count = fits[best := best_of(fits)].factors
            if not gave_up:
                fits[best] = self._best(Step("regrown", count, fits[best]))
            fewer = self._best(Step("without_weakest", count - 1, fits[best]))
            fits[best - 1] = best_fit(fits[best - 1], fewer)
        return fits, gave_up

    def _may_gain(self, fits: list[Fit]) -> bool:
        """In a dense graph one factor may lose where three gain. Each adds about a link a node."""
        best, edges = best_of(fits), self._problem.prior.edges
        links = fits[best].graph.n_parents.sum()
        is_dense = links > _DENSE * edges.pairs()
        reach = max(2, links / max(1, np.count_nonzero(edges.counts())) - 1) * is_dense
        is_near = fits[best].evidence - fits[-1].evidence < self._problem.price(1) / 2
        return bool(is_near or len(fits) - 1 - best < reach)


def evidence_of(fits: list[Fit]) -> tuple[float, ...]:
    """[fit]: in nats against the first."""
    return tuple(round(float(own.evidence - fits[0].evidence), 1) for own in fits)


def best_of(fits: list[Fit]) -> int:
    """The position of the first fit that ties with the best."""
    evidence = np.array([fit.evidence for fit in fits])
    return int(np.argmax(evidence > evidence.max() - TIE))


def _effort(fit: Fit) -> float:
    """The rough cost of a sweep of its search. A clock would make results vary by machine."""
    return min(len(fit.graph.n_parents), SearchPolicy().few_nodes) * float(
        (fit.graph.n_parents**2).sum()
    )
