"""What warm-up carries from one window to the next."""

import math
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats, Ints
from brood_dist.kernels.collapsed.mode_jumps import MOST_EDGES
from brood_dist.score.model import Model
from brood_dist.warmup.effort import Effort


class Measured(NamedTuple):
    """What the chains have shown so far."""

    best_score: float  # that any chain's search has reached
    frequency: Floats  # [child, parent]
    slowness: Floats  # [node], in sweeps
    jumps: Ints = np.zeros((0, MOST_EDGES), np.int32)  # [jump, edge]: see jumps.py
    gaps: Floats = np.zeros(0)  # [jump]: the nats between its sides
    watched: Floats = np.zeros(1)  # [node]: the sweeps over which `slowness` was measured
    completions: Floats = np.zeros((0, 0))  # [completion, missing cell], from the last window
    trips: float = 0.0  # of a chain, in the last window
    has_refused_ladder: bool = False  # the live graph seldom took what a ladder offered
    has_defied_ladder: bool = False  # nodes still stuck under one

    @property
    def links(self) -> Floats:
        """The frequencies among the nodes that move."""
        return self.frequency[: len(self.slowness), : len(self.slowness)]


class Decided(NamedTuple):
    """How the next window, or sampling, is to run."""

    cores: Ints
    likely: Ints
    betas: Floats
    thin: int
    slow: Ints  # the nodes that get extra sweeps
    sweeps: int
    roomy: Ints = np.zeros(0, int)  # the nodes with large cores
    pardons: Ints = np.zeros(1, int)  # [node]: how often it stuck and was left to new jumps
    given: int = 0  # the last nodes, which never move

    @property
    def is_tempered(self) -> bool:
        return len(self.betas) > 1

    @property
    def heated(self) -> Ints:
        return self.slow if self.is_tempered else self.slow[:0]

    def round_work(self) -> int:
        return Effort(self.thin, self.slow, self.sweeps).round_work(
            len(self.cores) - self.given, len(self.betas)
        )


class Tuning(NamedTuple):
    window: int
    frozen: bool
    rounds: int  # in this window
    rounds_done: int
    work_done: int
    measured: Measured
    decided: Decided
    phase: str = "searching for a start"  # why this window runs


def first_tuning(model: Model) -> Tuning:
    nodes, none = model.nodes, np.zeros(0, int)
    cores = np.zeros((nodes, 0), np.int32)
    measured = Measured(-math.inf, np.zeros((0, 0)), np.zeros(model.free))
    return Tuning(0, False, 0, 0, 0, measured, Decided(cores, cores, np.ones(1), 1, none, 0))
