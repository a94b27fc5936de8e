"""The paper's simulation study: its grid of settings, and how to run one cell of the grid."""

import itertools
import time
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from brood_dist.errors import InputError
from brood_dist.results.diagnostics.verdict import diagnose
from brood_dist.sampling import sample_unjudged
from brood_dist.validation.evaluate import evaluate
from brood_dist.validation.simulate import Simulation, simulate

_MOST_NODES_WITH_FIXED_SPARSITY = 140
_MOST_NODES_WITH_FOUR_CHAINS = 80

_PLAIN = {"standardize": False, "backend": "threads", "workers": 1, "progress": False}
_METHODS: dict[str, dict[str, Any]] = {
    "brood": {"kernel": "paper"},
    "balanced": {"kernel": "balanced"},
    "fixed": {"kernel": "paper", "space_move_prob": 0.0, "order_score": "plus-one"},
    "collapsed": {"kernel": "collapsed"},
}


class Cell(NamedTuple):
    nodes: int
    rows: int
    graph_model: str
    noise: str
    seed: int
    method: str
    start: str
    sparsity: str
    chains: int

    @property
    def name(self) -> str:
        return "_".join(map(str, self))

    def network(self) -> Simulation:
        """Simulate the data, with a seed that depends on the data's settings and not the method."""
        seed = zlib.crc32(repr(self[:5]).encode())
        return simulate(self.nodes, self.rows, graph=self.graph_model, noise=self.noise, seed=seed)


@dataclass(frozen=True)
class Grid:
    """The settings to cross. The defaults are the paper's study, plus the collapsed kernel."""

    nodes: Sequence[int] = (20, 80, 140, 200)
    rows_per_node: Sequence[float] = (0.5, 2, 10)
    graph: Sequence[str] = ("er", "sbm", "hsbm")
    noise: Sequence[str] = ("gaussian", "mixture")
    method: Sequence[str] = ("brood", "fixed", "collapsed")
    start: Sequence[str] = ("pc", "ges", "iterative")
    sparsity: Sequence[str] = ("plus-one", "fixed")
    seeds: int = 25
    chains: int | None = None

    def cells(self) -> list[Cell]:
        axes = self.nodes, self.rows_per_node, self.graph, self.noise, range(self.seeds)
        cells = []
        for nodes, ratio, graph, noise, seed in itertools.product(*axes):
            chains = self.chains or (4 if nodes <= _MOST_NODES_WITH_FOUR_CHAINS else 1)
            rows = max(2, round(ratio * nodes))
            cells += [
                Cell(nodes, rows, graph, noise, seed, *way, chains) for way in self._ways(nodes)
            ]
        if not cells:
            raise InputError(
                "the paper has no such cells: it uses GES only with fixed sparsity, "
                "and that only up to 140 nodes"
            )
        return list(dict.fromkeys(cells))

    def _ways(self, nodes: int) -> Iterator[tuple[str, str, str]]:
        for method, start, sparsity in itertools.product(self.method, self.start, self.sparsity):
            if method == "collapsed":
                yield method, "search", "fixed"
            elif (
                nodes <= _MOST_NODES_WITH_FIXED_SPARSITY if sparsity == "fixed" else start != "ges"
            ):
                yield method, start, sparsity


def run_cell(cell: Cell) -> list[dict[str, Any]]:
    """Run one cell, and return a row of metrics for each output and kind of graph.

    As in the paper, the data are not standardised.
    """
    network, options = cell.network(), dict(_METHODS[cell.method])
    if cell.method != "collapsed":
        options |= {"start": cell.start, "sparsity": cell.sparsity}
    began = time.process_time()
    run, _ = sample_unjudged(network.data, chains=cell.chains, seed=cell.seed, **_PLAIN, **options)
    shared = cell._asdict() | {"cpu_seconds": time.process_time() - began}
    shared["converged"] = diagnose(run).converged
    outputs = {cell.method: False} | (
        {f"{cell.method}+": True} if cell.method in ("brood", "balanced") else {}
    )
    return [
        shared | {"method": method, "graph": graph, **scores}
        for method, plus in outputs.items()
        for graph, scores in evaluate(run, network.truth, plus=plus).iterrows()
    ]
