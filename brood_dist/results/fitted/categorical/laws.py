"""Predict new rows under BDeu. Given a graph, parameters and unknown cells are summed out exactly.

A row whose past is not wholly known goes to the particle filter instead.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import softmax

from brood_dist.arrays import Array, Bools, Floats, Ints, by_kind, kinds_of
from brood_dist.data.time.window import Window
from brood_dist.results.fitted.categorical.elimination import (
    Scope,
    log_sum,
    planned,
    require_room,
    summed_out,
)
from brood_dist.results.fitted.categorical.particles import ParticleFilter
from brood_dist.results.fitted.categorical.tables import MeanTables
from brood_dist.results.fitted.filtering import in_parts
from brood_dist.results.new_rows.steps import Steps

_ENTRIES_AT_ONCE = 1 << 21
_ENTRIES_WORTH_SHARING = 1 << 9  # up to this table size, all draws share one elimination order
_ADVICE = "give more of the new rows' columns"


class CategoricalLaws:
    def __init__(self, tables: MeanTables, window: Window, particles: ParticleFilter) -> None:
        self._tables, self._window, self._particles = tables, window, particles
        # Draws with the same graph and completion are computed once.
        _, first, counts = np.unique(
            kinds_of(tables.of_draw), return_index=True, return_counts=True
        )
        self._of_draw, self._log_shares = tables.of_draw[first], np.log(counts / counts.sum())

    def log_densities(self, steps: Steps) -> Floats:
        return self._log_joint(steps, None)[:, 0]

    def predicted(self, steps: Steps, node: int) -> Floats:
        return np.asarray(softmax(self._log_joint(steps, node), axis=1))

    def _log_joint(self, steps: Steps, target: int | None) -> Floats:
        """[row, level of the target]: the log joint probability with the row's known cells."""
        window, asked = self._window, steps.asked
        total = np.zeros((len(asked), 1 if target is None else self._tables.levels[target]))
        is_unknown, is_drawn = np.isnan(steps.values[asked]), steps.drawn(window)[asked]
        is_open = (is_unknown & ~window.is_moving & ~steps.is_set[asked]).any(axis=1)
        if is_open.any():
            total[is_open] = self._particles.log_joint(steps._replace(asked=asked[is_open]), target)
        codes, closed = (
            np.nan_to_num(steps.values[asked]).astype(np.uint8),
            np.flatnonzero(~is_open),
        )
        for rows in by_kind(kinds_of(is_unknown[closed], is_drawn[closed])):
            first = closed[rows[0]]
            pattern = _Pattern(
                self._tables, self._of_draw, is_unknown[first], is_drawn[first], target
            )
            for part in in_parts(closed[rows], _ENTRIES_AT_ONCE // pattern.entries_per_row):
                logs = pattern.log_joint(codes[part]) + self._log_shares[:, None]
                total[part] = log_sum(logs, 1).T
        return total


class _Pattern:
    """Variable elimination for rows with the same unknown cells and the same interventions."""

    def __init__(
        self,
        tables: MeanTables,
        of_draw: Ints,
        is_unknown: Bools,
        is_drawn: Bools,
        target: int | None,
    ) -> None:
        self._tables, self._kept = tables, () if target is None else (target,)
        self._is_unknown = np.append(is_unknown, False)  # the padding index -1 counts as known
        table = np.where(is_drawn, of_draw, tables.alone)
        is_involved = self._involved(table, is_drawn & ~is_unknown)
        is_used = np.zeros(len(tables.node), bool)
        is_used[table[is_involved]] = True
        self._used = np.flatnonzero(is_used)
        self._holds = np.zeros((len(table), len(self._used)))  # [draw, used table]
        self._holds[np.nonzero(is_involved)[0], (is_used.cumsum() - 1)[table[is_involved]]] = 1
        self._members = np.column_stack([tables.node, tables.parents])[self._used]
        self._scopes: dict[Scope, list[int]] = {}
        for at, row in enumerate(
            np.where(self._is_unknown[self._members], self._members, -1).tolist()
        ):
            self._scopes.setdefault(tuple(sorted({*row} - {-1})), []).append(at)
        # Summing over a node that a draw does not involve multiplies the result by its number of
        # levels, which must be divided out.
        self._log_excess = ~is_involved * np.log(tables.levels)
        self._plans = list(self._planned())
        largest = max(len(draws) * entries for draws, _, _, entries in self._plans)
        self.entries_per_row = max(largest, self._members.size, len(table))

    def _involved(self, table: Ints, is_seen: Bools) -> Bools:
        """[draw, node]: the observed nodes, the target, and their unknown ancestors.

        Any other unknown node sums to 1, and a node that is conditioned on adds no probability.
        """
        is_involved = np.tile(is_seen, (len(table), 1))
        is_involved[:, self._kept] = True
        parents = self._tables.parents
        has_unknown = np.asarray(self._is_unknown[parents].any(axis=1))
        draw, node = np.nonzero(is_involved & has_unknown[table])
        while len(draw):
            found, is_new = parents[table[draw, node]], np.zeros_like(is_involved)
            which, slot = np.nonzero(self._is_unknown[found])
            is_new[draw[which], found[which, slot]] = True
            draw, node = np.nonzero(is_new & ~is_involved)
            is_involved |= is_new
        return is_involved

    def _planned(self) -> Iterator[tuple[Ints, list[Scope], list[int], int]]:
        """Yield groups of draws, each with its scopes, elimination order and largest table size."""
        scopes, levels = list(self._scopes), self._tables.levels
        order, entries = planned(scopes, self._kept, levels)
        if entries <= _ENTRIES_WORTH_SHARING:
            yield np.arange(len(self._holds)), scopes, order, entries
            return
        has = np.column_stack([self._holds[:, own].any(axis=1) for own in self._scopes.values()])
        for draws in by_kind(kinds_of(has)):
            own = [scopes[at] for at in np.flatnonzero(has[draws[0]])]
            order, entries = planned(own, self._kept, levels)
            require_room(entries, _ADVICE)
            for part in in_parts(draws, _ENTRIES_AT_ONCE // entries):
                yield part, own, order, entries

    def log_joint(self, codes: Array) -> Floats:
        """[level of the target, draw, row]. `codes` is [row, node], with 0 for unknown cells."""
        tables, levels, parents = self._tables, self._tables.levels, self._members[:, 1:]
        terms = np.vstack([codes.T, np.zeros(len(codes), np.uint8)]) * tables.multiplier[:, None]
        keys = tables.salt[self._used, None] + terms[parents].sum(axis=1)
        own = codes.T[self._members[:, 0]]
        logs = {
            scope: self._logs(scope, at, keys[at], own[at]) for scope, at in self._scopes.items()
        }
        total = np.zeros((int(levels[list(self._kept)].prod()), len(self._holds), len(codes)))
        for draws, scopes, order, _ in self._plans:
            holds = self._holds if len(self._plans) == 1 else self._holds[draws]
            factors = [(scope, holds[:, self._scopes[scope]] @ logs[scope]) for scope in scopes]
            excess = self._log_excess[draws][:, order].sum(axis=1)[:, None]
            total[:, draws] = summed_out(factors, order, self._kept, levels) - excess
        return total

    def _logs(self, scope: Scope, at: list[int], keys: Array, own: Array) -> Floats:
        """[*scope, table, row]: log probabilities, for each value of the scope's unknown nodes."""
        nodes = self._members[at, :1]
        grids = np.indices((*self._tables.levels[list(scope)], 1, 1), np.uint8, sparse=True)
        for node, grid in zip(scope, grids, strict=False):
            keys = keys + grid * (nodes != node) * self._tables.multiplier[node]
            own = own + grid * (nodes == node)
        return self._tables.log_chances(keys, nodes, own)
