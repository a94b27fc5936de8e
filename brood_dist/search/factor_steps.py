"""The steps of structural EM, which fits hidden factors and a graph by turns.

Each step is a task, with a random stream of its own.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.linalg import eigh

from brood_dist.arrays import Arrays, Ints, read_only, to_arrays
from brood_dist.model.factors.data import FactorData
from brood_dist.model.factors.em import Equations, GraphFit, Sums, expected
from brood_dist.model.factors.fitted import joint_products
from brood_dist.model.factors.incomplete import Incomplete
from brood_dist.model.factors.rotation import varimax
from brood_dist.model.gaussian.columns import column_graphs
from brood_dist.model.gaussian.conjugate import Conjugate
from brood_dist.model.gaussian.design import GaussianDesign
from brood_dist.model.gaussian.moments import Moments, given_the_rest
from brood_dist.model.gaussian.score import GaussianScore
from brood_dist.model.graph import Graph, graph_of, padded_parents
from brood_dist.model.local import Score
from brood_dist.model.pairs import PairMatrix
from brood_dist.model.posterior import Model
from brood_dist.model.prior import EdgeRules, Prior, build_prior
from brood_dist.search.orders import OrderSearch, random_order, search_graph
from brood_dist.search.policy import SearchPolicy
from brood_dist.tasks import stop_if_abandoned

TIE = 10.0  # nats, which one search may find and another miss

_RIDGE, _SHAPE = 0.5, 1.5  # BGe's defaults
_CAP = 48  # a search with a low cap gets stuck, and factors would then absorb its errors
_NEIGHBOURS = 8  # an edge costs log(p / 8)
_MOST_ROUNDS, _MOST_COMPLETIONS = 10, 10  # of search and EM; and of missing cells, within a round
_SETTLED = 2.0  # a round that gains fewer nats is the last. EM runs to a tenth of that
_MOST_FACTORS = 30
_FIRST_TOLL, _PRUNING_TOLL = 0.02, 0.05  # on each edge, in nats a row
_MOST_REGROWTHS = 3
_FEW_COLUMNS = 30  # up to here a start misleads more often, and a second start costs little

_POLICY = SearchPolicy(lifted_cap=0)


class Problem(NamedTuple):
    sums: Sums  # with missing cells, of a first completion
    incomplete: Incomplete | None
    start: Ints  # [node + 1]: its first column
    of_nodes: Callable[[GaussianScore], Score]
    prior: Prior

    @classmethod
    def of(cls, design: GaussianDesign, data: FactorData, knowledge: Prior | None) -> "Problem":
        """Of the run's prior, only the forbidden and the required edges are used.

        That prior may favour dense graphs, or have so low a cap that factors stand in for links.
        """
        is_moving, start = design.spec.window.is_moving, design.columns.column_start
        nodes, required = len(is_moving), np.zeros((len(is_moving), 0), int)
        edges = EdgeRules.into(is_moving)
        if knowledge:
            log_edge, kind = knowledge.edges.without(~is_moving, np.ones(nodes, bool))
            edges = EdgeRules(np.where(np.isfinite(log_edge), 0.0, -np.inf), kind)
            required = np.where(is_moving[:, None], knowledge.required, -1)
        edges = edges.plus(min(0.0, math.log(_NEIGHBOURS / nodes)))
        cap = max(min(nodes - 1, _CAP), (required >= 0).sum(axis=1).max())
        return cls(
            data.first,
            data.rows() if data.has_holes else None,
            start,
            functools.partial(design.of_nodes, group=design.rows.group, column_start=start),
            build_prior("uniform", edges, required, int(cap), 1.0),
        )

    def discounted(self, power: float) -> "Problem":
        """With missing cells the sums are made afresh from the rows, and so are not discounted."""
        sums = self.sums._replace(products=self.sums.products * power)
        return self if self.incomplete or power == 1 else self._replace(sums=sums)

    @property
    def loaded(self) -> int:
        """The number of columns that factors may reach."""
        return int(self.sums.is_loaded.sum())

    @property
    def rows(self) -> float:
        return float(self.sums.rows.sum())

    @property
    def most_factors(self) -> int:
        """More would have more loadings than there are covariances (Ledermann's bound)."""
        identified = int((2 * self.loaded + 1 - math.sqrt(8 * self.loaded + 1)) / 2)
        return int(max(0, min(identified, _MOST_FACTORS, self.rows // 4)))

    def price(self, count: int) -> float:
        """The penalty on the loadings, which is what the score charges for as many slopes."""
        return (self.loaded * count - count * (count - 1) / 2) * math.log(self.rows / _RIDGE) / 2

    def price_of(self, equations: Equations) -> float:
        """The same, unless it is less to pay for the large loadings alone and do without the rest.

        That is so for the items of a questionnaire, which each load on one factor.
        """
        if not (count := equations.loadings.shape[1]):
            return 0.0
        gains = (
            self.rows * varimax(equations.loadings / np.sqrt(equations.variances)[:, None]) ** 2 / 2
        )
        each = math.log(self.rows / _RIDGE) / 2 + math.log(self.loaded) / 2
        return min(self.price(count), float(np.minimum(gains, each).sum()))


class Fit(NamedTuple):
    equations: Equations
    graph: Graph
    sums: Sums
    evidence: float  # in nats, up to a constant

    @property
    def factors(self) -> int:
        return int(self.equations.loadings.shape[1])


class Step(NamedTuple):
    kind: str  # the name of a public method of `_Search`
    factors: int  # the number that it ends with
    start: Fit | PairMatrix | None = None  # a fit, or a graph as [parent, child]


def take_step(problem: Problem, step: Step) -> Arrays:
    search = _Search(problem, np.random.default_rng([step.factors, *step.kind.encode()]))
    fit: Fit = getattr(search, step.kind)(step.factors, step.start)
    return {name: np.asarray(array, order="C") for name, array in to_arrays(fit).items()}


def best_fit(*fits: Fit) -> Fit:
    return max(fits, key=lambda fit: fit.evidence)


class _Search:
    def __init__(self, problem: Problem, rng: Generator) -> None:
        self._problem, self._prior, self._rng = problem, problem.prior, rng
        self._columns, self._rows = len(problem.sums.group), problem.rows
        self._bge = Conjugate(_RIDGE, _SHAPE + np.arange(self._columns + 1) / 2, 0.0)

    def afresh(self, count: int, _: None) -> Fit:
        """Start from principal components. With no graph, EM would spend factors on close pairs."""
        plain = self._plain(None)
        if not count:
            graph = search_graph(_POLICY, self._model(plain), self._rng)[0]
            return self._climbed(plain._replace(graph=graph))
        start = self._with_more(plain, count)
        fit = self._climbed(self._eased(start, _FIRST_TOLL))
        if self._problem.loaded > _FEW_COLUMNS:
            return fit
        surer = start.equations._replace(loadings=3 * start.equations.loadings)
        other = self._climbed(self._eased(start._replace(equations=surer), _FIRST_TOLL / 4))
        return self.regrown(count, best_fit(fit, other))

    def roughly(self, count: int, start: Fit | None) -> Fit:
        """Two rounds, from principal components or from a fit under another prior."""
        fit = start or self._plain(None)
        fit = self._with_more(fit, count) if count > fit.factors else fit
        for _ in range(1 + (count > 0)):
            search = OrderSearch(_POLICY, self._model(fit), fit.graph, self._rng)
            search.climb()
            fit = self._with_parameters(fit._replace(graph=search.finish()))
        return fit

    def from_graph(self, count: int, edges: PairMatrix) -> Fit:
        plain = self._plain(edges)
        return self._climbed(self._with_more(plain, count) if count else plain)

    def on_graph(self, count: int, edges: PairMatrix) -> Fit:
        return self._with_parameters(self._with_more(self._plain(edges), count))

    def with_one_more(self, count: int, fit: Fit) -> Fit:
        return self._climbed(self._with_more(fit, 1))

    def without_weakest(self, count: int, fit: Fit) -> Fit:
        weights, loadings, variances = fit.equations
        turn = np.linalg.svd(loadings / np.sqrt(variances)[:, None], full_matrices=False)[2]
        fewer = Equations(weights, loadings @ turn[:-1].T, variances)
        return self._climbed(fit._replace(equations=fewer))

    def regrown(self, count: int, fit: Fit) -> Fit:
        """Remove the weak edges and search again, for as long as that gains."""
        for _ in range(_MOST_REGROWTHS):
            before = fit.evidence
            fit = best_fit(fit, self._climbed(self._eased(fit, _PRUNING_TOLL)))
            if fit.evidence < before + TIE:
                break
        return fit

    def _plain(self, edges: PairMatrix | None) -> Fit:
        """A fit with no factors, on the given graph or on the required edges."""
        prior, sums, columns = self._prior, self._problem.sums, self._columns
        graph = Graph(
            random_order(prior, self._rng).argsort().astype(float), prior.required, prior.n_required
        )
        if edges is not None:
            graph = graph_of(edges, prior.cap)
        weights, spreads = np.eye(columns, sums.products.shape[1]), np.ones(columns)
        start = Fit(Equations(weights, np.zeros((columns, 0)), spreads), graph, sums, -np.inf)
        return self._with_parameters(start)

    def _with_more(self, fit: Fit, count: int) -> Fit:
        """The new loadings are principal components of the fit's residuals."""
        sums, (weights, loadings, variances) = fit.sums, fit.equations
        scale = (sums.is_loaded / np.sqrt(variances))[:, None]
        left = (weights * scale) @ sums.products.sum(axis=0) @ (weights * scale).T / self._rows
        left -= (loadings * scale) @ (loadings * scale).T
        sizes, turn = eigh(left, subset_by_index=(len(left) - count, len(left) - 1))
        added = turn * np.sqrt((sizes - 1).clip(0.1) * variances[:, None])
        return fit._replace(equations=Equations(weights, np.hstack([loadings, added]), variances))

    def _with_parameters(self, fit: Fit) -> Fit:
        """The best parameters for the graph. `evidence` then holds only the cells' entropy."""
        parents = padded_parents(fit.graph)[:, : max(1, fit.graph.n_parents.max())]
        parents = column_graphs(self._problem.start, parents[None])[0]
        (equations, graph, sums, _), entropy = fit, 0.0
        for _ in range(_MOST_COMPLETIONS):
            stop_if_abandoned()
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
        joint, factors = (
            joint_products(sums, fit.equations),
            sums.products.shape[1] + np.arange(fit.factors),
        )
        joint[:, factors, factors] += _RIDGE  # loadings have the slopes' prior
        left = given_the_rest(joint, columns)[0]
        rows = sums.by_group(sums.rows).round().tolist()
        moments = [Moments(n, np.zeros(columns), own) for n, own in zip(rows, left, strict=True)]
        score = self._problem.of_nodes(self._bge.score(moments, sums.group))
        return read_only(Model(score, self._prior))

    def _eased(self, fit: Fit, toll: float) -> Fit:
        """Admit strong links first. A false edge that is added early locks in wrong loadings."""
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
            fit = fit._replace(graph=search.finish())
            evidence = fit.evidence - self._problem.price_of(fit.equations)
            evidence += search.score - expected(fit.sums, fit.equations).divergence(fit.sums.rows)
            if evidence < before + _SETTLED or not (count or self._problem.incomplete):
                break
        return self._with_parameters(fit)._replace(evidence=evidence)
