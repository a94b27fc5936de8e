"""The posterior of a BDeu run's conditional probability tables."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.arrays import Array, Floats, Ints, kinds_of
from brood_dist.results.draws import constants_of, pieces, spec_of


class CountTables:
    """The counts in a run's data. With missing cells, each draw's completion has its own counts."""

    def __init__(self, run: xr.DataTree) -> None:
        self._constants, posterior = constants_of(run), run["posterior"]
        self._sample_size = spec_of(run).options.equivalent_sample_size
        self.levels: Ints = self._constants["codes"].max(axis=1).astype(int) + 1
        self._cells = np.concatenate(posterior["imputed"].data) if "imputed" in posterior else None
        self.completions = 1 if self._cells is None else len(self._cells)

    def codes(self, node: int, completion: int = 0) -> Array:
        """[distinct row of the data]: the node's level in this completion."""
        codes = self._constants["codes"][node].copy()
        if self._cells is not None:
            own = self._constants["holes_cell_node"] == node
            codes[self._constants["holes_cell_row"][own]] = self._cells[completion, own]
        return np.asarray(codes)

    def lacking(self, node: int) -> Ints:
        """The distinct rows in which the node is missing."""
        if self._cells is None:
            return np.zeros(0, int)
        held = self._constants
        return np.asarray(held["holes_cell_row"][held["holes_cell_node"] == node])

    def group_of(self, node: int) -> int:
        return int(self._constants["score_group"][node])

    def counts(self, node: int | None = None) -> Ints:
        """[distinct row]: its count in the rows that score `node`, or by default in all rows."""
        group = 0 if node is None else self.group_of(node)
        return np.asarray(self._constants["code_counts"][group])

    def group_counts(self) -> Ints:
        return np.asarray(self._constants["code_counts"])

    def prior(self, node: int, parents: tuple[int, ...]) -> float:
        """The Dirichlet prior's pseudo-count for each entry of the family's table."""
        return self._sample_size / math.prod(self.levels[[*parents, node]].tolist())

    def dirichlet(self, node: int, parents: tuple[int, ...], completion: int) -> Floats:
        """[*parents, node]: the parameters of the table's Dirichlet posterior."""
        shape = self.levels[[*parents, node]].tolist()
        entry = np.ravel_multi_index([self.codes(m, completion) for m in (*parents, node)], shape)
        counts = np.bincount(entry, self.counts(node), math.prod(shape)).reshape(shape)
        return counts + self.prior(node, parents)


def graphs_of(run: xr.DataTree) -> Ints:
    """[draw, node, slot]: all chains' graphs in turn, with parents in descending order."""
    chains = range(run["posterior"].sizes["chain"])
    graphs = np.concatenate([piece for chain in chains for piece in pieces(run, chain)])
    slots = max(1, int((graphs >= 0).any(axis=(0, 1)).sum()))
    return np.asarray(-np.sort(-graphs[:, :, :slots], axis=2))


class MeanTables:
    """The posterior mean probability tables of some draws, stored for vectorised lookup.

    There is one table for each family and completion. Only the parent configurations that occur are
    stored, under a hash key: the table's salt plus the parents' codes times their multipliers.
    """

    def __init__(self, run: xr.DataTree) -> None:
        self.counted, graphs = CountTables(run), graphs_of(run)
        (draws, nodes, slots), self.levels = graphs.shape, self.counted.levels
        # An extra draw with no edges, counted on all rows, gives the marginal distributions for
        # cells that were set by intervention.
        described = np.empty((draws + 1, nodes, slots + 2), np.int32)
        described[:, :, 0], described[:-1, :, 2:], described[-1, :, 1:] = (
            np.arange(nodes),
            graphs,
            -1,
        )
        described[:-1, :, 1] = (np.arange(draws) % self.counted.completions)[:, None]
        table = kinds_of(described.reshape(-1, slots + 2))
        distinct = described.reshape(-1, slots + 2)[np.unique(table, return_index=True)[1]]
        self.node, self.parents = distinct[:, 0], distinct[:, 2:]  # [table], [table, slot]
        self.of_draw, self.alone = table.reshape(-1, nodes)[:-1], table[-nodes:]
        random = np.random.default_rng(0).integers(
            1 << 63, size=len(distinct) + nodes, dtype=np.uint64
        )
        self.salt = random[nodes:]
        self.multiplier = np.append(random[:nodes] | np.uint64(1), np.uint64(0))  # padding adds 0
        keys, logs = zip(*map(self._count, range(len(distinct)), distinct[:, 1]), strict=True)
        self._cells = pd.Index(np.concatenate(keys))
        widths = self.levels[self.node].repeat(list(map(len, keys)))
        self._start, self._logs = widths.cumsum() - widths, np.concatenate(logs)

    def _count(self, table: int, completion: int) -> tuple[Array, Floats]:
        counted, node, levels = self.counted, self.node[table], self.levels[self.node[table]]
        parents = tuple(parent for parent in self.parents[table].tolist() if parent >= 0)
        weights, completion = counted.counts(node if completion >= 0 else None), max(completion, 0)
        keys = np.full(len(weights), self.salt[table])
        for parent in parents:
            keys += counted.codes(parent, completion) * self.multiplier[parent]
        cell, keys = pd.factorize(keys)
        entry = cell * levels + counted.codes(node, completion)
        counts = np.bincount(entry, weights, len(keys) * levels).reshape(-1, levels)
        weighed = counts + counted.prior(node, parents)
        return keys, np.log(weighed / weighed.sum(axis=1, keepdims=True)).ravel()

    def log_chances(self, keys: Array, nodes: Ints | int, codes: Array) -> Floats:
        """Log probabilities of the nodes' levels `codes`, given the parent configurations `keys`.

        The three arguments are broadcast together.
        """
        cell = self._cells.get_indexer(keys.ravel()).reshape(keys.shape)
        found = self._logs.take(self._start[cell] + codes, mode="clip")
        return np.asarray(np.where(cell >= 0, found, -np.log(self.levels[nodes])))
