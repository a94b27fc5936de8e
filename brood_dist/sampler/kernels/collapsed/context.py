"""What every move is given: `move(context, graph, node, rng)`.

A move leaves the rung's target unchanged. Its file says where it comes from and gives its ratio.
"""

from typing import Any, NamedTuple

import numpy as np

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.model.children import Children, Walk
from brood_dist.model.tables.candidates import SharedTables
from brood_dist.model.tables.node_table import Builder
from brood_dist.sampler.kernels.relocation import Gaps, TableView

MOVES = ("birth", "death", "swap", "family", "jump", "reversal")  # those that are tallied
BIRTH, DEATH, SWAP, FAMILY, JUMP, REVERSAL = range(len(MOVES))
SCORED, ACCEPTED = range(2)


class Mix(NamedTuple):
    """How many tries of each move a sweep gives a node."""

    relocations: int = 1
    reflections: int = 8
    parents: int = 6
    weak_parents: int = 2
    families: int = 1
    jumps: int = 4
    stretches: float = 0.25  # jumps that move the times too
    slow_stretches: float = 0.75  # in a sweep over the slow nodes
    most_stretches: int = 32  # in a whole sweep
    reversals: int = 1
    own_table_bits: int = 6
    companions: int = 4  # over DAGs, a relocation redraws a node with up to this many neighbours
    hot_relocations: int = 3  # a hot rung makes these two moves alone
    hot_parents: int = 3
    toll: float = 8.0  # κ in heat.py


class Focus(NamedTuple):
    """A round is some steps. The first sweeps all nodes, and each other one the slowest few."""

    nodes: Ints  # those that move, the slowest first
    place: Ints  # [node]: in that list, or beyond it
    n_active: Ints  # [step]


def new_focus(nodes: int, sweeps: Ints) -> Focus:
    """Each node's sweeps are spread over the round, by the golden ratio."""
    by_need = np.argsort(-sweeps, kind="stable")
    place = np.append(by_need.argsort(), np.arange(len(sweeps), nodes))
    levels = (np.arange(sweeps.max()) * (5**0.5 - 1) / 2 % 1).argsort().argsort()
    return Focus(by_need, place, np.searchsorted(-sweeps[by_need], -levels))


class Plan(NamedTuple):
    """All that warm-up tunes. It is shared, and none of it changes the target."""

    tables: SharedTables
    is_outside: Bools  # [child, parent]: neither in the core nor required
    betas: Floats  # [rung]
    proposals: Any
    jumps: Any
    focus: Focus
    mix: Mix


class Workspace(NamedTuple):
    """One chain's working arrays. A move's own are described in its file."""

    builder: Builder
    children: Children
    walk: Walk
    in_use: TableView
    gaps: Gaps
    own: Any
    sharing: Any
    block: Any
    leap: Any
    stretch: Any
    weights: Floats  # [node]
    energies: Floats  # [rung]
    redrawing: Any = None  # over DAGs


class Context(NamedTuple):
    """It holds the plan, the workspace and the tables by reference, so it costs nothing to make."""

    plan: Plan
    work: Workspace
    lookup: TableView  # of this rung's tables
    rung: int
    beta: float
    active: Ints  # the nodes of this sweep
    share: float  # of all the nodes that move
    tally: Ints  # [move, scored or accepted]
