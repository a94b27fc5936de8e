"""The rows and the graph that are checked against each other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Bools
from brood_dist.checks.background import Background
from brood_dist.checks.excerpt import Excerpt
from brood_dist.checks.regression import CellMeans, Gain, Regression
from brood_dist.checks.variables import Variable
from brood_dist.data.time.window import Window

_CHANCE = 0.002  # that one kind of check finds anything in a table that the model made

# A fault counts if it holds this share of the residual variance. In a long table less is enough to
# turn an arrow: there it must be worth some nats, down to a floor.
_LEAST_SHARE, _NATS = 0.05, 100
_FLOOR_OF_NUMBERS, _FLOOR_OF_CATEGORIES = 0.02, 0.005  # whose rows each say less


class Graph(NamedTuple):
    """[parent, child]."""

    edges: Bools  # of a DAG that holds every probable link
    reaches: Bools  # by its paths
    is_probable: Bools  # either way
    may_turn: Bools  # as far as the posterior can tell


class Network:
    def __init__(
        self,
        excerpt: Excerpt,
        variables: Sequence[Variable],
        window: Window,
        graph: Graph,
        is_additive: bool,
        background: Background | None = None,
    ) -> None:
        """The variables have the excerpt's values, and any missing cells that the run drew."""
        rows = excerpt.rows
        self.excerpt, self.window, self.graph = excerpt, window, graph
        self.is_additive, self.nodes = is_additive, range(window.present)
        self.variables = variables
        self.background = background
        self.is_ordinary = np.arange(len(rows.values)) < excerpt.ordinary
        self.is_scored: Bools = (rows.counts > 0)[rows.group]  # [node, row]

    def parents(self, node: int) -> list[int]:
        return list(np.flatnonzero(self.graph.edges[:, node]).tolist())

    def seen(self, nodes: Sequence[int]) -> Bools:
        masks = [self.variables[node].is_seen for node in nodes]
        return np.asarray(np.all([np.ones_like(self.is_ordinary), *masks], axis=0))

    def usable(self, node: int, others: Sequence[int]) -> Bools:
        """The rows in which the node can be held against these."""
        return np.asarray(self.is_scored[node] & self.is_ordinary & self.seen([node, *others]))

    def regression(self, node: int, parents: Sequence[int]) -> Regression:
        is_used = self.usable(node, parents)
        child, given = self.variables[node], [self.variables[parent] for parent in parents]
        if self.is_additive:
            return Regression(child, [own.modelled for own in given], is_used, self.background)
        return CellMeans(child, [own.codes for own in given], is_used)

    def is_beyond_chance(self, p_value: float, tests: float = 1) -> bool:
        """Of one of so many tests at each variable."""
        return p_value * tests * len(self.nodes) < _CHANCE

    def least_share(self, regression: Regression) -> float:
        floor = _FLOOR_OF_NUMBERS if regression.child.is_number else _FLOOR_OF_CATEGORIES
        rows = max(1, regression.count) * self.excerpt.total / self.excerpt.ordinary
        return float(np.clip(2 * _NATS / rows, floor, _LEAST_SHARE))

    def is_fault(self, regression: Regression, gain: Gain, tests: float = 1) -> bool:
        is_large = gain.share > self.least_share(regression)
        return is_large and self.is_beyond_chance(gain.p_value, tests)
