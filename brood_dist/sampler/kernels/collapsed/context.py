"""The shared arguments of every move: `move(context, graph, node, rng)`.

A move leaves its rung's target distribution invariant. Each move's file gives its source and its
acceptance ratio.
"""

from typing import Any, NamedTuple

import numpy as np

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.model.children import Children, Walk
from brood_dist.model.graph import Graph
from brood_dist.model.tables.candidates import SharedTables
from brood_dist.model.tables.node_table import Builder
from brood_dist.sampler.kernels.collapsed.crew import Crew
from brood_dist.sampler.kernels.collapsed.shortlists import Associates, Shortlists
from brood_dist.sampler.kernels.relocation import Gaps, TableView

MOVES = ("birth", "death", "swap", "family", "jump", "reversal")  # moves that are tallied
BIRTH, DEATH, SWAP, FAMILY, JUMP, REVERSAL = range(len(MOVES))
SCORED, ACCEPTED = range(2)


class Mix(NamedTuple):
    """How many times each move is tried at a node in one sweep."""

    relocations: int = 1
    reflections: int = 8
    parents: int = 6
    weak_parents: int = 2
    listed_weak_parents: int = 5  # with shortlists the move is cheap, and chance parents are many
    families: int = 1
    jumps: int = 4
    stretches: float = 0.25  # jumps that also rescale the nodes' times
    slow_stretches: float = 0.75  # the same, in a sweep over the slow nodes only
    most_stretches: int = 32  # the limit for a sweep, if each walks the whole graph
    generations: int = 3  # of ancestors and descendants that a stretch moves, among many nodes
    reversals: int = 1
    own_table_bits: int = 6
    companions: int = 4  # over DAGs, a relocation redraws a node with up to this many neighbours
    hot_relocations: int = 3  # rungs with β < 1 make only these two kinds of move
    hot_parents: int = 3
    toll: float = 8.0  # κ in heat.py
    least_odds: float = 4.0  # of a parent on a shortlist, in units of 1 / p
    block: int = 64  # the fewest nodes in a job, where a sweep is shared out
    many_nodes: int = 400  # from here on, sweeps are shared out and nodes have shortlists


class Focus(NamedTuple):
    """The nodes that each step of a round sweeps: all at the first step, then only slow ones."""

    nodes: Ints  # the nodes that move, slowest first
    place: Ints  # [node]: its index in `nodes`, or a larger number if it never moves
    n_active: Ints  # [step]: how many of `nodes` the step sweeps


def new_focus(nodes: int, sweeps: Ints) -> Focus:
    """Spread each node's sweeps evenly over the round's steps, by a golden-ratio sequence."""
    by_need = np.argsort(-sweeps, kind="stable")
    place = np.append(by_need.argsort(), np.arange(len(sweeps), nodes))
    levels = (np.arange(sweeps.max()) * (5**0.5 - 1) / 2 % 1).argsort().argsort()
    return Focus(by_need, place, np.searchsorted(-sweeps[by_need], -levels))


class Plan(NamedTuple):
    """Everything that warm-up tunes. All chains share it, and it never changes the target."""

    tables: SharedTables
    betas: Floats  # [rung]
    likely: Ints  # [node, slot]: the parents that births propose most often
    donors: Ints  # [node, slot]: its usual parents, padded with -1, if sweeps are shared out
    associates: Associates  # empty unless nodes have shortlists
    jumps: Any
    focus: Focus
    mix: Mix


class Workspace(NamedTuple):
    """One chain's working arrays. Those of a single move are described in that move's file."""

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
    vicinity: Any
    weights: Floats  # [node]
    offered: Ints  # [node]
    is_offered: Bools  # [node]: all false between moves
    shortlists: Shortlists
    energies: Floats  # [rung]
    donors: Graph  # the plan's
    donors_children: Children
    crew: Crew
    redrawing: Any = None  # used only over DAGs


class Context(NamedTuple):
    """The arguments of one sweep. It is cheap to make, since it holds the rest by reference."""

    plan: Plan
    work: Workspace
    lookup: TableView  # this rung's score tables
    donors: Graph  # whose families the family move looks at
    donors_children: Children
    rung: int
    beta: float
    active: Ints  # the nodes that this sweep updates
    share: float  # the active nodes, as a fraction of all nodes that move
    tally: Ints  # [move, scored or accepted]
