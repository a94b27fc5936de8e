"""Total effects under BDeu: draw each graph's probability tables, then marginalise exactly.

With lags the graph is repeated at each step. The past of the first step has its empirical
distribution in the data.
"""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints, by_kind, kinds_of
from brood_dist.data.time.window import Window
from brood_dist.results.fitted.base import Effect
from brood_dist.results.fitted.categorical.elimination import (
    Factor,
    log_sum,
    planned,
    require_room,
    summed_out,
)
from brood_dist.results.fitted.categorical.tables import CountTables, graphs_of
from brood_dist.results.fitted.filtering import in_parts
from brood_dist.spelling import spelled

_ENTRIES_AT_ONCE = 1 << 21
_MOST_STARTS = 256

# A *cell* is a node at a time step: step * nodes + node. Only step 0 has cells for lagged nodes.
Network = tuple[tuple[int, tuple[int, ...], tuple[int, ...]], ...]  # cell, parents, their cells


class TableEffects:
    def __init__(
        self, run: xr.DataTree, window: Window, labels: Sequence[Sequence[str]], effect: Effect
    ) -> None:
        self._tables, self._graphs = CountTables(run), graphs_of(run)
        self._window, self._labels, self._effect = window, labels, effect
        self._nodes = len(labels)
        self._levels = np.tile(self._tables.levels, effect.span + 1)
        self._moved = [window.moved(-step).tolist() for step in range(effect.span + 1)]
        self._outcome = self._cell(effect.outcome, effect.span)

    def _cell(self, node: int, step: int) -> int:
        if self._window.is_static[node]:
            return node
        lag = int(self._window.lag[node])
        if lag > step:
            return int(self._moved[step][node])
        return (step - lag) * self._nodes + int(self._window.variable[node])

    def draws(self, rng: Generator) -> Floats:
        """[before or after, draw]. Without a path, both are the level's frequency."""
        networks: dict[Network, list[int]] = {}
        for draws in by_kind(kinds_of(self._graphs.reshape(len(self._graphs), -1))):
            if network := self._network(self._graphs[draws[0]].tolist()):
                networks.setdefault(network, []).extend(draws.tolist())
        counts, codes = self._tables.counts(), self._tables.codes(self._effect.outcome)
        found = np.full(
            (2, len(self._graphs)), counts @ (codes == self._effect.level) / counts.sum()
        )
        for network, members in networks.items():
            found[:, members] = self._effects(network, np.array(members), rng)
        return found

    def _network(self, graph: list[list[int]]) -> Network:
        """The families of the outcome and its ancestors, with the edges into the cause removed.

        The result is empty if the cause does not reach the outcome.
        """
        window, cause = self._window, self._effect.cause
        found: dict[int, tuple[tuple[int, ...], tuple[int, ...]]] = {}
        waiting, is_reached = [self._outcome], False
        while waiting:
            step, node = divmod(cell := waiting.pop(), self._nodes)
            is_reached |= cell == cause
            if cell != cause and cell not in found and not window.lag[node]:
                parents = tuple(parent for parent in graph[node] if parent >= 0)
                found[cell] = parents, tuple(self._cell(parent, step) for parent in parents)
                waiting += found[cell][1]
        # A static variable keeps its observed value, unless the cause affects it.
        changed = {cause}
        static = [cell for cell in found if window.is_static[cell % self._nodes]]
        while more := {cell for cell in static if changed & {*found[cell][1]}} - changed:
            changed |= more
        kept = sorted(found.keys() - ({*static} - changed))
        return tuple((cell, *found[cell]) for cell in kept) if is_reached else ()

    def _starts(self, cells: list[int], rng: Generator) -> tuple[dict[int, Ints], Floats]:
        """The combinations of values that these cells take in the data, and their frequencies."""
        if not cells:
            return {}, np.ones(1)
        codes = np.column_stack([self._tables.codes(cell) for cell in cells])
        kinds = kinds_of(codes)
        shares = np.bincount(kinds, self._tables.counts()) / self._tables.counts().sum()
        if len(shares) > _MOST_STARTS:
            shares = rng.multinomial(_MOST_STARTS, shares) / _MOST_STARTS
        chosen = codes[np.unique(kinds, return_index=True)[1][shares > 0]].astype(int)
        return dict(zip(cells, chosen.T, strict=True)), shares[shares > 0]

    def _effects(self, network: Network, draws: Ints, rng: Generator) -> Floats:
        effect, kept = self._effect, tuple(sorted((self._effect.cause, self._outcome)))
        unknown = {effect.cause, *(cell for cell, *_ in network)}
        starts, shares = self._starts(
            sorted({c for *_, own in network for c in own} - unknown), rng
        )
        scopes = [tuple(sorted(unknown & {cell, *own})) for cell, _, own in network]
        order, entries = planned(scopes, kept, self._levels)
        families = {(cell % self._nodes, parents) for cell, parents, _ in network}
        sizes = [math.prod(self._levels[[node, *own]].tolist()) for node, own in families]
        advice = f"ask about a nearer cause, or sample with a lower {spelled('max_parents')}"
        require_room(entries := max(entries * len(shares), *sizes), advice)
        found = []
        for part in in_parts(draws, _ENTRIES_AT_ONCE // entries):
            logs = {family: self._drawn_logs(*family, part, rng) for family in sorted(families)}
            factors = [
                self._factor(
                    logs[cell % self._nodes, parents],
                    (*parents, cell % self._nodes),
                    (*own, cell),
                    scope,
                    starts,
                )
                for (cell, parents, own), scope in zip(network, scopes, strict=True)
            ]
            law = np.exp(summed_out(factors, order, kept, self._levels))
            law = (law if kept[0] == effect.cause else law.swapaxes(0, 1))[:, effect.level]
            found.append((law[list(map(int, effect.contrast))] * shares).sum(axis=2))
        return np.concatenate(found, axis=1)

    def _drawn_logs(
        self, node: int, parents: tuple[int, ...], draws: Ints, rng: Generator
    ) -> Floats:
        """Draw log probability tables, [draw, *parents, node], from their Dirichlet posterior.

        Logs are needed because a gamma variate with a tiny shape underflows.
        """
        completions, which = np.unique(draws % self._tables.completions, return_inverse=True)
        shapes = np.array([self._tables.dirichlet(node, parents, c) for c in completions])[which]
        logs = np.log(rng.gamma(shapes + 1)) - rng.exponential(size=shapes.shape) / shapes
        return np.asarray(logs - log_sum(logs, -1)[..., None])

    def _factor(
        self,
        logs: Floats,
        members: tuple[int, ...],
        cells: tuple[int, ...],
        scope: tuple[int, ...],
        starts: dict[int, Ints],
    ) -> Factor:
        *grids, draw, _ = np.indices((*self._levels[list(scope)], len(logs), 1), sparse=True)
        places, is_foreign = [], np.zeros(1, bool)
        for member, cell in zip(members, cells, strict=True):
            codes = grids[scope.index(cell)] if cell in scope else starts[cell]
            if member != cell % self._nodes:  # a lagged copy numbers its levels differently
                own, theirs = self._labels[member], self._labels[cell % self._nodes]
                codes = np.array([own.index(n) if n in own else -1 for n in theirs])[codes]
                is_foreign = is_foreign | (codes < 0)
            places.append(codes)
        return scope, np.where(is_foreign, -np.log(logs.shape[-1]), logs[draw, *places])
