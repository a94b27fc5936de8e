"""A chain's whole state. It holds the random generators, so that a restart is exact."""

import copy
import json
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator, SeedSequence

from brood_dist.arrays import Arrays


@dataclass
class ChainState:
    rng: Generator
    side_rng: Generator  # for optional output, so that asking for it leaves the draws unchanged
    draws: int = 0
    arrays: Arrays = field(default_factory=dict)
    streams: list[Generator] = field(default_factory=list)  # for jobs that run side by side

    def streams_for(self, jobs: int) -> list[Generator]:
        while len(self.streams) < jobs:
            self.streams.append(Generator(np.random.PCG64(self.rng.integers(1 << 63, size=2))))
        return self.streams[:jobs]

    def copy(self) -> "ChainState":
        return copy.deepcopy(self)

    def to_arrays(self) -> Arrays:
        generators = json.dumps([own.bit_generator.state for own in self._generators()])
        return {"generators": np.array(generators), "draws": np.array(self.draws), **self.arrays}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "ChainState":
        state = first_state(0, 0)
        state.arrays = dict(arrays)
        state.draws = int(state.arrays.pop("draws"))
        generators = json.loads(state.arrays.pop("generators").item())
        state.streams_for(len(generators) - 2)
        for own, saved in zip(state._generators(), generators, strict=True):
            own.bit_generator.state = saved
        return state

    def _generators(self) -> list[Generator]:
        return [self.rng, self.side_rng, *self.streams]


def first_state(seed: int | None, chain: int) -> ChainState:
    return _seeded(SeedSequence(seed, spawn_key=(chain,)))


def resample_state(seed: int | None, index: int) -> ChainState:
    """A resample's first state. Its spawn key is longer than a chain's, so the streams differ."""
    return _seeded(SeedSequence(seed, spawn_key=(index, 0, 0)))


def _seeded(sequence: SeedSequence) -> ChainState:
    main, side = sequence.spawn(2)
    return ChainState(Generator(np.random.PCG64(main)), Generator(np.random.PCG64(side)))
