"""A particle filter, for categories whose past is not wholly known.

Each particle takes its next step under one of the posterior draws. The random numbers depend only
on the seed and on how many steps the past has been uncertain, so a row's result does not depend on
other series.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from brood_dist.arrays import Array, Bools, Floats, Ints, kinds_of
from brood_dist.data.time.window import Window
from brood_dist.errors import warn
from brood_dist.results.fitted.categorical.tables import MeanTables
from brood_dist.results.fitted.filtering import filtered
from brood_dist.results.new_rows.steps import Steps

PARTICLES = 10_000
_FEWEST_EFFECTIVE = 100


def recodings(window: Window, labels: Sequence[Sequence[str]]) -> list[Ints]:
    """[node][a level's code one step earlier]: its code at this node, or -1 if never seen here."""
    return [
        pd.Index(own).get_indexer(labels[source] if source >= 0 else own)
        for own, source in zip(labels, window.moved(-1), strict=True)
    ]


class _Cloud(NamedTuple):
    codes: Array  # [node and then a 0 for padding, particle]
    log_weights: Floats
    depth: int


class ParticleFilter:
    def __init__(
        self, tables: MeanTables, window: Window, labels: Sequence[Sequence[str]], rng: Generator
    ) -> None:
        self._tables, self._window, self._labels = tables, window, labels
        self._seed, self._each = int(rng.integers(1 << 62)), np.arange(PARTICLES)
        self._draw = self._each % len(tables.of_draw)

    def log_joint(self, steps: Steps, target: int | None) -> Floats:
        """[asked row, level of the target]: log joint probability with the step's known cells.

        It is conditional on the earlier steps.
        """
        window, tables = self._window, self._tables
        carried, is_drawn = steps.carried(window), steps.drawn(window)
        known = np.nan_to_num(steps.values, nan=-1).astype(np.int8)
        self._recodings, self._depths = recodings(window, self._labels), self._depths_in_graphs()

        def advance(rows: Ints, before: _Cloud | None, _: Ints) -> _Cloud:
            row = rows[0]
            opens = steps.previous[row] < 0
            return self._step(before, known[row], carried[row], is_drawn[row], opens)

        kinds = kinds_of(known, steps.is_set, is_drawn, (steps.previous < 0)[:, None])
        rests_on = np.where(carried.any(axis=1), steps.previous, -1)
        total = np.zeros((len(steps.asked), 1 if target is None else tables.levels[target]))
        doubtful = 0
        for rows, cloud in filtered(rests_on, steps.asked, kinds, advance, lambda _: len(kinds)):
            weights = np.exp(cloud.log_weights - (top := cloud.log_weights.max()))
            doubtful += len(rows) * (weights.sum() ** 2 < _FEWEST_EFFECTIVE * weights @ weights)
            sums = np.bincount(
                cloud.codes[-1 if target is None else target], weights, total.shape[1]
            )
            total[rows] = np.log(np.maximum(sums, 1e-300) / PARTICLES) + top
        if doubtful:
            warn(
                f"in {doubtful} rows, the known cells fit few of the simulated histories, so the "
                "results for these rows are rough. Fill in more of the earlier rows"
            )
        return total

    def _depths_in_graphs(self) -> Ints:
        """[draw, node]: the number of nodes on the longest directed path that ends at the node."""
        parents = self._tables.parents[self._tables.of_draw]
        depths, draw = np.zeros((len(parents), parents.shape[1] + 1), int), np.arange(len(parents))
        while (
            (deeper := depths[draw[:, None, None], parents].max(axis=2) + 1) != depths[:, :-1]
        ).any():
            depths[:, :-1] = deeper
        return depths[:, :-1]

    def _step(
        self, before: _Cloud | None, known: Array, is_carried: Bools, is_drawn: Bools, opens: bool
    ) -> _Cloud:
        window, depth = self._window, before.depth + 1 if before else 0
        rng = np.random.default_rng([self._seed, depth])
        codes = np.append(known.clip(0), 0).astype(np.uint8)[:, None].repeat(PARTICLES, axis=1)
        cloud, is_unknown = _Cloud(codes, np.zeros(PARTICLES), depth), known < 0
        if before:
            self._carry(before, codes, is_carried, rng)
        is_from_data = opens & (window.lag > 0) & is_unknown
        for node in np.flatnonzero(is_unknown & ~is_drawn & ~is_carried & ~is_from_data):
            self._sample(codes, self._tables.alone[[node]].repeat(len(self._depths)), rng)
        self._propagate(cloud, is_drawn & window.is_static, is_unknown, rng)
        if is_from_data.any():
            self._take_from_data(codes, np.flatnonzero(is_from_data), rng)
        self._propagate(cloud, is_drawn & window.is_moving, is_unknown, rng)
        return cloud

    def _carry(self, before: _Cloud, codes: Array, is_carried: Bools, rng: Generator) -> None:
        sums = np.exp(before.log_weights - before.log_weights.max()).cumsum()
        marks = (self._each + rng.random()) * (sums[-1] / PARTICLES)
        chosen = rng.permutation(np.searchsorted(sums[:-1], marks))
        for node, source in zip(
            np.flatnonzero(is_carried), self._window.moved(-1)[is_carried], strict=True
        ):
            own = self._recodings[node][before.codes[source, chosen]]
            own[own < 0] = rng.integers(self._tables.levels[node], size=(own < 0).sum())
            codes[node] = own

    def _take_from_data(self, codes: Array, nodes: Ints, rng: Generator) -> None:
        """Give each particle the past of a data row with the same static values, or any row."""
        counted, static = self._tables.counted, np.flatnonzero(self._window.is_static)
        counts, multiplier = counted.counts(), self._tables.multiplier
        keys, wanted = np.zeros(len(counts), np.uint64), np.zeros(PARTICLES, np.uint64)
        for node in static.tolist():
            keys += counted.codes(node) * multiplier[node]
            wanted += codes[node] * multiplier[node]
        order = np.argsort(keys, kind="stable")
        sums = np.append(0, counts[order].cumsum())
        low, high = (sums[np.searchsorted(keys[order], wanted, side)] for side in ("left", "right"))
        low, high = np.where(low < high, low, 0), np.where(low < high, high, sums[-1])
        rows = order[np.searchsorted(sums, low + rng.random(PARTICLES) * (high - low), "right") - 1]
        for node in nodes:
            codes[node] = counted.codes(node)[rows]

    def _propagate(self, cloud: _Cloud, is_due: Bools, is_unknown: Bools, rng: Generator) -> None:
        """Draw the unknown nodes, parents first, and weight particles by the known nodes."""
        tables, nodes = self._tables, np.flatnonzero(is_due & is_unknown)
        for node in nodes[np.argsort(self._depths[:, nodes], axis=1)].T:
            self._sample(cloud.codes, tables.of_draw[np.arange(len(node)), node], rng)
        for node in np.flatnonzero(is_due & ~is_unknown).tolist():
            keys = self._keys(cloud.codes, tables.of_draw[:, node])
            cloud.log_weights[:] += tables.log_chances(keys, node, cloud.codes[node])

    def _keys(self, codes: Array, table: Ints) -> Array:
        """[particle]: the key of its parents' levels. `table` gives the table for each draw."""
        keys = self._tables.salt[table][self._draw]
        for parent in self._tables.parents[table].T:
            if parent.max() >= 0:
                own = parent[self._draw]
                keys += codes[own, self._each] * self._tables.multiplier[own]
        return np.asarray(keys)

    def _sample(self, codes: Array, table: Ints, rng: Generator) -> None:
        nodes = self._tables.node[table][self._draw]
        levels = self._tables.levels[nodes]
        lower = np.arange(levels.max() - 1)[:, None]
        chances = np.exp(self._tables.log_chances(self._keys(codes, table), nodes, lower))
        is_passed = (chances.cumsum(axis=0) < rng.random(PARTICLES)) & (lower < levels - 1)
        codes[nodes, self._each] = is_passed.sum(axis=0)
