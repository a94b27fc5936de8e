"""What an effect rests on that may be false."""

import functools
from collections import Counter, defaultdict
from collections.abc import Iterable

import networkx as nx
import numpy as np
import xarray as xr

from brood_dist.arrays import Ints
from brood_dist.checks.findings import Findings
from brood_dist.data.time.window import Window
from brood_dist.errors import listed, quoted
from brood_dist.model.pairs import PairMatrix
from brood_dist.results.counts import survey
from brood_dist.results.draws import node_names, spec_of, spread_out
from brood_dist.results.fitted.base import Effect
from brood_dist.results.support import Arrows, arrows_of, fitting_nodes, stored_findings

Edge = tuple[int, int]

_DRAWS = 200
_MATTERS = 0.1  # the share of draws in which a path uses an arrow that is in doubt
_MOST_STEPS = 50  # longer paths only go round the same arrows


def doubts_about(run: xr.DataTree, effect: Effect, is_split: bool) -> str:
    """Empty if there are none. With `is_split`, the cases already name the undecided arrows."""
    names, window, findings = node_names(run), spec_of(run).window, stored_findings(run)
    arrows, used = arrows_of(run, survey(run).mean), Counter[Edge]()
    parents = spread_out(run, _DRAWS)["posterior"]["parents"].data
    is_firm = functools.cache(
        lambda edge: arrows.supported[edge] or arrows.fixed_by.regardless(edge)
    )
    on_paths = Counter[int]()
    graphs, with_path, in_doubt = parents.reshape(-1, *parents.shape[2:]), 0, 0
    for graph in graphs:
        child, slot = np.nonzero(graph >= 0)
        edges = _edges_on_paths(graph[child, slot], child, window, effect)
        on_paths.update({child for _, child in edges})
        used.update(doubted := [edge for edge in edges if not is_firm(edge)])
        with_path, in_doubt = with_path + bool(edges), in_doubt + bool(doubted)

    def named(edges: Iterable[Edge]) -> str:
        return listed((f"{names[parent]} -> {names[child]}" for parent, child in edges), 3)

    reasons = []
    if not is_split and in_doubt >= _MATTERS * len(graphs):
        reasons.append(
            f"in {in_doubt / len(graphs):.0%} of the drawn graphs, the effect runs through arrows "
            f"whose direction is not supported: {named(edge for edge, _ in used.most_common())}"
        )
    elif not is_split and with_path < len(graphs) / 2:
        parent, child = _possible(arrows, findings, window)
        edges = _edges_on_paths(parent, child, window, effect)
        if doubted := [e for e in _shortest(edges, effect) if not is_firm(e)]:
            reasons.append(
                "most drawn graphs have no path from the cause to the outcome, but nothing rules "
                f"out {named(doubted)}"
            )
    reasons += ["the model was not checked"] * bool(reasons and findings is None)
    reasons += ["hidden factors may confound it"] * bool(findings and findings.factors)
    mediators = (node for node, count in on_paths.items() if count >= _MATTERS * len(graphs))
    ends = dict.fromkeys((effect.cause, *mediators, effect.outcome))
    if findings and (misfits := [names[e] for e in ends if not fitting_nodes(findings, window)[e]]):
        reasons.append(f"the model does not fit {quoted(misfits)}")
    return f"This effect is in doubt: {'; and '.join(reasons)}." if reasons else ""


def _shortest(edges: list[Edge], effect: Effect) -> list[Edge]:
    """Links that may point either way also give walks that go out and back."""
    if effect.span or not edges:
        return edges
    return list(
        nx.utils.pairwise(nx.shortest_path(nx.DiGraph(edges), effect.cause, effect.outcome))
    )


def _possible(arrows: Arrows, findings: Findings | None, window: Window) -> Ints:
    """[parent or child, edge]: probable and missed links, each way that is not ruled out."""
    pairs = [
        (own.node, other) for own in (findings.found if findings else ()) for other in own.others
    ]
    missed = PairMatrix.marking(len(window.lag), *np.array(pairs, int).reshape(-1, 2).T)
    tail, head = ((arrows.forward + arrows.forward.T > 0.5) | missed | missed.T).nonzero()
    is_decided = (arrows.decided & (arrows.forward > 0))[head, tail]
    is_fixed = (arrows.fixed_by.regardless((head, tail)) > 0) & is_decided
    is_turned = arrows.supported[head, tail] | is_fixed
    return np.array([tail, head])[:, ~is_turned & (window.lag[head] == 0)]


def _edges_on_paths(parent: Ints, child: Ints, window: Window, effect: Effect) -> list[Edge]:
    """Each variable has a set of times, as bits: those at which a path can be at it."""
    span = min(effect.span, _MOST_STEPS)
    always, ends = (2 << span) - 1, (window.variable[parent], child, window.lag[parent])
    links = list(zip(*(own.tolist() for own in ends), strict=True))
    start = always if window.is_static[effect.cause] else 1
    since = _reached(effect.cause, start, links, always)
    until = _reached(effect.outcome, 1, [(b, a, lag) for a, b, lag in links], always)
    return [
        (node, head)
        for node, (tail, head, lag) in zip(parent.tolist(), links, strict=True)
        if tail in since and head in until and since[tail] << lag & _mirrored(until[head], span)
    ]


def _mirrored(times: int, span: int) -> int:
    return int(f"{times:0{span + 1}b}"[::-1], 2)


def _reached(
    first: int, times: int, links: list[tuple[int, int, int]], always: int
) -> dict[int, int]:
    onward, reached, waiting = defaultdict(list), {first: times}, [first]
    for tail, head, lag in links:
        onward[tail].append((head, lag))
    while waiting:
        tail = waiting.pop()
        for head, lag in onward[tail]:
            if new := (reached[tail] << lag) & always & ~reached.get(head, 0):
                reached[head] = reached.get(head, 0) | new
                waiting.append(head)
    return reached
