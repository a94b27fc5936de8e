"""New rows under BDeu. Given a graph the tables and the unknown cells are summed out exactly."""

import functools
import itertools
import math
from collections import Counter

import numpy as np
import xarray as xr
from scipy.special import logsumexp, softmax

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.draws import pieces, spread_out
from brood_dist.errors import InputError
from brood_dist.families.categorical.tables import CountTables
from brood_dist.families.fitted import by_pattern

_FAMILIES_IN_ALL_DRAWS, _FEWEST_DRAWS = 25_000, 100
_ROWS_IN_A_STEP = 1000
_MOST_ENTRIES = 1 << 26

Factor = tuple[tuple[int, ...], Floats]  # unknown nodes, ascending, and logs as [row, *those]
Graph = tuple[tuple[int, ...], ...]  # each node's parents


class CategoricalLaws:
    def __init__(self, run: xr.DataTree, free: int) -> None:
        posterior, self._free = run["posterior"], free
        families = _FAMILIES_IN_ALL_DRAWS // (4 if "imputed" in posterior else 1)
        run = spread_out(run, max(_FEWEST_DRAWS, families // posterior.sizes["node"]))
        self._tables = CountTables(run)
        chains = range(posterior.sizes["chain"])
        draws = np.concatenate([piece for chain in chains for piece in pieces(run, chain)])
        # Draws that have one graph and one completion are worked out once.
        graphs = (tuple(tuple(p for p in row if p >= 0) for row in each) for each in draws.tolist())
        self._draws = Counter(zip(graphs, itertools.cycle(range(self._tables.completions))))

    def log_densities(self, values: Floats) -> Floats:
        return self._log_joint(values, None)[:, 0]

    def predicted(self, values: Floats, node: int) -> Floats:
        return np.asarray(softmax(self._log_joint(values, node), axis=1))

    def _log_joint(self, values: Floats, target: int | None) -> Floats:
        """[row, level of the target]."""
        total = np.full(
            (len(values), 1 if target is None else self._tables.levels[target]), -np.inf
        )
        for is_known, rows in by_pattern(~np.isnan(values)):
            for part in np.split(rows, range(_ROWS_IN_A_STEP, len(rows), _ROWS_IN_A_STEP)):
                codes = np.nan_to_num(values[part]).astype(int)
                factor = functools.lru_cache(4096)(functools.partial(self._factor, codes, is_known))
                for (graph, completion), count in self._draws.items():
                    factors = [
                        factor(n, graph[n], completion)
                        for n in self._involved(graph, is_known, target)
                    ]
                    log_joint = _summed_out(factors, target, self._tables.levels, len(part))
                    total[part] = np.logaddexp(total[part], log_joint + math.log(count))
        return total - math.log(self._draws.total())

    def _involved(self, graph: Graph, is_known: Bools, target: int | None) -> set[int]:
        """Any other unknown node sums to 1, and the known past has no chance of its own."""
        involved, waiting = set(), np.flatnonzero(is_known[: self._free]).tolist()
        waiting += [] if target is None else [target]
        while waiting:
            involved.add(node := waiting.pop())
            waiting += [p for p in graph[node] if not is_known[p] and p not in involved]
        return involved

    def _factor(
        self, codes: Ints, is_known: Bools, node: int, parents: tuple[int, ...], completion: int
    ) -> Factor:
        unknown = tuple(sorted(member for member in (*parents, node) if not is_known[member]))
        _require_room(unknown, self._tables.levels, len(codes))
        rows, *grids = np.indices((len(codes), *self._tables.levels[list(unknown)]), sparse=True)
        columns = [
            codes[rows, m] if is_known[m] else grids[unknown.index(m)] + 0 * rows
            for m in (*parents, node)
        ]
        return unknown, np.log(self._tables.chances(node, parents, columns, completion))


def _require_room(nodes: tuple[int, ...], levels: Ints, rows: int) -> None:
    if rows * math.prod(levels[list(nodes)].tolist()) > _MOST_ENTRIES:
        raise InputError(
            f"the new rows lack {len(nodes)} cells that hang together, which are too many to sum "
            "over; give more of their columns, or fewer rows at a time"
        )


def _summed_out(factors: list[Factor], target: int | None, levels: Ints, rows: int) -> Floats:
    """Variable elimination, with the node that has the fewest neighbours first."""
    total = sum((logs for nodes, logs in factors if not nodes), np.zeros(rows))[:, None]
    factors = [factor for factor in factors if factor[0]]
    while hidden := {node for nodes, _ in factors for node in nodes} - {target}:
        scopes = {
            n: sorted({m for nodes, _ in factors if n in nodes for m in nodes}) for n in hidden
        }
        node = min(scopes, key=lambda n: len(scopes[n]))
        _require_room(scope := tuple(scopes[node]), levels, rows)
        joint = sum(
            logs.reshape(rows, *(levels[m] if m in nodes else 1 for m in scope))
            for nodes, logs in factors
            if node in nodes
        )
        summed = tuple(m for m in scope if m != node), logsumexp(joint, axis=1 + scope.index(node))
        factors = [*(factor for factor in factors if node not in factor[0]), summed]
    return np.asarray(sum((logs.reshape(rows, -1) for _, logs in factors), total))
