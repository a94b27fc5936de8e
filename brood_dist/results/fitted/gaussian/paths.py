"""Gaussian total effects: sums over directed paths, with the graph repeated at each step."""

from collections import Counter

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.data.time.window import Window
from brood_dist.results.fitted.base import Effect
from brood_dist.results.fitted.gaussian.coding import Coding
from brood_dist.results.fitted.gaussian.regressions import Batch, draw_regressions


def _reached(starts: Ints, ends: Ints, origins: Bools) -> Bools:
    reached = origins.copy()
    while (new := reached[starts] & ~reached[ends]).any():
        reached[ends[new]] = True
    return reached


class Paths:
    """Sums over paths for a batch of draws, joined as one graph with nodes draw * p + column."""

    def __init__(self, coding: Coding, window: Window, effect: Effect) -> None:
        self._coding, self._effect = coding, effect
        self._push = np.zeros(len(coding.node))
        unit, levels = coding.constants["unit"], coding.columns.levels_of(effect.cause)
        if len(levels):
            self._push[coding.block(effect.cause)] = np.diff(levels[[*effect.contrast]], axis=0)[0]
        else:
            rise = np.diff(effect.contrast)[0] if effect.contrast else 1
            self._push[coding.block(effect.cause)] = rise / unit[effect.cause]
        self._gauge = coding.gauge(effect.outcome, effect.level)
        self.bent = Counter[int]()  # for each node, the draws in which a path uses its curves
        self._carrying = coding.carrying(window)[:, :-1] if effect.span else np.zeros((0, 0))
        self._is_static = window.is_static[coding.node]

    def sums(self, batch: Batch, rng: Generator) -> Floats:
        (draws, columns, _), effect = batch.parents.shape, self._effect
        draw, child, slot = np.nonzero(batch.parents >= 0)
        tails, heads = draw * columns + batch.parents[draw, child, slot], draw * columns + child
        on_path = self._on_path(tails, heads, draws)
        tails, heads, child = tails[on_path], heads[on_path], child[on_path]
        self._count_bends(tails, heads, columns)
        regressed, row = np.unique(heads, return_inverse=True)
        drawn = draw_regressions(self._coding, batch, *np.divmod(regressed, columns), rng)
        slopes = drawn.slopes[row, slot[on_path]]
        at_first = slopes * (self._coding.node[child] != effect.cause)
        change = _spread(np.tile(self._push, (draws, 1)), tails, heads, at_first)
        for _ in range(effect.span):
            change = _spread(
                change @ self._carrying.T, tails, heads, slopes * ~self._is_static[child]
            )
        return np.asarray(change @ self._gauge)

    def _count_bends(self, tails: Ints, heads: Ints, columns: int) -> None:
        node, (draw, tail) = self._coding.node, np.divmod(tails, columns)
        is_bent = self._coding.is_curve[tail] & (node[tail] != node[heads % columns])
        self.bent.update((np.unique((draw * columns + node[tail])[is_bent]) % columns).tolist())

    def _on_path(self, tails: Ints, heads: Ints, draws: int) -> Bools:
        node, (later, earlier) = np.tile(self._coding.node, draws), np.nonzero(self._carrying)
        offsets = np.arange(draws)[:, None] * len(self._coding.node)
        starts, ends = np.append(tails, offsets + earlier), np.append(heads, offsets + later)
        is_after = _reached(starts, ends, node == self._effect.cause)
        is_before = _reached(ends, starts, node == self._effect.outcome)
        return np.asarray(is_after[tails] & is_before[heads])


def _spread(change: Floats, tails: Ints, heads: Ints, slopes: Floats) -> Floats:
    """Propagate a change along all directed paths within one time step, and return the total."""
    total, arriving = change.flatten(), change.ravel()
    while np.nan_to_num(arriving).any():  # each pass extends the paths by one edge
        arriving = np.asarray(np.bincount(heads, slopes * arriving[tails], change.size), float)
        total += arriving
    return total.reshape(change.shape)
