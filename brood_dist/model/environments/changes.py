"""The ways in which environments can change a variable. Each is a node that has no parents.

A variable that has such a node as a parent is changed in that way (Mooij, Magliacane and Claassen,
2020). With m environments besides the reference, which is number 0, the *changes* are numbered:

    e - 1        environment e has an equation of its own: intercept, slopes and noise
    m + e - 1    environment e has only an intercept of its own, which is a shift
    2m, 2m + 1   the same two for every environment at once, if there are too many to list

A probability table has no intercept, so BDeu has only the first m. The nodes follow the variables.
"""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Bools, Floats, Ints, packed

MOST_LISTED = 24  # changes of one variable


class Environments(NamedTuple):
    """What is known of the changes. The rows' environment is their first covariate."""

    known: tuple[tuple[int, int], ...] = ()  # an environment, and a variable that it changes
    is_complete: bool = False  # whether those are all the changes
    small: tuple[int, ...] = ()  # environments with too few rows for an equation of their own
    tolls: tuple[tuple[int, float], ...] = ()  # a variable, and nats that its own equations cost


class ByEnvironment(NamedTuple):
    """[environment, ...], under the names that a store gives them."""

    environment_scatter: Floats  # [column, column]
    environment_mean: Floats  # [column]: its difference from the reference, at equal covariates
    environment_rows: Floats  # less its share of the covariates' degrees of freedom
    environment_weight: Floats  # the number of independent rows that would give as precise a mean


class Shares(NamedTuple):
    """[variable, environment]: shares of the draws."""

    changed: Floats
    own: Floats  # with an equation of its own
    along: Floats  # shifted only because every environment is


class Changes(NamedTuple):
    others: int = 0  # environments besides the reference
    has_shifts: bool = False

    @property
    def nodes(self) -> int:
        if not self.has_shifts:
            return self.others
        return 2 * self.others + 2 * (self.others > MOST_LISTED)

    @property
    def room(self) -> int:
        """The most changes of one variable."""
        return min(self.nodes, MOST_LISTED)

    @property
    def is_own(self) -> Bools:
        """[change]: whether it gives a whole equation, and not a shift."""
        numbers = np.arange(self.nodes)
        return np.asarray((numbers < self.others) | (numbers == 2 * self.others))

    def split(self, parents: Ints) -> tuple[Ints, Ints]:
        """From [..., node, slot] over all nodes: each variable's parents, and its changes.

        A change is left out if another implies it.
        """
        variables, slots = parents.shape[-2] - self.nodes, parents.shape[-1]
        parents, others = parents[..., :variables, :], self.others
        changes = packed(np.where(parents < variables, -1, parents - variables), self.room)
        is_shift = (others <= changes) & (changes < 2 * others)
        is_implied = is_shift & (changes == 2 * others + 1).any(axis=-1, keepdims=True)
        is_implied |= (changes != 2 * others) & (changes == 2 * others).any(axis=-1, keepdims=True)
        for slot in range((changes >= 0).sum(axis=-1).max()):
            is_implied |= is_shift & (changes - others == changes[..., [slot]])
        return (
            packed(np.where(parents < variables, parents, -1), slots - self.room),
            packed(np.where(is_implied, -1, changes), self.room),
        )

    def joined(self, parents: Ints, changes: Ints) -> Ints:
        """The inverse of `split`, for [draw, variable, slot]."""
        nodes = np.where(changes < 0, -1, changes + parents.shape[1])
        both = packed(np.concatenate([parents, nodes], axis=2))
        return np.pad(both, ((0, 0), (0, self.nodes), (0, 0)), constant_values=-1)

    def is_changed(self, changes: Ints, environment: Ints) -> Bools:
        """[...], from [..., slot], against which `environment` is broadcast."""
        is_listed = (changes >= 0) & (changes % self.others == environment - 1)
        return np.asarray((is_listed | (changes >= 2 * self.others)).any(axis=-1))

    def shares(self, changes: Ints) -> Shares:
        """From [draw, variable, slot], as `split` gives them."""
        (draws, variables, _), others = changes.shape, self.others
        all_own, all_shifted = ((changes == 2 * others + kind).any(axis=2) for kind in (0, 1))
        draw, variable, slot = np.nonzero((changes >= 0) & (changes < 2 * others))
        kind, other = np.divmod(changes[draw, variable, slot], others)

        def counted(is_counted: Bools) -> Floats:
            found = np.bincount(variable * others + other, is_counted, variables * others)
            return found.reshape(variables, others) / draws

        own = counted(kind == 0) + all_own.mean(axis=0)[:, None]
        along = all_shifted.mean(axis=0)[:, None] - counted(all_shifted[draw, variable])
        found = own + counted(kind == 1) + along, own, along
        return Shares(*(np.pad(part.clip(0, 1), ((0, 0), (1, 0))) for part in found))
