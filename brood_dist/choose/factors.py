"""Fit factors and a graph by turns, and choose how many factors there are."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from brood_dist.arrays import Bools, Floats, Ints, read_only
from brood_dist.model.factors.em import Equations, GraphFit, Sums, expected
from brood_dist.model.factors.incomplete import Incomplete
from brood_dist.model.gaussian.columns import column_graphs
from brood_dist.model.gaussian.conjugate import Conjugate
from brood_dist.model.gaussian.moments import Moments, given_the_rest
from brood_dist.model.gaussian.score import GaussianScore
from brood_dist.model.graph import Graph, padded_parents
from brood_dist.model.local import Score
from brood_dist.model.posterior import Model
from brood_dist.model.prior import Prior, build_prior
from brood_dist.search.orders import OrderSearch, random_order, search_graph
from brood_dist.search.policy import SearchPolicy

_RIDGE, _SHAPE = 0.5, 1.5  # BGe's defaults
_CAP = 48  # a search that is held to few parents sticks, and factors then mend its faults
_NEIGHBOURS = 8  # an edge costs log(p / 8)
_MOST_ROUNDS, _MOST_COMPLETIONS = 10, 10  # of search and EM; and of missing cells, within a round
_SETTLED = 2.0  # nats, from a round. EM goes on to a tenth of that
_TIE = 10.0  # nats, which one search may find and another miss
_DENSE = 0.1  # the share of all pairs that are linked
_MOST_FACTORS = 30
_FIRST_TOLL, _PRUNING_TOLL = 0.02, 0.05  # on each edge, in nats a row
_MOST_REGROWTHS, _FEW_COLUMNS = 3, 30  # among which a start misleads more often, and costs little

_POLICY = SearchPolicy(lifted_cap=0)


class Edges(NamedTuple):
    """[child, parent]."""

    is_allowed: Bools
    is_required: Bools


class Problem(NamedTuple):
    sums: Sums  # with missing cells, of a first completion
    incomplete: Incomplete | None
    start: Ints  # [node + 1]: its first column
    of_nodes: Callable[[GaussianScore], Score]
    edges: Edges


class Fit(NamedTuple):
    equations: Equations
    graph: Graph
    sums: Sums
    evidence: float  # in nats, up to a constant

    @property
    def factors(self) -> int:
        return int(self.equations.loadings.shape[1])


def most_factors(columns: int, rows: float) -> int:
    """More would have more loadings than there are covariances (Ledermann's bound)."""
    identified = int((2 * columns + 1 - math.sqrt(8 * columns + 1)) / 2)
    return int(max(0, min(identified, _MOST_FACTORS, rows // 4)))


def _sparse_prior(edges: Edges) -> Prior:
    """The run's own may favour dense graphs, or cap them so low that factors stand in for links."""
    nodes = len(edges.is_allowed)
    cap = max(min(nodes - 1, _CAP), edges.is_required.sum(axis=1).max())
    log_edge = np.where(edges.is_allowed, min(0.0, math.log(_NEIGHBOURS / nodes)), -np.inf)
    return build_prior("uniform", log_edge, edges.is_required, int(cap), 1.0)


class FactorSearch:
    """Its seed is fixed, so that runs with different seeds have the same target."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._prior = problem, _sparse_prior(problem.edges)
        self._rng, self._columns = np.random.default_rng(0), len(problem.sums.group)
        self._bge = Conjugate(_RIDGE, _SHAPE + np.arange(self._columns + 1) / 2, 0.0)
        self._loaded, self._rows = int(problem.sums.is_loaded.sum()), problem.sums.rows.sum()
        self.most = most_factors(self._loaded, self._rows)

    def with_count(self, count: int, edges: Bools | None = None) -> Fit:
        """A given graph, [parent, child], is a further start."""
        if not count:
            plain = self._plain(edges)
            if edges is None:
                graph = search_graph(_POLICY, self._model(plain), self._rng)[0]
                plain = plain._replace(graph=graph)
            return self._climbed(plain)
        fit = self._afresh(count)
        if edges is not None:
            fit = _best(fit, self._climbed(self._with_more(self._plain(edges), count)))
        return self._regrown(fit)

    def upwards(self, first: Fit, patience: float = math.inf) -> tuple[list[Fit], bool]:
        """A fit for each count from the first one's, and whether it gave up on larger ones.

        `patience` is the effort that may go on counts beyond the best.
        """
        fits, least, gave_up = [first], first.factors, False
        while (count := least + len(fits)) <= self.most and self._may_gain(fits):
            if gave_up := sum(map(_effort, fits[best_of(fits) + 1 :])) > patience:
                break
            fits.append(_best(self._climbed(self._with_more(fits[-1], 1)), self._afresh(count)))
        # Each count went on searching where the last stopped, so one fewer gets its turn again.
        best = len(fits)
        while 0 < best_of(fits) < best:
            best = best_of(fits)
            fits[best] = fits[best] if gave_up else self._regrown(fits[best])
            fewer = self._climbed(self._without_weakest(fits[best]))
            fits[best - 1] = _best(fits[best - 1], fewer)
        return fits, gave_up

    def _may_gain(self, fits: list[Fit]) -> bool:
        """In a dense graph one factor may lose where three gain. Each adds about a link a node."""
        best, is_allowed = best_of(fits), self._problem.edges.is_allowed
        links = fits[best].graph.n_parents.sum()
        is_dense = links > _DENSE * (is_allowed | is_allowed.T).sum() / 2
        reach = max(2, links / max(1, is_allowed.any(axis=1).sum()) - 1) * is_dense
        is_near = fits[best].evidence - fits[-1].evidence < self._price(1) / 2
        return bool(is_near or len(fits) - 1 - best < reach)

    def _afresh(self, count: int) -> Fit:
        """From principal components. EM with no graph would spend factors on the closest pairs."""
        start = self._with_more(self._plain(None), count)
        fit = self._climbed(self._eased(start, _FIRST_TOLL))
        if self._loaded > _FEW_COLUMNS:
            return fit
        surer = start.equations._replace(loadings=3 * start.equations.loadings)
        other = self._climbed(self._eased(start._replace(equations=surer), _FIRST_TOLL / 4))
        return self._regrown(_best(fit, other))

    def _regrown(self, fit: Fit) -> Fit:
        for _ in range(_MOST_REGROWTHS):
            before, fit = fit.evidence, _best(fit, self._climbed(self._eased(fit, _PRUNING_TOLL)))
            if fit.evidence < before + _TIE:
                break
        return fit

    def _without_weakest(self, fit: Fit) -> Fit:
        weights, loadings, variances = fit.equations
        turn = np.linalg.svd(loadings / np.sqrt(variances)[:, None], full_matrices=False)[2]
        return fit._replace(equations=Equations(weights, loadings @ turn[:-1].T, variances))

    def _price(self, count: int) -> float:
        """Of the loadings, as the score would charge for so many slopes."""
        return (self._loaded * count - count * (count - 1) / 2) * math.log(self._rows / _RIDGE) / 2

    def _plain(self, edges: Bools | None) -> Fit:
        """With no factors."""
        prior, sums, columns = self._prior, self._problem.sums, self._columns
        graph = Graph(
            random_order(prior, self._rng).argsort().astype(float), prior.required, prior.n_required
        )
        if edges is not None:
            graph = _graph_of(edges, prior.cap)
        weights, spreads = np.eye(columns, sums.products.shape[1]), np.ones(columns)
        start = Fit(Equations(weights, np.zeros((columns, 0)), spreads), graph, sums, -np.inf)
        return self._with_parameters(start)

    def _with_more(self, fit: Fit, count: int) -> Fit:
        """The new loadings are principal components of what the fit leaves."""
        sums, (weights, loadings, variances) = fit.sums, fit.equations
        scale = (sums.is_loaded / np.sqrt(variances))[:, None]
        left = (weights * scale) @ sums.products.sum(axis=0) @ (weights * scale).T / self._rows
        left -= (loadings * scale) @ (loadings * scale).T
        sizes, turn = eigh(left, subset_by_index=(len(left) - count, len(left) - 1))
        added = turn * np.sqrt((sizes - 1).clip(0.1) * variances[:, None])
        return fit._replace(equations=Equations(weights, np.hstack([loadings, added]), variances))

    def _with_parameters(self, fit: Fit) -> Fit:
        """The best for its graph. Its evidence is then only the entropy of any missing cells."""
        parents = padded_parents(fit.graph)[:, : max(1, fit.graph.n_parents.max())]
        parents = column_graphs(self._problem.start, parents[None])[0]
        (equations, graph, sums, _), entropy = fit, 0.0
        for _ in range(_MOST_COMPLETIONS):
            before, start = sums.products, expected(sums, equations)
            equations = GraphFit(sums, parents, _RIDGE).fitted(start, _SETTLED / 10)
            if self._problem.incomplete:
                sums, entropy = self._problem.incomplete.sums(equations)
            spread = np.sqrt(np.diag(before.sum(axis=0)) + _RIDGE)
            change = np.abs(sums.products - before) / spread / spread[:, None]
            if change.max() < 0.05 / math.sqrt(self._rows):  # of a correlation's standard error
                break
        return Fit(equations, graph, sums, entropy)

    def _model(self, fit: Fit) -> Model:
        sums, columns = fit.sums, self._columns
        joint, factors = joint_products(fit), sums.products.shape[1] + np.arange(fit.factors)
        joint[:, factors, factors] += _RIDGE  # loadings have the slopes' prior
        left = given_the_rest(joint, columns)[0]
        rows = sums.by_group(sums.rows).round().astype(int).tolist()
        moments = [Moments(n, np.zeros(columns), own) for n, own in zip(rows, left, strict=True)]
        score = self._problem.of_nodes(self._bge.score(moments, sums.group))
        return read_only(Model(score, self._prior))

    def _eased(self, fit: Fit, toll: float) -> Fit:
        """Let strong links in first. One that a wrong fit calls for would hold that in place."""
        toll *= self._rows
        while toll > _SETTLED:
            search = OrderSearch(_POLICY, self._model(fit), fit.graph, self._rng, toll)
            search.climb()
            fit, toll = self._with_parameters(fit._replace(graph=search.finish())), toll / 2.5
        return fit

    def _climbed(self, fit: Fit) -> Fit:
        """The evidence is EM's lower bound, with the slopes integrated out by the score."""
        count, evidence = fit.factors, -np.inf
        for _ in range(_MOST_ROUNDS):
            fit, before = self._with_parameters(fit), evidence
            search = OrderSearch(_POLICY, self._model(fit), fit.graph, self._rng)
            search.climb()
            fit, evidence = fit._replace(graph=search.finish()), fit.evidence - self._price(count)
            evidence += search.score - expected(fit.sums, fit.equations).divergence(fit.sums.rows)
            if evidence < before + _SETTLED or not (count or self._problem.incomplete):
                break
        return self._with_parameters(fit)._replace(evidence=evidence)


def joint_products(fit: Fit) -> Floats:
    """[group, column and then factor, the same]."""
    crossing, squares, *_ = expected(fit.sums, fit.equations)
    return fit.sums.by_group(np.block([[fit.sums.products, crossing], [crossing.mT, squares]]))


def best_of(fits: list[Fit]) -> int:
    """The first that ties with the best."""
    evidence = np.array([fit.evidence for fit in fits])
    return int(np.argmax(evidence > evidence.max() - _TIE))


def _effort(fit: Fit) -> float:
    """Roughly that of a sweep of its search. By the clock, results would vary with the machine."""
    return len(fit.graph.n_parents) * float((fit.graph.n_parents**2).sum())


def _best(*fits: Fit) -> Fit:
    return max(fits, key=lambda fit: fit.evidence)


def _graph_of(edges: Bools, cap: int) -> Graph:
    depth = np.zeros(len(edges))
    while ((deeper := (edges * (depth[:, None] + 1)).max(axis=0)) > depth).any():
        depth = deeper
    parents = np.argsort(~edges.T, axis=1, kind="stable")[:, :cap].astype(np.int32)
    return Graph(depth, parents, edges.sum(axis=0).clip(max=cap).astype(np.int32))
