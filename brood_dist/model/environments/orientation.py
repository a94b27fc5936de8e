"""The edges whose direction is compelled, given what the environments change."""

import numpy as np

from brood_dist.arrays import Bools, Ints
from brood_dist.model.environments.changes import Changes
from brood_dist.model.equivalence import compelled_edges


def compelled_given(
    kinds: Changes, changes: Ints | None, parents: Ints, position: Ints, fixed: Bools | None
) -> Bools:
    """As `compelled_edges`. No edge from an environment can be reversed."""
    if changes is None:
        return compelled_edges(parents, position, fixed)
    variables, added = parents.shape[1], kinds.nodes
    is_fixed = np.zeros((variables + added,) * 2, bool)
    is_fixed[:variables, :variables], is_fixed[variables:] = fixed is not None and fixed, True
    first = np.pad(position, ((0, 0), (0, added)), constant_values=-1)
    found = compelled_edges(kinds.joined(parents, changes), first, is_fixed)[:, :variables]
    found = np.pad(found, ((0, 0), (0, 0), (0, parents.shape[2])))
    return np.asarray(found[..., : parents.shape[2]] & (parents >= 0))
