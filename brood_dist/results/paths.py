"""What an effect rests on that may be false."""

from collections import Counter, defaultdict

import numpy as np
import xarray as xr

from brood_dist.arrays import Ints
from brood_dist.data.table.window import Window
from brood_dist.draws import node_names, spread_out, window_of
from brood_dist.errors import listed, quoted
from brood_dist.families.fitted import Effect
from brood_dist.results.counts import survey
from brood_dist.results.support import arrows_of, fitting_nodes, stored_findings

_DRAWS = 200
_MATTERS = 0.1  # the share of draws in which a path uses an arrow that is in doubt
_MOST_STEPS = 50  # longer paths only go round the same arrows


def doubts_about(run: xr.DataTree, effect: Effect) -> str:
    """Empty if there are none. An effect of 0 is in doubt too if either end does not fit."""
    names, window, findings = node_names(run), window_of(run), stored_findings(run)
    supported, used = arrows_of(run, survey(run).mean).supported, Counter[tuple[int, int]]()
    parents = spread_out(run, _DRAWS)["posterior"]["parents"].data
    graphs, in_doubt = parents.reshape(-1, *parents.shape[2:]), 0
    for graph in graphs:
        edges = [edge for edge in _edges_on_paths(graph, window, effect) if not supported[edge]]
        used.update(edges)
        in_doubt += bool(edges)
    ends, reasons = dict.fromkeys((effect.cause, effect.outcome)), []
    if in_doubt >= _MATTERS * len(graphs):
        arrows = listed((f"{names[a]} -> {names[b]}" for (a, b), _ in used.most_common()), 3)
        reasons.append(
            f"in {in_doubt / len(graphs):.0%} of the draws its paths use arrows that are not "
            f"supported: {arrows}"
        )
        reasons += ["the model was not checked"] * (findings is None)
    if findings and (misfits := [names[e] for e in ends if not fitting_nodes(findings, window)[e]]):
        reasons.append(f"the model does not fit {quoted(misfits)}")
    return f"This effect is in doubt: {'; and '.join(reasons)}." if reasons else ""


def _edges_on_paths(parents: Ints, window: Window, effect: Effect) -> list[tuple[int, int]]:
    """Each variable has a set of times, as bits: those at which a path can be at it."""
    span = min(effect.span, _MOST_STEPS)
    always, (child, slot) = (2 << span) - 1, np.nonzero(parents >= 0)
    parent = parents[child, slot]
    links = list(
        zip(
            *(own.tolist() for own in (window.variable[parent], child, window.lag[parent])),
            strict=True,
        )
    )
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
