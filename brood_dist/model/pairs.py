"""Matrices over all pairs of nodes that hold only the few pairs that are ever linked."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from brood_dist.arrays import Array, Bools, Ints


class _Pairs:
    """Pair (a, b) has the number a * nodes + b. With each pair comes its reverse."""

    def __init__(self, nodes: int, parts: list[Ints]) -> None:
        every = np.concatenate([*parts, [nodes**2]])  # the last number stands for all other pairs
        every.sort()
        self.nodes, self.numbers = nodes, every[np.append(True, every[1:] > every[:-1])]

    def place(self, numbers: Any) -> Any:
        at = self.numbers.searchsorted(numbers)
        return np.where(self.numbers[at] == numbers, at, -1)

    @functools.cached_property
    def turned(self) -> Ints:
        first, second = np.divmod(self.numbers[:-1], self.nodes)
        return np.append((second * self.nodes + first).argsort(), -1)


class PairMatrix(NDArrayOperatorsMixin):
    """It has NumPy's elementwise operations, `T`, and indexing by rows or by both ends."""

    def __init__(self, pairs: _Pairs, values: Array) -> None:
        self._pairs, self._values = pairs, values

    @classmethod
    def summing(cls, nodes: int, numbers: Ints, weights: Array | None = None) -> "PairMatrix":
        first, second = np.divmod(numbers.astype(np.int64), nodes)
        pairs = _Pairs(nodes, [first * nodes + second, second * nodes + first])
        return cls(pairs, np.bincount(pairs.place(numbers), weights, len(pairs.numbers)))

    @classmethod
    def marking(cls, nodes: int, rows: Ints, columns: Ints) -> "PairMatrix":
        return cls.summing(nodes, rows.astype(np.int64) * nodes + columns) > 0

    @classmethod
    def of(cls, matrix: Array) -> "PairMatrix":
        numbers = np.flatnonzero(matrix)
        return cls.summing(len(matrix), numbers, matrix.flat[numbers])

    @property
    def nodes(self) -> int:
        return self._pairs.nodes

    @functools.cached_property
    def T(self) -> "PairMatrix":
        return PairMatrix(self._pairs, self._values[self._pairs.turned])

    def __array_ufunc__(self, function: Any, method: str, *parts: Any, **named: Any) -> Any:
        if method != "__call__" or named or any(getattr(own, "ndim", 0) for own in parts):
            return NotImplemented
        each = list(PairMatrix.aligned([own for own in parts if isinstance(own, PairMatrix)]))
        pairs = each[0]._pairs
        values = [each.pop(0)._values if isinstance(own, PairMatrix) else own for own in parts]
        return PairMatrix(pairs, function(*values))

    @staticmethod
    def aligned(matrices: list["PairMatrix"]) -> Iterator["PairMatrix"]:
        """The same matrices, which now hold the same pairs. Each is made when it is asked for."""
        first, held = matrices[0], [own._pairs.numbers for own in matrices]
        if all(own is held[0] or np.array_equal(own, held[0]) for own in held):
            return iter(matrices)
        pairs = _Pairs(first.nodes, held)
        return (own._on(pairs) for own in matrices)

    def _on(self, pairs: _Pairs) -> "PairMatrix":
        values = np.full(len(pairs.numbers), self._values[-1])
        values[pairs.numbers.searchsorted(self._pairs.numbers)] = self._values
        return PairMatrix(pairs, values)

    def astype(self, dtype: Any) -> "PairMatrix":
        return PairMatrix(self._pairs, self._values.astype(dtype))

    def at(self, numbers: Any) -> Any:
        return self._values[self._pairs.place(numbers)]

    def __getitem__(self, where: Any) -> Any:
        if isinstance(where, tuple):
            return self.at(np.multiply(where[0], self.nodes, dtype=np.int64) + where[1])
        if np.ndim(where):
            return np.array([self[row] for row in where])
        first, row = int(where) * self.nodes, np.full(self.nodes, self._values[-1])
        held = slice(*self._pairs.numbers.searchsorted([first, first + self.nodes]))
        row[self._pairs.numbers[held] - first] = self._values[held]
        return row

    def numbers(self) -> Ints:
        """Of the entries that are not 0, in ascending order. Pairs that it lacks are left out."""
        return self._pairs.numbers[:-1][self._values[:-1] != 0]

    def nonzero(self) -> tuple[Ints, Ints]:
        return np.divmod(self.numbers(), self.nodes)

    def links(self) -> list[tuple[int, int]]:
        """Those of a symmetric matrix, each once."""
        return [(a, b) for a, b in np.transpose(self.nonzero()).tolist() if a < b]

    def column_counts(self) -> Ints:
        """[column]: its number of entries that are not 0."""
        return np.bincount(self.nonzero()[1], minlength=self.nodes)

    def dense(self) -> Array:
        matrix = np.full((self.nodes, self.nodes), self._values[-1])
        matrix.flat[self._pairs.numbers[:-1]] = self._values[:-1]
        return matrix


class Paths:
    """[node] is each node's being a descendant of that node, in a DAG. It is held as bits."""

    def __init__(self, edges: PairMatrix, position: Ints) -> None:
        """`edges` are [parent, child], and `position` is each node's place in an order."""
        self._edges, self._position = edges, position

    @functools.cached_property
    def _bits(self) -> Array:
        (parent, child), nodes = self._edges.nonzero(), self._edges.nodes
        bits = np.zeros((nodes, nodes // 8 + 1), np.uint8)
        np.bitwise_or.at(bits, (parent, child >> 3), (128 >> (child & 7)).astype(np.uint8))
        late_first = np.argsort(-self._position[parent])
        for tail, head in zip(parent[late_first].tolist(), child[late_first].tolist(), strict=True):
            bits[tail] |= bits[head]
        return bits

    def __getitem__(self, node: int | slice) -> Bools:
        return np.unpackbits(self._bits[node], axis=-1, count=self._edges.nodes).view(bool)
