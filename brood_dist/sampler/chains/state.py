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

    def copy(self) -> "ChainState":
        return copy.deepcopy(self)

    def to_arrays(self) -> Arrays:
        generators = json.dumps([self.rng.bit_generator.state, self.side_rng.bit_generator.state])
        return {"generators": np.array(generators), "draws": np.array(self.draws), **self.arrays}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "ChainState":
        state = first_state(0, 0)
        state.arrays = dict(arrays)
        state.draws = int(state.arrays.pop("draws"))
        generators = json.loads(state.arrays.pop("generators").item())
        state.rng.bit_generator.state, state.side_rng.bit_generator.state = generators
        return state


def first_state(seed: int | None, chain: int) -> ChainState:
    return _seeded(SeedSequence(seed, spawn_key=(chain,)))


def resample_state(seed: int | None, index: int) -> ChainState:
    """A resample's first state. Its spawn key is longer than a chain's, so the streams differ."""
    return _seeded(SeedSequence(seed, spawn_key=(index, 0, 0)))


def _seeded(sequence: SeedSequence) -> ChainState:
    main, side = sequence.spawn(2)
    return ChainState(Generator(np.random.PCG64(main)), Generator(np.random.PCG64(side)))
