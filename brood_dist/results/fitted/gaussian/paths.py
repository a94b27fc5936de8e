"""Gaussian total effects as sums over directed paths, with the graph repeated at each step."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Bools, Floats, Ints, by_kind, kinds_of
from brood_dist.data.time.window import Window
from brood_dist.model.logistic import log_chances
from brood_dist.results.fitted.base import Effect
from brood_dist.results.fitted.gaussian.adjusted import Regressions
from brood_dist.results.fitted.gaussian.coding import Coding
from brood_dist.results.fitted.gaussian.regressions import Batch, draw_regressions
from brood_dist.results.fitted.gaussian.stand_ins import StandIns
from brood_dist.results.reach import reached


class _Family(NamedTuple):
    """The draws in which a logistic outcome has the same parents."""

    draws: Ints
    stood: StandIns
    level: int
    slopes: Floats  # [draw, class - 1, regressor]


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
        families = list(self._logistic_families(batch, rng))
        for span in range(max(spans) + 1):
            is_held = self._is_static[child] if span else coding.node[child] == effect.cause
            changes = changes @ self._carrying.T if span else changes
            changes = np.array([_spread(own, tails, heads, slopes * ~is_held) for own in changes])
            if span in spans:
                found.append(self._usual + changes @ self._gauge)
                if families and (span or effect.cause != effect.outcome):
                    copy = int(self._window.moved(span)[effect.cause]) if span else effect.cause
                    for family in families:
                        found[-1][:, family.draws] = self._risks(
                            family, changes[:, family.draws], copy
                        )
        return np.array(found) if effect.level is None else np.clip(found, 0, 1)

    def _logistic_families(self, batch: Batch, rng: Generator) -> Iterator[_Family]:
        outcome, level = self._effect.outcome, self._effect.level
        families = batch.parents[:, self._coding.start[outcome]]
        for draws in by_kind(kinds_of(families)) if level is not None else ():
            parents = np.unique(self._coding.node[families[draws[0]][families[draws[0]] >= 0]])
            stood = self._fits.stand_ins(outcome, parents.tolist(), slice(None))
            rows, own = stood.rows.against_the_rest(level or 0)
            yield _Family(draws, stood._replace(rows=rows), own, rows.drawn(len(draws), rng))

    def _risks(self, family: _Family, changes: Floats, copy: int) -> Floats:
        """[before or after, draw]: the outcome is logistic in parents whose means have moved.

        A cause that is set to a value no longer varies, so its share leaves the parents' spread.
        Categories on the way change their frequencies, in which the mean risk is linear.
        """
        (_, stood, level, slopes), node = family, self._coding.node[family.stood.columns]
        count, rows, is_copy = len(node), stood.rows, node == copy
        is_mixed = ~is_copy & np.array([self._coding.treatments[n].classes > 0 for n in node], bool)
        scored, moves = (
            slopes[:, :, :count] / stood.spread[:count] * ~is_mixed,
            changes[:, :, stood.columns],
        )
        shifts = np.einsum("dcr,sdr->scd", scored, moves)[..., None]
        logits, shares = slopes.swapaxes(0, 1) @ rows.x.T, rows.weights / rows.weights.sum()
        if self._effect.contrast and is_copy.any():
            gaps = (stood.values(count) - stood.centre[:count])[:, is_copy]
            along = gaps @ np.linalg.pinv((moves[1] - moves[0])[:1, is_copy])[:, 0]
            by_others = np.einsum("dcr,dr->cd", scored * ~is_copy, moves[1] - moves[0])
            logits -= scored[:, :, is_copy].swapaxes(0, 1) @ gaps.T + by_others[..., None] * along
        elif self._effect.contrast:
            gaps = logits - logits @ shares[:, None]
            lost = (shifts[1] - shifts[0]) ** 2 * self._variance_along_the_contrast()
            kept = 1 - lost / (gaps**2 @ shares[:, None]).clip(1e-12)
            logits -= gaps * (1 - np.sqrt(kept.clip(0)))
        tilts = np.linalg.pinv(rows.x * shares[:, None] ** 0.5)[:count] * shares**0.5
        weights = shares + (moves * is_mixed / stood.spread[:count]) @ tilts
        return np.array(
            [
                (np.exp(log_chances(logits + own)[level]) * w).sum(axis=1)
                for own, w in zip(shifts, weights, strict=True)
            ]
        )

    def _variance_along_the_contrast(self) -> float:
        """Of the cause in the data, with the contrast as its unit."""
        own, scatters = self._coding.block(self._effect.cause), self._fits.scatters
        push, covariance = (
            np.diff(self._pushes[:, own], axis=0)[0],
            scatters.matrices[0, 0, own, own],
        )
        return float(1 / (push @ np.linalg.pinv(covariance / scatters.rows[0]) @ push).clip(1e-12))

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
