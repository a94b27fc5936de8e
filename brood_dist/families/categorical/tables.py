"""The posterior of a BDeu run's tables."""

import functools
import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from brood_dist.arrays import Array, Floats, Ints
from brood_dist.draws import constants_of, run_settings

_MIXER = np.uint64(0x9E3779B97F4A7C15)  # odd, so that keys that overflow still differ


def _keys(columns: Sequence[Array], like: Array) -> Array:
    key = np.zeros(like.shape, np.uint64)
    for column in columns:
        key = (key + column.astype(np.uint64)) * _MIXER
        key ^= key >> np.uint64(29)
    return key


class CountTables:
    """With missing cells, each of the run's draws is a completion with counts of its own."""

    def __init__(self, run: xr.DataTree) -> None:
        self._constants, posterior = constants_of(run), run["posterior"]
        self._sample_size = run_settings(run).equivalent_sample_size
        self.levels: Ints = self._constants["codes"].max(axis=1).astype(int) + 1
        self._cells = np.concatenate(posterior["imputed"].data) if "imputed" in posterior else None
        self.completions = 1 if self._cells is None else len(self._cells)
        self._counted = functools.lru_cache(4096)(self._count)

    def _codes(self, node: int, completion: int) -> Array:
        codes = self._constants["codes"][node].copy()
        if self._cells is not None:
            own = self._constants["holes_cell_node"] == node
            codes[self._constants["holes_cell_row"][own]] = self._cells[completion, own]
        return np.asarray(codes)

    def _count(self, node: int, parents: tuple[int, ...], completion: int) -> tuple[Array, Floats]:
        """The keys of the cells that occur, and [cell, level] with a last cell that never does."""
        own, levels = self._codes(node, completion), self.levels[node]
        keys, cell = np.unique(
            _keys([self._codes(p, completion) for p in parents], own), return_inverse=True
        )
        weights = self._constants["code_counts"][self._constants["score_group"][node]]
        counts = np.bincount(cell * levels + own, weights, (len(keys) + 1) * levels).reshape(
            -1, levels
        )
        weighed = counts + self._sample_size / math.prod(self.levels[[*parents, node]].tolist())
        return keys, weighed / weighed.sum(axis=1, keepdims=True)

    def chances(
        self, node: int, parents: tuple[int, ...], columns: Sequence[Array], completion: int
    ) -> Floats:
        """The posterior mean of P(node | parents) at these codes: the parents', then the node's."""
        *of_parents, own = np.broadcast_arrays(*columns)
        (keys, table), wanted = self._counted(node, parents, completion), _keys(of_parents, own)
        cell = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        return np.asarray(table[np.where(keys[cell] == wanted, cell, -1), own])
