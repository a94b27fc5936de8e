"""Count edges over all draws. Edge number `parent * p + child` is its place in a matrix."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from brood_dist.arrays import Array, Floats, Ints
from brood_dist.compiled.jit import entry
from brood_dist.model.pairs import PairMatrix
from brood_dist.results.draws import parent_cap, pieces, require_draws

MOST_COMPARED_CHAINS, _LEAST_COMPARED = 8, 0.01

_BITS_IN_A_BATCH = 1 << 27


@entry
def _count(parents: Ints, tally: Ints, found: Ints) -> int:
    """List each edge's number and its count in `found`. Return how many there are."""
    nodes, size = len(tally), 0
    for child in range(nodes):
        first = size
        for draw in range(parents.shape[0]):
            for slot in range(parents.shape[2]):
                parent = parents[draw, child, slot]
                if 0 <= parent < nodes:
                    found[0, size] = parent
                    size += tally[parent] == 0
                    tally[parent] += 1
        for index in range(first, size):
            other = found[0, index]
            found[0, index], found[1, index], tally[other] = other * nodes + child, tally[other], 0
    return size


@entry
def _mark(parents: Ints, wanted: Ints, rows: Ints, start: int, bits: Array) -> None:
    """`wanted` is [child or parent or row, edge], by child. `rows` holds the spare row's number."""
    first, spare = 0, bits.shape[1] - 1
    for last in range(wanted.shape[1]):
        child, rows[wanted[1, last]] = wanted[0, last], wanted[2, last]
        if last + 1 < wanted.shape[1] and wanted[0, last + 1] == child:
            continue
        for draw in range(parents.shape[0]):
            byte, bit = (start + draw) >> 3, 128 >> ((start + draw) & 7)
            for slot in range(parents.shape[2]):
                parent = parents[draw, child, slot]
                if not 0 <= parent < len(rows):
                    break
                bits[byte, rows[parent]] |= bit
        for index in range(first, last + 1):
            rows[wanted[1, index]] = spare
        first = last + 1


def _plain(parents: Ints) -> Ints:
    """One type, so that each kernel is compiled once."""
    return np.require(parents, np.int16, ["C", "W"])


def tallied(parents: Ints) -> Ints:
    """[number or count, edge], over the draws of a piece."""
    nodes = parents.shape[1]
    found = np.empty((2, min(parents.size, nodes**2) + 1), np.int64)
    return found[:, : _count(_plain(parents), np.zeros(nodes, np.int64), found)].copy()


def summed(nodes: int, tallies: Iterable[Ints]) -> PairMatrix:
    """[parent, child]."""
    numbers, counts = np.hstack(list(tallies))
    distinct, which = np.unique(numbers, return_inverse=True)
    return PairMatrix.summing(nodes, distinct, np.bincount(which, counts)).astype(np.int32)


def count_edges(parents: Ints) -> PairMatrix:
    return summed(parents.shape[1], [tallied(parents)])


def over_chains(counts: list[PairMatrix]) -> tuple[PairMatrix, PairMatrix, PairMatrix]:
    """The sum, the lowest and the highest."""
    each: Iterator[Any] = PairMatrix.aligned(counts)
    total = lowest = highest = next(each)
    for own in each:
        total, lowest, highest = total + own, np.minimum(lowest, own), np.maximum(highest, own)
    return total, lowest, highest


class Survey(NamedTuple):
    """One pass over the graphs. Edge matrices are [parent, child]."""

    mean: PairMatrix
    lowest: PairMatrix  # of the chains' frequencies
    highest: PairMatrix
    at_cap: Floats  # [node]: the share of draws in which it has `max_parents` parents
    by_chain: Floats  # [one of the first chains, edge that is not very rare in them all]


def survey(run: xr.DataTree) -> Survey:
    require_draws(run)
    chains, draws, nodes, _ = run["posterior"]["parents"].shape
    at_cap, counts, cap = np.zeros(nodes), [], parent_cap(run)
    for chain in range(chains):
        tallies = []
        for piece in pieces(run, chain):
            tallies.append(tallied(piece))
            at_cap += (piece[:, :, cap - 1] >= 0).sum(axis=0)
        counts.append(summed(nodes, tallies))
    (total, lowest, highest), compared = over_chains(counts), counts[:MOST_COMPARED_CHAINS]
    met = np.unique(np.concatenate([(own / draws > _LEAST_COMPARED).numbers() for own in compared]))
    by_chain = np.array([own.at(met) for own in compared]) / draws
    every = chains * draws
    del counts, compared  # at 20,000 variables they hold tens of millions of spurious edges
    return Survey(total / every, lowest / draws, highest / draws, at_cap / every, by_chain)


def edge_bits(run: xr.DataTree, edges: Ints, either_way: bool = False) -> Array:
    """[edge, chain, draw]: each edge's 0/1 series, packed along the draws."""
    chains, draws, nodes, _ = run["posterior"]["parents"].shape
    (parent, child), each = np.divmod(edges, nodes), np.arange(len(edges))
    wanted = np.hstack([[child, parent, each], *[[parent, child, each]] * either_way])
    wanted = np.ascontiguousarray(wanted[:, wanted[0].argsort()], np.int64)
    bits = np.zeros((chains, draws // 8 + 1, len(edges) + 1), np.uint8)
    for chain in range(chains if len(edges) else 0):
        done, rows = 0, np.full(nodes, len(edges))
        for piece in pieces(run, chain):
            _mark(_plain(piece), wanted, rows, done, bits[chain])
            done += len(piece)
    return np.ascontiguousarray(bits[:, :, :-1].transpose(2, 0, 1))


def edge_batches(
    run: xr.DataTree, edges: Ints, either_way: bool = False, most_bits: int = _BITS_IN_A_BATCH
) -> Iterator[Array]:
    """`edge_bits`, for a bounded number of edges at a time."""
    step = max(8, most_bits // math.prod(run["posterior"]["parents"].shape[:2]))
    return (edge_bits(run, edges[at : at + step], either_way) for at in range(0, len(edges), step))


def edge_series(run: xr.DataTree, edges: Ints, **batching: Any) -> Iterator[Array]:
    """Each edge's 0/1 series as [chain, draw]."""
    for batch in edge_batches(run, edges, **batching):
        yield from (np.unpackbits(own, 1, run["posterior"].sizes["draw"]) for own in batch)
