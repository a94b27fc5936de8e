"""Edge probabilities with no Monte Carlo error, from the exact kernel's recursion."""

import math

import numpy as np

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.jit import entry
from brood_dist.compiled.vector_math import NEGLIGIBLE
from brood_dist.model.posterior import Model
from brood_dist.model.tables.candidates import SharedTables
from brood_dist.sampler.chains.exact import build_exact_tables
from brood_dist.sampler.kernels.exact import log_weight_after


@entry
def sum_edges(
    tables: SharedTables, sets: Ints, forward: Floats, reached: Floats, probabilities: Floats
) -> None:
    """Fill probabilities[parent, child], and reached[U]: the chance that U leads the order."""
    nodes = sets.shape[1]
    reached[-1] = 1.0
    for subset in range(len(forward) - 1, 0, -1):
        if reached[subset] < math.exp(NEGLIGIBLE):
            continue
        for child in range(nodes):
            before = subset & ~(1 << child)
            if before == subset:
                continue
            log_weight = log_weight_after(tables, sets, child, before)
            chance = reached[subset] * math.exp(forward[before] + log_weight - forward[subset])
            reached[before] += chance
            for parent in range(nodes if chance > 0.0 else 0):
                without = log_weight_after(tables, sets, child, before & ~(1 << parent))
                probabilities[parent, child] -= chance * math.expm1(without - log_weight)


def exact_edge_probabilities(model: Model) -> Floats:
    """[parent, child]: the answer that every sampler is measured against."""
    probabilities = np.zeros((model.nodes, model.nodes))
    sum_edges(*build_exact_tables(model), np.zeros(1 << model.nodes), probabilities)
    return probabilities
