"""Every number that warm-up goes by. They affect speed, and never the target.

Work is counted in node-sweeps, which take about 4 microseconds each on a Gaussian score, and
autocorrelation times in sweeps of a node.
"""

from typing import NamedTuple

from brood_dist.kernels.collapsed.context import Mix


class SearchPolicy(NamedTuple):
    lifted_cap: int = 48  # the way to a sparse graph leads through dense ones
    most_sweeps: int = 200
    kicks: int = 10
    sinking: float = 0.5  # the chance that a node's descendants are first sent to the end
    upwards: float = 0.7  # and of each step to a parent, whose own are sent instead
    crowded: float = 0.25  # the share of nodes at the cap at which it is not lifted
    lag: float = 15.0  # nats. Smaller gaps are closed by jumps, or are modes that all matter
    catch_up_windows: int = 3
    attempts: int = 4  # to catch up, in each of those
    disputed: float = 0.1  # the variance among chains of a link at which attempts are aimed


class WindowPolicy(NamedTuple):
    planned_rounds: int = 512  # and one for each node
    ends: tuple[float, ...] = (1 / 8, 1 / 4, 1 / 2, 1)  # of the planned windows, as shares
    settling: int = 2  # windows in which the chains are still leaving the search's graphs
    draws: int = 256  # kept from a window
    batches: int = 8
    least_variance: float = 0.04  # so that an edge too rare to be judged does not count as slow
    most_share: float = 0.97  # of the variance that batch means keep: it bounds a measured time
    memory: float = 0.25  # the weight of earlier windows in the pooled frequencies
    least_rounds: int = 64  # in a window after the planned ones
    measurable: float = 0.12  # the longest time that can be measured, as a share of those watched
    easy_thin: int = 4  # a posterior that needs more, or large cores, has rare modes
    thorough_rounds: int = 200  # spent looking for them, for each round in a draw
    most_draws_of_work: int = 500  # in all of warm-up, in draws of the full budget


class CoreSizes(NamedTuple):
    least: int = 6
    most: int = 12


class CorePolicy(NamedTuple):
    sizes: CoreSizes = CoreSizes()
    likely: int = 32  # parents that births are aimed at
    rare: float = 0.02  # edges below it say nothing of their neighbours
    # What raises a candidate's rank, beside the frequency of its link.
    affinity: float = 0.02
    shared_child: float = 0.15
    two_steps: float = 0.1
    shared_parent: float = 0.05
    worth_a_bit: float = 0.12  # the rank that earns a place beyond the least
    # Modes differ by many edges around a slow node, and the way between them is denser yet.
    roomy: float = 50.0  # the time at which a node and its neighbours get large cores
    roomy_sizes: CoreSizes = CoreSizes(10, 19)
    roomy_worth_a_bit: float = 0.03
    roomy_entries: int = 8_000_000  # in all their tables, at the cost of Gaussian ones
    # Where nodes stick even under a ladder.
    largest_sizes: CoreSizes = CoreSizes(21, 21)
    largest_entries: int = 70_000_000
    rank_in_priority: float = 0.2  # within a core, beside how much a member comes and goes


class JumpPolicy(NamedTuple):
    toll: float = 2.0  # nats for each edge
    restarts: int = 16  # of every family, in each window
    extra_parents: int = 14
    kept_parents: float = 0.8
    pair_share: float = 0.25  # of the nodes, at which every pair of parents is tried in a window
    pair_entries: float = 1.5e8  # but no more than these, at the cost of Gaussian ones
    pair_nats: float = 4.5  # that a pair may lose
    pair_margin: float = 0.5  # by which it must beat each of its members
    reinsertions: int = 5  # spent on kicks in a window, for each node that they are aimed at
    most_nodes: int = 250  # that count towards it
    slow: float = 30.0  # the time at which they are aimed at a node
    compared_chains: int = 6
    witnessed: float = 5.0  # the time that halves a gap, if chains have stood on both sides
    within_nats: float = 7.0
    nats_a_node: float = 0.2  # beyond those, which a graph may make up for by fitting more orders
    most: int = 16  # for each node


