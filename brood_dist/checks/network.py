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
from brood_dist.model.pairs import PairMatrix, Paths

_CHANCE = 0.002  # each kind of check's false-positive rate, on data that the model generated

# A fault must explain this share of the residual variance. With many rows, less can reverse an
# arrow, so the share falls to what is worth `_NATS` in log likelihood, but not below a floor.
_LEAST_SHARE, _NATS = 0.05, 100
_FLOOR_OF_NUMBERS, _FLOOR_OF_CATEGORIES = 0.02, 0.005  # a category's row is less informative


class Graph(NamedTuple):
    """The graph that is checked. Each matrix is [parent, child]."""

    edges: PairMatrix  # a DAG that includes every probable link
    reaches: Paths  # in that DAG
    is_probable: PairMatrix  # whether the link, in either direction, has a probability above 0.5
    may_turn: PairMatrix  # whether the posterior leaves this arrow undecided
    is_own: Bools | None = None  # [variable, environment]: whether it has its own equation there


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
        """`variables` hold the excerpt's values, with one draw of any missing cells."""
        rows = excerpt.rows
        self.excerpt, self.window, self.graph = excerpt, window, graph
        self.is_additive, self.nodes = is_additive, range(window.present)
        self.variables = variables
        self.background = background
        self.is_ordinary = np.arange(len(rows.values)) < excerpt.ordinary
        self.is_scored = [*map(list(rows.counts > 0).__getitem__, rows.group)]  # [node][row]

    def parents(self, node: int) -> list[int]:
        return list(np.flatnonzero(self.graph.edges.T[node]).tolist())

    def seen(self, nodes: Sequence[int]) -> Bools:
        found = np.ones_like(self.is_ordinary)
        for node in nodes:
            found &= self.variables[node].is_seen
        return found

    def usable(self, node: int, others: Sequence[int]) -> Bools:
        """[row]: whether the row can be used to regress the node on `others`."""
        return np.asarray(self.is_scored[node] & self.is_ordinary & self.seen([node, *others]))

    def regression(self, node: int, parents: Sequence[int]) -> Regression:
        is_used = self.usable(node, parents)
        child, given = self.variables[node], [self.variables[parent] for parent in parents]
        if self.is_additive:
            return Regression(child, [own.modelled for own in given], is_used, self.background)
        return CellMeans(child, [own.codes for own in given], is_used)

    def is_beyond_chance(self, p_value: float, tests: float = 1) -> bool:
        """Whether `p_value` is significant, Bonferroni-corrected for `tests` tests at each node."""
        return p_value * tests * len(self.nodes) < _CHANCE

    def least_share(self, regression: Regression) -> float:
        floor = _FLOOR_OF_NUMBERS if regression.child.is_number else _FLOOR_OF_CATEGORIES
        rows = max(1, regression.count) * self.excerpt.total / self.excerpt.ordinary
        return float(np.clip(2 * _NATS / rows, floor, _LEAST_SHARE))

    def is_fault(self, regression: Regression, gain: Gain, tests: float = 1) -> bool:
        is_large = gain.share > self.least_share(regression)
        return is_large and self.is_beyond_chance(gain.p_value, tests)
