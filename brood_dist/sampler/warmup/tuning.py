"""What warm-up carries from one window to the next."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from brood_dist.arrays import Floats, Ints
from brood_dist.model.posterior import Model
from brood_dist.sampler.kernels.collapsed.mode_jumps import MOST_EDGES


class Measured(NamedTuple):
    """Measurements of the chains, pooled over the windows so far."""

    best_score: float  # the highest that any chain's search has reached
    edges: Ints  # [child or parent, edge that a chain has held]
    shares: Floats  # [edge]: its frequency
    slowness: Floats  # [node]: the autocorrelation time of its slowest edge, in sweeps of the node
    watched: Floats  # [node]: the sweeps over which its slowness was measured
    jumps: Ints = np.zeros((0, MOST_EDGES), np.int32)  # [jump, edge]: see jumps.py
    gaps: Floats = np.zeros(0)  # [jump]: the difference in log posterior between its sides
    completions: Floats = np.zeros((0, 0))  # [completion, missing cell], from the last window
    has_refused_ladder: bool = False  # the live graph seldom accepted the side ladder's proposals

    def frequency(self, nodes: int) -> csr_array:
        """[child, parent]."""
        return csr_array((self.shares, tuple(self.edges)), (nodes, nodes))


class Decided(NamedTuple):
    """How the next window, or sampling, is to run."""

    cores: Ints
    likely: Ints
    betas: Floats
    thin: int  # rounds in a draw
    sweeps: Ints  # [node], per round. Lagged nodes never move, and are left out

    @property
    def is_tempered(self) -> bool:
        return len(self.betas) > 1

    @property
    def steps(self) -> int:
        """The steps in a round. Rungs propose exchanges after each step."""
        return int(self.sweeps.max())

    def round_work(self) -> int:
        return len(self.betas) * int(self.sweeps.sum())


class Tuning(NamedTuple):
    window: int
    frozen: bool
    rounds: int  # in this window
    rounds_done: int
    measured: Measured
    decided: Decided
    phase: str = "searching for a start"  # why this window runs


def first_tuning(model: Model) -> Tuning:
    cores = np.zeros((model.nodes, 0), np.int32)
    measured = Measured(-math.inf, np.zeros((2, 0), int), np.zeros(0), *np.zeros((2, model.free)))
    decided = Decided(cores, cores, np.ones(1), 1, np.ones(model.free, int))
    return Tuning(0, False, 0, 0, measured, decided)