class EffortPolicy(NamedTuple):
    # Draws in one autocorrelation time. With 4 chains of 1000 draws, the first leaves room for
    # slow spots that warm-up missed, and the last is about the most that can still pass.
    comfortable: float = 7.0
    comfortable_with_ladder: float = 5.0  # what a ladder is needed for is hard to measure
    bare: float = 16.0
    relaxation: float = 1.15  # each step from the first towards the last
    dragging_link: float = 0.3  # the frequency of a link through which a slow node is held back
    neighbours_share: float = 0.7  # of a node's time, given to those neighbours
    least_thin: int = 2
    least_work: int = 90  # in a draw, since sweeps over a few nodes cost next to nothing
    uncertain: float = 0.05  # the variance at which an edge counts as uncertain
    sweeps_per_uncertain_edge: int = 6
    least_caution: float = 0.55  # of the ordinary budget, however many rows there are
    precautions_share: float = 0.55  # of the ordinary budget
    least_ordinary_budget: int = 1100
    wary_thin: int = 24  # once a node has stuck twice, since others will
    most_wary_work: int = 6000
    ladder_budget: float = 3.2  # in ordinary ones
    least_full_budget: int = 4500
    full_budget_per_node: int = 80
    work_in_a_block: int = 200_000

    def ordinary_budget(self, nodes: int) -> int:
        """The work in a draw that may be spent as a precaution.

        It grows faster than the nodes, since any one of their rare modes can fail the verdict.
        """
        return max(self.least_ordinary_budget, round(nodes ** (4 / 3)))

    def full_budget(self, nodes: int) -> int:
        """The work in a draw that may be spent where less is sure to fail."""
        return max(self.least_full_budget, self.full_budget_per_node * nodes)


class LadderPolicy(NamedTuple):
    most_pardons: int = 2  # times that a stuck node is measured afresh instead, with new jumps
    stuck: float = 500.0  # the time at which a node needs a remedy
    hopeless: float = 8000.0  # and at which it is heated, where most nodes are not
    least_watched: float = 6000.0  # sweeps before that, since one rare event can mislead
    few_nodes: int = 36  # all are heated as soon as one is slow
    many_stuck: float = 0.15  # and with more, if this share of them are sticky
    sticky: float = 120.0
    holding_link: float = 0.1  # the frequency of a link by which a neighbour is heated too
    most_share: float = 0.6  # of the nodes, beyond which all are heated
    regrowth: float = 1.5  # of the heated nodes, at which the ladder is guessed afresh
    most_rungs: int = 16
    least_offers: float = 0.01  # the share that a live graph must accept, or the ladder is given up
    patience: float = 4.0  # steps, over the square of the rungs, in which a trip must be made
    shortening: float = 0.7  # of a ladder that has failed that
    deepening: float = 1.5  # of one that is crossed, and under which nodes still stick
    trips: float = 2.0  # that each chain must make in the last window
    hottest: float = 6.0  # the last rung's β, over the root of the rows
    least_heat: float = 0.6  # but its β is at most this
    first_step: float = 1.4  # in log β, over the root of the number of heated nodes
    least_rejection: float = 0.01
    most_rejection: float = 0.55


class MissingPolicy(NamedTuple):
    table_bits: int = 6  # of the tables that are built again after each completion
    work_per_cell: float = 0.01
    work_per_cell_and_node: float = 0.0001
    most_rounds_between: int = 4  # two completions
    completions: int = 8  # from each chain and window, to find a typical one
    cells_in_completions: int = 1 << 18  # but no more than these, since many cells even out
    cells_in_a_block: int = 1 << 19
    watched_cells: int = 1 << 12  # in warm-up, for how slowly they move
    # With the exact kernel.
    first_rounds: int = 32  # in each of the two windows that find a typical completion
    first_parents: int = 6
    guided_rounds: int = 256  # in the first window that measures
    longest_window: int = 4  # in those
    measurable: float = 0.2  # the longest time that a window measures, as a share of it
    draws_in_a_time: float = 6.0  # in the slowest autocorrelation time
    least_variance: float = 0.15  # one visit to a rare mode says little in so short a window
    most_between: int = 16  # rounds in a draw


class RoughPolicy(NamedTuple):
    """Of a resample's one chain."""

    tune: int = 48
    thin: int = 2
    ends: tuple[float, ...] = (1 / 3, 1)
    most_exact_work: float = 2e7  # about a tenth of a second


class Policy(NamedTuple):
    mix: Mix = Mix()
    search: SearchPolicy = SearchPolicy()
    windows: WindowPolicy = WindowPolicy()
    cores: CorePolicy = CorePolicy()
    jumps: JumpPolicy = JumpPolicy()
    effort: EffortPolicy = EffortPolicy()
    ladder: LadderPolicy = LadderPolicy()
    missing: MissingPolicy = MissingPolicy()
    rough: RoughPolicy = RoughPolicy()


POLICY = Policy()


def roughened(policy: Policy) -> Policy:
    """The full search, and then a short warm-up that seeks no rare modes."""
    return policy._replace(
        search=policy.search._replace(attempts=1),
        windows=policy.windows._replace(ends=policy.rough.ends),
        jumps=policy.jumps._replace(restarts=1, pair_share=0.0, reinsertions=1),
    )
