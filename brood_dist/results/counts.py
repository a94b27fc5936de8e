"""Count edges over all draws. Edge number `parent * p + child` is its place in a matrix."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from brood_dist.arrays import Array, Floats, Ints
from brood_dist.compiled.jit import entry
from brood_dist.results.draws import parent_cap, pieces, require_draws

MOST_COMPARED_CHAINS = 8

_BITS_IN_A_BATCH = 1 << 27


@entry
def _count(parents: Ints, counts: Ints) -> None:
    for draw in range(parents.shape[0]):
        for child in range(parents.shape[1]):
            for slot in range(parents.shape[2]):
                parent = parents[draw, child, slot]
                if 0 <= parent < len(counts):
                    counts[parent, child] += 1


@entry
def _mark(parents: Ints, rows: Ints, start: int, bits: Array) -> None:
    for draw in range(parents.shape[0]):
        byte, bit = (start + draw) >> 3, 128 >> ((start + draw) & 7)
        for child in range(parents.shape[1]):
            for slot in range(parents.shape[2]):
                parent = parents[draw, child, slot]
                if not 0 <= parent < len(rows):
                    break
                bits[byte, rows[parent, child]] |= bit


def _plain(parents: Ints) -> Ints:
    """One type, so that each kernel is compiled once."""
    return np.require(parents, np.int16, ["C", "W"])


def count_edges(parents: Ints) -> Ints:
    """[parent, child], over the draws of a piece."""
    counts = np.zeros((parents.shape[1],) * 2, np.int64)
    _count(_plain(parents), counts)
    return counts


class Survey(NamedTuple):
    """One pass over the graphs. Edge matrices are [parent, child]."""

    mean: Floats
    lowest: Floats  # of the chains' frequencies
    highest: Floats
    at_cap: Floats  # [node]: the share of draws in which it has `max_parents` parents
    by_chain: Floats  # [one of the first chains, edge that any of them has met]


def survey(run: xr.DataTree) -> Survey:
    require_draws(run)
    chains, draws, nodes, _ = run["posterior"]["parents"].shape
    total, highest = np.zeros((2, nodes, nodes))
    lowest, at_cap, compared = np.ones((nodes, nodes)), np.zeros(nodes), []
    for chain in range(chains):
        counts = np.zeros((nodes, nodes))
        for piece in pieces(run, chain):
            counts += count_edges(piece)
            at_cap += (piece[:, :, parent_cap(run) - 1] >= 0).sum(axis=0)
        total += counts
        lowest, highest = np.minimum(lowest, counts / draws), np.maximum(highest, counts / draws)
        if chain < MOST_COMPARED_CHAINS:
            compared.append((np.flatnonzero(counts), counts[counts > 0] / draws))
    met = np.unique(np.concatenate([edges for edges, _ in compared]))
    by_chain = np.zeros((len(compared), len(met)))
    for row, (edges, frequencies) in zip(by_chain, compared, strict=True):
        row[np.searchsorted(met, edges)] = frequencies
    return Survey(total / (chains * draws), lowest, highest, at_cap / (chains * draws), by_chain)


def edge_series(
    run: xr.DataTree, edges: Ints, either_way: bool = False, most_bits: int = _BITS_IN_A_BATCH
) -> Iterator[Array]:
    """Each edge's 0/1 series as [chain, draw]. A bounded batch is held at a time, as bits."""
    chains, draws, nodes, _ = run["posterior"]["parents"].shape
    step = max(8, most_bits // (chains * draws))
    for start in range(0, len(edges), step):
        batch = edges[start : start + step]
        rows = np.full((nodes, nodes), len(batch), np.int32)
        rows.flat[batch] = np.arange(len(batch))
        if either_way:
            rows = np.minimum(rows, rows.T)
        bits = np.zeros((chains, draws // 8 + 1, len(batch) + 1), np.uint8)
        for chain in range(chains):
            done = 0
            for piece in pieces(run, chain):
                _mark(_plain(piece), rows, done, bits[chain])
                done += len(piece)
        for row in range(len(batch)):
            yield np.unpackbits(bits[:, :, row], axis=1, count=draws)
