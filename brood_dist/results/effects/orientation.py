"""Give the drawn graphs fair directions around a cause, and sort them into the cases that differ.

The prior over orders favours some DAGs of an equivalence class. So each link of the cause or the
outcome that an equivalent graph would turn is turned by the toss of a coin.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np
import xarray as xr
from numpy.random import Generator

from brood_dist.arrays import Bools, Ints
from brood_dist.data.time.window import Window
from brood_dist.model.pairs import PairMatrix
from brood_dist.results.draws import constants_of, spec_of, taken_draws
from brood_dist.results.reach import Graphs

_MOST_FAMILIES = 400_000  # in all the graphs that are used
_FEWEST_DRAWS = 200
_MOST_TURNS = 200
_LEAST_SHARE = 0.1  # of a link, for a direction to count as possible
_MOST_GATEWAYS = 2


class Oriented(NamedTuple):
    draws: Ints  # [graph]: its place among the run's draws, counted over all chains
    graphs: Graphs
    probability: PairMatrix  # [parent, child], in these graphs
    is_reversed: Bools  # [graph]: the outcome is an ancestor of a cause in the same step
    case: Ints  # [graph]
    labels: list[str]  # [case]


def oriented(
    run: xr.DataTree, causes: Sequence[int], outcome: int, is_one_step: bool, rng: Generator
) -> Oriented:
    """With `is_one_step`, the causes and the outcome are in the same time step."""
    from brood_dist.model.environments.orientation import compelled_given

    spec, sizes = spec_of(run), run["posterior"].sizes
    total, nodes = sizes["chain"] * sizes["draw"], len(spec.names)
    draws = np.arange(0, total, -(-total // max(_FEWEST_DRAWS, _MOST_FAMILIES // nodes)))
    parents, position = (taken_draws(run, draws, name) for name in ("parents", "position"))
    fixed = constants_of(run, "fixed_direction").get("fixed_direction")
    changes = taken_draws(run, draws, "changes") if spec.environments else None
    is_compelled = compelled_given(spec.changes, changes, parents, position, fixed)
    graphs, may_turn = Graphs.of(parents), ~is_compelled[parents >= 0]
    loose, firm = (_shares(graphs, own) for own in (may_turn, ~may_turn))
    even = firm + (loose + loose.T) / 2
    gateways = [
        (cause, other)
        for cause in causes
        for other in _gateways(even, spec.window, cause, outcome, is_one_step)
    ][:_MOST_GATEWAYS]
    graphs = _tossed(graphs, may_turn, [outcome, *causes], gateways, rng)
    is_reversed = np.asarray(graphs.descendants(outcome)[:, causes].any(axis=1) & is_one_step)
    is_inward = np.array([graphs.parents_of(cause)[:, other] for cause, other in gateways], int)
    signature = 2 ** np.arange(len(gateways)) @ is_inward.reshape(len(gateways), len(draws))
    found, case = np.unique(
        np.where(is_reversed & (len(causes) == 1), -1, signature), return_inverse=True
    )
    labels = [_label(own, gateways, causes[0], outcome, spec.names) for own in found.tolist()]
    return Oriented(draws, graphs, even, is_reversed, case, labels)


def _shares(graphs: Graphs, is_counted: Bools) -> PairMatrix:
    edges = (graphs.tail * graphs.nodes + graphs.head)[is_counted]
    return PairMatrix.summing(graphs.nodes, *np.unique(edges, return_counts=True)) / graphs.size


def _gateways(
    even: PairMatrix, window: Window, cause: int, outcome: int, is_one_step: bool
) -> list[int]:
    """The cause's neighbours that may be its children or its parents, and may lead to the outcome.

    The nearest to the outcome comes first.
    """
    linked = even + even.T
    is_possible = (linked > 0.5) & (even > _LEAST_SHARE * linked)
    tail, head = is_possible.nonzero()
    is_kept = (tail != cause) & (head != cause) if is_one_step else np.ones(len(tail), bool)
    tail = np.asarray(tail if is_one_step else window.variable[tail], int)
    backward = nx.DiGraph(zip(head[is_kept].tolist(), tail[is_kept].tolist(), strict=True))
    backward.add_node(outcome)
    distance = nx.single_source_shortest_path_length(backward, outcome)
    others = np.flatnonzero(is_possible[cause] & is_possible.T[cause]).tolist()
    return sorted((other for other in others if other in distance), key=distance.__getitem__)


def _label(
    signature: int, gateways: list[tuple[int, int]], cause: int, outcome: int, names: Sequence[str]
) -> str:
    if signature < 0:
        return f"{names[outcome]} causes {names[cause]}"
    ends = (pair[::-1] if signature >> at & 1 else pair for at, pair in enumerate(gateways))
    said = " and ".join(f"{names[tail]} causes {names[head]}" for tail, head in ends)
    return said or f"{names[outcome]} does not cause {names[cause]}"


def _tossed(
    graphs: Graphs, may_turn: Bools, nodes: list[int], last: list[tuple[int, int]], rng: Generator
) -> Graphs:
    """One toss may undo an earlier one, so the links that matter most are tossed last."""
    tail, head = graphs.tail.copy(), graphs.head.copy()
    is_tossed = may_turn & (np.isin(tail, nodes) | np.isin(head, nodes))
    rank = {frozenset(pair): len(last) - at for at, pair in enumerate(last)}
    starts = np.searchsorted(graphs.draw, np.arange(graphs.size + 1))
    # Neighbouring draws get opposite tosses, so that each direction has half of them.
    pairs = rng.integers(2, size=(graphs.size // 2 + 1, graphs.nodes)).repeat(2, axis=0)
    coins = pairs ^ np.arange(len(pairs))[:, None] % 2
    for draw in np.unique(graphs.draw[is_tossed]).tolist():
        own = slice(starts[draw], starts[draw + 1])
        loose = own.start + np.flatnonzero(may_turn[own])
        is_near = np.isin(head[own], np.append(tail[loose], head[loose]))
        dag = _Dag(_pairs(tail[own][is_near], head[own][is_near]), _pairs(tail[loose], head[loose]))
        links = [
            sorted(pair) for pair in _pairs(tail[own][is_tossed[own]], head[own][is_tossed[own]])
        ]
        for low, high in sorted(links, key=lambda pair: rank.get(frozenset(pair), 0)):
            dag.point(*((low, high) if coins[draw, (low + high) % graphs.nodes] else (high, low)))
        turned = loose[[not dag.has(*pair) for pair in _pairs(tail[loose], head[loose])]]
        tail[turned], head[turned] = head[turned], tail[turned]
    return graphs._replace(tail=tail, head=head)


def _pairs(tails: Ints, heads: Ints) -> Iterator[tuple[int, int]]:
    return zip(tails.tolist(), heads.tolist(), strict=True)


class _Dag:
    """Turning a covered edge, whose ends have the same other parents, gives an equivalent DAG."""

    def __init__(self, edges: Iterator[tuple[int, int]], loose: Iterator[tuple[int, int]]) -> None:
        self._loose = set(map(frozenset, loose))
        self._parents: dict[int, set[int]] = {node: set() for pair in self._loose for node in pair}
        for tail, head in edges:
            self._parents[head].add(tail)
        self._turns = 0

    def has(self, tail: int, head: int) -> bool:
        return tail in self._parents[head]

    def point(self, tail: int, head: int) -> None:
        self._turns = _MOST_TURNS
        if self.has(head, tail):
            self._turn(head, tail)

    def _turn(self, tail: int, head: int) -> bool:
        """First turn the edges that keep this one from being covered. Knowledge may forbid that."""
        if frozenset((tail, head)) not in self._loose:
            return False
        while self.has(tail, head):
            self._turns -= 1
            before, after = self._parents[tail], self._parents[head] - {tail}
            if before == after:
                self._parents[head].remove(tail)
                before.add(head)
            elif self._turns < 0:
                return False
            elif before - after:
                if not self._turn(min(before - after), tail):
                    return False
            elif not (self._turn(other := min(after - before), head) or self._turn(tail, other)):
                return False
        return True
