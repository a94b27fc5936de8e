"""Follow directed paths in many graphs at once. Node i of graph d is number d * p + i."""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Bools, Ints


def reached(starts: Ints, ends: Ints, origins: Bools) -> Bools:
    """The origins, and all that the edges from `starts` to `ends` lead to from them."""
    found = origins.copy()
    while (is_new := found[starts]).any():
        found[ends[is_new]] = True
        starts, ends = starts[~is_new], ends[~is_new]
    return found


class Graphs(NamedTuple):
    """Drawn graphs as one list of edges."""

    size: int  # the number of graphs
    nodes: int
    draw: Ints  # [edge]
    tail: Ints
    head: Ints

    @classmethod
    def of(cls, parents: Ints) -> "Graphs":
        draw, head, slot = np.nonzero(parents >= 0)
        return cls(
            len(parents), parents.shape[1], draw, parents[draw, head, slot].astype(int), head
        )

    def parents(self) -> Ints:
        """[draw, node, slot], padded with -1."""
        edges = np.unique((self.draw * self.nodes + self.head) * self.nodes + self.tail)
        family, tail = np.divmod(edges, self.nodes)
        slot = np.arange(len(edges)) - np.searchsorted(family, family)
        found = np.full((self.size * self.nodes, slot.max(initial=0) + 1), -1, np.int16)
        found[family, slot] = tail
        return found.reshape(self.size, self.nodes, -1)

    def turned(self) -> "Graphs":
        return self._replace(tail=self.head, head=self.tail)

    def descendants(self, node: int) -> Bools:
        """[draw, node], which counts the node itself."""
        origins = np.zeros((self.size, self.nodes), bool)
        origins[:, node] = True
        starts, ends = (self.draw * self.nodes + own for own in (self.tail, self.head))
        return reached(starts, ends, origins.ravel()).reshape(origins.shape)

    def ancestors(self, node: int) -> Bools:
        return self.turned().descendants(node)

    def parents_of(self, node: int) -> Bools:
        """[draw, node]."""
        found, is_own = np.zeros((self.size, self.nodes), bool), self.head == node
        found[self.draw[is_own], self.tail[is_own]] = True
        return found
