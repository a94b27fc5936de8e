"""What warm-up carries from one window to the next."""

import math
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats, Ints
from brood_dist.score.model import Model
from brood_dist.warmup.groups import no_groups


class Measured(NamedTuple):
    """What the chains have shown so far."""

    best_score: float  # that any chain's search has reached
    frequency: Floats  # [child, parent]
    slowness: Floats  # [node], in sweeps
    modes: Ints  # [mode]: a node, then a locally best set of its parents
    shortfalls: Floats  # [mode]: nats below the node's best
    contested: Ints  # the edges that stuck, as child * p + parent
    completions: Floats = np.zeros((0, 0))  # [completion, missing cell], from the last window


class Decided(NamedTuple):
    """How the next window, or sampling, is to run."""

    cores: Ints
    likely: Ints
    betas: Floats
    groups: Ints
    thin: int
    slow: Ints  # the nodes that get extra sweeps
    sweeps: int

    @property
    def is_tempered(self) -> bool:
        return len(self.betas) > 1

    def round_work(self) -> int:
        return len(self.betas) * (len(self.cores) + self.sweeps * len(self.slow))


class Tuning(NamedTuple):
    window: int
    frozen: bool
    rounds: int  # in this window
    rounds_done: int
    work_done: int
    measured: Measured
    decided: Decided


def first_tuning(model: Model) -> Tuning:
    nodes, none = model.nodes, np.zeros(0, int)
    modes, cores = np.zeros((0, model.prior.cap + 1), np.int16), np.zeros((nodes, 0), np.int32)
    measured = Measured(-math.inf, np.zeros((0, 0)), np.zeros(nodes), modes, np.zeros(0), none)
    return Tuning(
        0, False, 0, 0, 0, measured, Decided(cores, cores, np.ones(1), no_groups(nodes), 1, none, 0)
    )
