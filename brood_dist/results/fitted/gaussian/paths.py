"""Gaussian total effects as sums over directed paths, with the graph repeated at each step."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Bools, Floats, Ints, by_kind, kinds_of
from brood_dist.data.time.window import Window
from brood_dist.results.fitted.base import Effect
from brood_dist.results.fitted.gaussian.adjusted import Regressions
from brood_dist.results.fitted.gaussian.coding import Coding
from brood_dist.results.fitted.gaussian.regressions import Batch, draw_regressions
from brood_dist.results.reach import reached


class Paths:
    """Sums over paths for a batch of draws, joined as one graph with nodes draw * p + column."""

    def __init__(self, coding: Coding, window: Window, effect: Effect, fits: Regressions) -> None:
        self._coding, self._window, self._effect, self._fits = coding, window, effect, fits
        own, means = coding.block(effect.cause), coding.constants["mean"][0]
        self._pushes = np.zeros((2, len(coding.node)))  # from the data's mean: before, and after
        if effect.contrast:
            blocks = coding.scored_block(effect.cause, np.array(effect.contrast))
            self._pushes[:, own] = blocks - means[own]
        else:
            self._pushes[1, own] = coding.rise(effect.cause)
        self._gauge, self._usual = coding.gauge(effect.outcome, effect.level), 0.0
        if effect.level is not None:
            self._usual = self._gauge @ means + coding.indicators(effect.outcome)[-1, effect.level]
        self._carrying = coding.carrying(window)[:, :-1] if effect.span else np.zeros((0, 0))
        self._is_static = window.is_static[coding.node]

    def sums(self, batch: Batch, spans: Sequence[int], rng: Generator) -> Floats:
        """[span, before or after, draw]."""
        (draws, columns, _), effect, coding = batch.parents.shape, self._effect, self._coding
        draw, child, slot = np.nonzero(batch.parents >= 0)
        tails, heads = draw * columns + batch.parents[draw, child, slot], draw * columns + child
        on_path = self._on_path(tails, heads, draws)
        tails, heads, child = tails[on_path], heads[on_path], child[on_path]
        regressed, row = np.unique(heads, return_inverse=True)
        drawn = draw_regressions(coding, batch, *np.divmod(regressed, columns), rng)
        slopes, found = drawn.slopes[row, slot[on_path]], []
        changes = np.tile(self._pushes[:, None], (1, draws, 1))
        for span in range(max(spans) + 1):
            is_held = self._is_static[child] if span else coding.node[child] == effect.cause
            changes = changes @ self._carrying.T if span else changes
            changes = np.array([_spread(own, tails, heads, slopes * ~is_held) for own in changes])
            if span in spans:
                found.append(self._usual + changes @ self._gauge)
                copy = effect.cause if span == 0 else int(self._window.moved(span)[effect.cause])
                is_copy = copy >= 0 and not (span and self._window.is_static[effect.outcome])
                if effect.level is not None and is_copy:
                    direct = self._direct(changes, copy, tails, heads, slopes)
                    found[-1] = self._with_logistic_link(found[-1], direct, batch, copy, rng)
        return np.array(found) if effect.level is None else np.clip(found, 0, 1)

    def _direct(
        self, changes: Floats, copy: int, tails: Ints, heads: Ints, slopes: Floats
    ) -> Floats:
        """[before or after, draw]: the outcome's change by its link from `copy` alone."""
        node, columns = self._coding.node, changes.shape[2]
        is_own = node[heads % columns] == self._effect.outcome
        starts = changes * (node == copy)
        return np.array([_spread(own, tails, heads, slopes * is_own) for own in starts]) @ (
            self._gauge * (node != copy)
        )

    def _with_logistic_link(
        self, linear: Floats, direct: Floats, batch: Batch, copy: int, rng: Generator
    ) -> Floats:
        """The link from the cause becomes logistic. Paths through other parents stay linear."""
        coding, effect, found = self._coding, self._effect, linear.copy()
        families = batch.parents[:, coding.start[effect.outcome]]
        for draws in by_kind(kinds_of(families)):
            parents = set(coding.node[families[draws[0]][families[draws[0]] >= 0]].tolist())
            if copy in parents and (own := self._of_copy(copy)):
                risks = self._fits.regressed(
                    own, sorted(parents - {copy}), slice(None), len(draws), rng
                )
                found[:, draws] += risks - self._usual - direct[:, draws]
        return found

    def _of_copy(self, copy: int) -> Effect | None:
        """The same question of a lagged copy, which numbers its own levels and may lack one."""
        effect, treatments = self._effect, self._coding.treatments
        if not (levels := treatments[copy].levels):
            return effect._replace(cause=copy)
        wanted = [treatments[effect.cause].levels[int(code)] for code in effect.contrast]
        is_known = set(wanted) <= set(levels)
        return (
            effect._replace(cause=copy, contrast=tuple(map(levels.index, wanted)))
            if is_known
            else None
        )

    def _on_path(self, tails: Ints, heads: Ints, draws: int) -> Bools:
        node, (later, earlier) = np.tile(self._coding.node, draws), np.nonzero(self._carrying)
        offsets = np.arange(draws)[:, None] * len(self._coding.node)
        starts, ends = np.append(tails, offsets + earlier), np.append(heads, offsets + later)
        is_after = reached(starts, ends, node == self._effect.cause)
        is_before = reached(ends, starts, node == self._effect.outcome)
        return np.asarray(is_after[tails] & is_before[heads])


def _spread(change: Floats, tails: Ints, heads: Ints, slopes: Floats) -> Floats:
    """Propagate a change along all directed paths within one time step, and return the total."""
    total, arriving = change.flatten(), change.ravel()
    while np.nan_to_num(arriving).any():  # each pass extends the paths by one edge
        arriving = np.asarray(np.bincount(heads, slopes * arriving[tails], change.size), float)
        total += arriving
    return total.reshape(change.shape)
