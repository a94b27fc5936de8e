"""Which edges of a DAG have one direction throughout its equivalence class (Chickering 1995)."""

import numpy as np

from brood_dist.arrays import Bools, Ints
from brood_dist.compiled.jit import entry, inline, inner


@inline
def _slot_of(family: Ints, wanted: int) -> int:
    for slot in range(len(family)):
        if family[slot] == wanted:
            return slot
    return -1


@inner
def _label_family(parents: Ints, position: Ints, compelled: Bools, node: int) -> None:
    family, last = parents[node], parents[node, 0]
    if last < 0:
        return
    for parent in family:
        if parent >= 0 and position[parent] > position[last]:
            last = parent
    is_all = False
    for slot in range(len(family)):
        if compelled[last, slot]:
            shared = _slot_of(family, parents[last, slot])
            if shared < 0:
                is_all = True
            else:
                compelled[node, shared] = True
        parent = family[slot]
        is_all |= parent >= 0 and parent != last and _slot_of(parents[last], parent) < 0
    for slot in range(len(family) if is_all else 0):
        compelled[node, slot] = family[slot] >= 0


@entry
def _label_graphs(parents: Ints, position: Ints, order: Ints, compelled: Bools) -> None:
    for draw in range(len(parents)):
        for node in order[draw]:
            _label_family(parents[draw], position[draw], compelled[draw], node)


def compelled_edges(parents: Ints, position: Ints) -> Bools:
    """Shaped like `parents`, which is [draw, node, slot] and padded with -1."""
    compelled = np.zeros(parents.shape, bool)
    parents, position = (np.array(array, np.int16, order="C") for array in (parents, position))
    _label_graphs(parents, position, np.ascontiguousarray(position.argsort(axis=1)), compelled)
    return compelled
