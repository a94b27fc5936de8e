"""Find a DAG's compelled edges, which have one direction throughout its equivalence class.

Chickering's (1995) labelling finds them for observational data. Where knowledge or interventions
fix further edges, Meek's (1995) rules propagate those directions. Meek's third rule needs a
collider, so the labelling has already applied it.
"""

import numpy as np

from brood_dist.arrays import Bools, Ints
from brood_dist.compiled.jit import as_index, entry, inline, inner


@inline
def _slot_of(family: Ints, wanted: int) -> int:
    for slot in range(len(family)):
        if family[slot] == wanted:
            return slot
        if family[slot] < 0:
            break
    return -1


@inner
def _label_family(parents: Ints, position: Ints, compelled: Bools, node: int) -> None:
    family, last = parents[node], parents[node, 0]
    if last < 0:
        return
    size = 1
    while size < len(family) and family[size] >= 0:
        last = family[size] if position[family[size]] > position[last] else last
        size += 1
    is_all = False
    for slot in range(size):
        is_all = is_all or (family[slot] != last and _slot_of(parents[last], family[slot]) < 0)
    for slot in range(0 if is_all else len(family)):
        if compelled[last, slot]:
            shared = _slot_of(family, parents[last, slot])
            if shared < 0:
                is_all = True
            else:
                compelled[node, shared] = True
    for slot in range(size if is_all else 0):
        compelled[node, slot] = True


@inline
def _are_adjacent(parents: Ints, first: int, second: int) -> bool:
    return _slot_of(parents[first], second) >= 0 or _slot_of(parents[second], first) >= 0


@inner
def _is_forced(parents: Ints, compelled: Bools, tail: int, head: int) -> bool:
    """Whether reversing the edge would make a new collider or a cycle."""
    for slot in range(parents.shape[1]):
        if compelled[tail, slot] and not _are_adjacent(parents, parents[tail, slot], head):
            return True
        middle = parents[head, slot]
        for step in range(parents.shape[1] if compelled[head, slot] else 0):
            start = parents[middle, step]
            if compelled[middle, step] and (
                start == tail
                or (_are_adjacent(parents, start, tail) and not _are_adjacent(parents, start, head))
            ):
                return True
    return False


@inner
def _spread_fixed(parents: Ints, order: Ints, fixed: Bools, compelled: Bools) -> None:
    has_grown = True
    while has_grown:
        has_grown = False
        for head in order:
            for slot in range(parents.shape[1]):
                tail = as_index(parents[head, slot])
                if tail < 0 or compelled[head, slot]:
                    continue
                if fixed[tail, head] or _is_forced(parents, compelled, tail, head):
                    compelled[head, slot] = has_grown = True


@entry
def _label_graphs(
    parents: Ints, position: Ints, order: Ints, fixed: Bools, compelled: Bools
) -> None:
    for draw in range(len(parents)):
        for node in order[draw]:
            _label_family(parents[draw], position[draw], compelled[draw], node)
        if len(fixed):
            _spread_fixed(parents[draw], order[draw], fixed, compelled[draw])


def compelled_edges(parents: Ints, position: Ints, fixed: Bools | None = None) -> Bools:
    """Whether each edge in `parents`, [draw, node, slot] and padded with -1, is compelled.

    `fixed[parent, child]` marks the edges that cannot be reversed.
    """
    compelled = np.zeros(parents.shape, bool)
    parents, position = (np.array(array, np.int16, order="C") for array in (parents, position))
    order = np.ascontiguousarray(position.argsort(axis=1, kind="stable"))
    marked = np.array(np.zeros((0, 0)) if fixed is None else fixed, bool, order="C")
    _label_graphs(parents, position, order, marked, compelled)
    return compelled
