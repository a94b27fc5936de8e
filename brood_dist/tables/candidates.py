"""Each node's candidate parents, and the shared tables over them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats, Ints, read_only
from brood_dist.score.model import Model
from brood_dist.tables.node_table import fill_table, new_builder

BIT_WIDTH = 5  # a watcher is stored as child << BIT_WIDTH | bit


class Candidates(NamedTuple):
    members: Ints  # [node, bit]
    size: Ints  # [node]
    watchers: Ints  # [node, slot]: the children that have this node as a candidate
    n_watchers: Ints  # [node]


def index_candidates(members: Ints, most_watchers: int | None = None) -> Candidates:
    """Index rows of candidates, padded with -1, in both directions."""
    children, bits = np.nonzero(members >= 0)
    by_parent = np.argsort(members[children, bits], kind="stable")
    children, bits = children[by_parent], bits[by_parent]
    parents = members[children, bits]
    n_watchers = np.bincount(parents, minlength=len(members)).astype(np.int32)
    slots = np.arange(len(parents)) - np.searchsorted(parents, parents)
    watchers = np.zeros((len(members), most_watchers or n_watchers.max()), np.int32)
    watchers[parents, slots] = children << BIT_WIDTH | bits
    size = (members >= 0).sum(axis=1, dtype=np.int32)
    return Candidates(np.array(members, np.int32, order="C"), size, watchers, n_watchers)


def pad_rows(rows: Sequence[Ints], width: int) -> Ints:
    padded = np.full((len(rows), width), -1, np.int32)
    for index, row in enumerate(rows):
        padded[index, : len(row)] = row
    return padded


class SharedTables(NamedTuple):
    """Every node's table, given its required parents, at each inverse temperature."""

    candidates: Candidates
    start: Ints  # [node + 1]: where a node's table begins
    log_sums: Floats  # [rung, entry]
    betas: Floats  # [rung]


def build_shared_tables(
    model: Model, members: Ints, betas: Sequence[float] | Floats = (1.0,)
) -> SharedTables:
    candidates, prior = index_candidates(members), model.prior
    start = np.concatenate([[0], np.cumsum(1 << candidates.size.astype(np.int64))])
    log_sums = np.empty((len(betas), start[-1]))
    builder = new_builder(model, int(candidates.size.max()))
    for node, n_required in enumerate(prior.n_required.tolist()):
        free = candidates.members[node, : candidates.size[node]]
        family = np.concatenate([prior.required[node, :n_required], free])
        for rung, beta in enumerate(betas):
            table = log_sums[rung, start[node] : start[node + 1]]
            fill_table(builder, node, family, n_required, float(beta), table)
    return read_only(SharedTables(candidates, start, log_sums, np.array(betas, float)))


def unbuilt_tables(members: Ints) -> SharedTables:
    """For a score that keeps changing, so that every node builds a table of its own."""
    start = np.zeros(len(members) + 1, np.int64)
    return read_only(SharedTables(index_candidates(members), start, np.zeros((1, 0)), np.ones(1)))
