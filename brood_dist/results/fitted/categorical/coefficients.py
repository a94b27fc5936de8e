"""The coefficient of each edge between two binary variables, as a difference in probability."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints, kinds_of
from brood_dist.results.fitted.categorical.tables import CountTables, graphs_of

_FEWEST_PARAMETER_DRAWS = 1000  # in total, over all the graphs


def chance_differences(
    run: xr.DataTree, second: Mapping[int, int], rng: Generator
) -> tuple[Ints, Ints, Floats]:
    """Draws of (parent, child, change in the probability of the child's second level).

    The change is averaged over the other parents' levels in the data. `second` maps each binary
    node to the code of its second level.
    """
    tables, graphs = CountTables(run), graphs_of(run)
    repeats, found = -(-_FEWEST_PARAMETER_DRAWS // len(graphs)), []
    for (child, parents, completion), draws in _families(graphs, second, tables).items():
        for parent in filter(second.__contains__, parents):
            counts = _counts(tables, second, parent, child, parents, completion)
            weighed = counts + tables.prior(child, parents)
            size = (draws * repeats, len(counts), 2)
            chances = rng.beta(weighed[:, :, 1], weighed[:, :, 0], size)
            changes = np.diff(chances)[:, :, 0] @ (counts.sum(axis=(1, 2)) / counts.sum())
            found.append(np.broadcast_arrays(parent, child, changes))
    parent_of, child_of, change = np.hstack([np.zeros((3, 0)), *found])
    return parent_of.astype(int), child_of.astype(int), change


def _families(
    graphs: Ints, children: Mapping[int, int], tables: CountTables
) -> Counter[tuple[int, tuple[int, ...], int]]:
    def each() -> Iterator[tuple[int, tuple[int, ...], int]]:
        for draw, graph in enumerate(graphs.tolist()):
            for child in children:
                yield child, tuple(p for p in graph[child] if p >= 0), draw % tables.completions

    return Counter(each())


def _counts(
    tables: CountTables,
    second: Mapping[int, int],
    parent: int,
    child: int,
    parents: tuple[int, ...],
    completion: int,
) -> Floats:
    """Counts, as [observed combination of the other parents, parent's level, child's level]."""
    cause, outcome = (tables.codes(end, completion) == second[end] for end in (parent, child))
    others = [tables.codes(other, completion) for other in parents if other != parent]
    stratum = kinds_of(np.column_stack(others)) if others else np.zeros(len(cause), int)
    entry = 4 * stratum + 2 * cause + outcome
    counts = np.bincount(entry, tables.counts(child), 4 * (stratum.max() + 1))
    return counts.reshape(-1, 2, 2).astype(float)
