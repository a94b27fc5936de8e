"""Turn pairs of local optima into jumps, and keep the jumps most likely to be accepted.

A jump is a row of edges, padded with -1, and an edge is child << 16 | parent << 1 | side. A jump's
*gap* is the absolute difference in log posterior between its two sides.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from brood_dist.arrays import Arrays, Ints
from brood_dist.sampler.kernels.collapsed.mode_jumps import MOST_EDGES, Jumps
from brood_dist.sampler.warmup.policy import Policy
from brood_dist.search.orders import Difference

_CHILD_SHIFT = 16


def jumps_between(differences: list[Difference], nodes: int, most_loss: float) -> Arrays:
    """Make a jump of each connected component of each difference between two graphs.

    Two nodes are connected if the edge between them changes and both have their parents changed.
    """
    if not differences:
        return {"jumps": np.zeros((0, MOST_EDGES), np.int32), "gaps": np.zeros(0)}
    child, parents, gains = map(np.concatenate, zip(*differences, strict=True))
    offset = nodes * np.repeat(np.arange(len(differences)), [len(d.nodes) for d in differences])
    is_unshared = (parents[..., None] != parents[:, ::-1, None]).all(axis=3)
    row, side, slot = np.nonzero(is_unshared & (parents >= 0))
    parent, row_of = (
        parents[row, side, slot],
        dict(zip((offset + child)[row].tolist(), row.tolist(), strict=True)),
    )
    tail = np.array([row_of.get(own, -1) for own in (offset[row] + parent).tolist()], int)
    links = sparse.coo_array((tail >= 0, (row, np.where(tail < 0, row, tail))), (len(child),) * 2)
    count, part = connected_components(links, directed=False)
    edges = child[row] << _CHILD_SHIFT | parent << 1 | side
    by_jump = np.lexsort((edges, part[row]))
    jump, edges = part[row][by_jump], edges[by_jump]
    first, jumps = np.searchsorted(jump, jump), np.full((count, MOST_EDGES + 1), -1, np.int32)
    jumps[jump, (np.arange(len(jump)) - first).clip(0, MOST_EDGES)] = edges ^ edges[first] & 1
    gains = np.bincount(part, gains, count)
    sizes = (jumps >= 0).sum(axis=1)
    is_swap = (sizes == 2) & (jumps[:, 1] & 1 == 1)  # or a reversal: other moves cover both
    kept = ~is_swap & (sizes > 0) & (sizes <= MOST_EDGES) & (gains > -most_loss)
    return {"jumps": jumps[kept, :-1], "gaps": np.abs(gains[kept])}


def pool_jumps(policy: Policy, known: Arrays, reports: list[Arrays]) -> Arrays:
    """Pool known jumps with new ones within and between chains. Keep each node's least gaps."""
    found = [known, *reports, *_between_chains(reports)]
    jumps, gaps = (np.concatenate([each[name] for each in found]) for name in ("jumps", "gaps"))
    by_gap = np.argsort(gaps, kind="stable")
    _, distinct = np.unique(jumps[by_gap].view(f"V{4 * MOST_EDGES}"), return_index=True)
    kept = by_gap[np.sort(distinct)]
    jump, node = _by_node(jumps[kept])
    kept = kept[
        np.unique(jump[np.arange(len(node)) - np.searchsorted(node, node) < policy.most_jumps])
    ]
    return {"jumps": jumps[kept], "gaps": gaps[kept]}


def _between_chains(reports: list[Arrays]) -> Iterator[Arrays]:
    """Jumps from each chain's optimum to the next's. Both were visited, so any gap is allowed."""
    nodes = np.arange(len(reports[0]["weights"]))
    for a, b in zip(reports, reports[1:] + reports[:1], strict=True):
        parents, gains = np.stack([a["optimum"], b["optimum"]], 1), b["weights"] - a["weights"]
        yield jumps_between([Difference(nodes, parents, gains)], len(nodes), np.inf)


def _by_node(jumps: Ints) -> tuple[Ints, Ints]:
    """Pairs of a jump and a node whose parents it changes, as two arrays sorted by node."""
    children = jumps >> _CHILD_SHIFT
    jump, place = np.nonzero(np.diff(children, axis=1, prepend=-1) > 0)
    by_node = np.argsort(children[jump, place], kind="stable")
    return jump[by_node], children[jump, place][by_node]


def index_jumps(jumps: Ints, nodes: int) -> Jumps:
    child, rest = np.divmod(jumps[jumps >= 0], 1 << _CHILD_SHIFT)
    edges, (listed, node) = np.column_stack([child, rest >> 1, rest & 1]), _by_node(jumps)
    start = np.append(0, (jumps >= 0).sum(axis=1).cumsum())
    return Jumps(edges.astype(np.int32), start, listed, np.searchsorted(node, np.arange(nodes + 1)))
