"""Each node's candidate parents, and the score tables over them, which all chains share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, Floats, Ints, read_only
from brood_dist.model.posterior import Model
from brood_dist.model.tables.node_table import TILE_BITS, fill_table, new_builder
from brood_dist.tasks import stop_if_abandoned

BIT_WIDTH = 5  # a watcher is stored as child << BIT_WIDTH | bit

Filler = Callable[[Model, Ints, dict[int, Floats]], None]  # fills the given nodes' tables


class Candidates(NamedTuple):
    members: Ints  # [node, bit]
    size: Ints  # [node]
    watchers: Ints  # [node, slot]: the children that have this node as a candidate
    n_watchers: Ints  # [node]


def index_candidates(members: Ints, most_watchers: int | None = None) -> Candidates:
    """Index the candidates by child and by parent. `members` is [node, bit], padded with -1."""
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


class SharedTables(NamedTuple):
    """Every node's score table, in one array. Each family includes the node's required parents."""

    candidates: Candidates
    start: Ints  # [node + 1]: where a node's table begins
    log_sums: Floats


def build_shared_tables(model: Model, members: Ints, fill: Filler | None = None) -> SharedTables:
    candidates = index_candidates(members)
    start = np.concatenate([[0], np.cumsum(1 << candidates.size.astype(np.int64))])
    log_sums = np.empty(start[-1])
    (fill or fill_tables)(
        model, candidates.members, dict(enumerate(np.split(log_sums, start[1:-1])))
    )
    return read_only(SharedTables(candidates, start, log_sums))


def fill_tables(model: Model, members: Ints, tables: dict[int, Floats]) -> None:
    prior, builder = model.prior, new_builder(model, min(members.shape[1], TILE_BITS))
    builder = builder._replace(members=np.zeros(prior.cap + 2 + members.shape[1], np.int32))
    for node, table in tables.items():
        stop_if_abandoned()
        family = np.concatenate([prior.required[node], members[node]])
        fill_table(builder, node, family[family >= 0], int(prior.n_required[node]), table)


def fill_part(shared: tuple[Model, Ints], tables: dict[int, Floats]) -> Arrays:
    """A task for a thread, which fills the tables in place."""
    fill_tables(*shared, tables)
    return {}


def build_part(shared: tuple[Model, Ints], sizes: dict[int, int]) -> Arrays:
    """A task for another process, which sends the tables back."""
    tables = {node: np.empty(size) for node, size in sizes.items()}
    fill_tables(*read_only(shared), tables)
    return {str(node): table for node, table in tables.items()}


def unbuilt_tables(members: Ints) -> SharedTables:
    """Empty tables, for a score that changes with each completion. Nodes then build their own."""
    start = np.zeros(len(members) + 1, np.int64)
    return read_only(SharedTables(index_candidates(members), start, np.zeros(0)))
