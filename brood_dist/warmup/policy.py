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
    lag: float = 15.0  # nats. Smaller gaps are closed by sampling, or are modes that all matter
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
    slowness_memory: float = 0.85  # higher, since a window often misses an earlier slow spot
    measurable: float = 0.3  # the longest time that a window can measure, as a share of it
    easy_thin: int = 4  # a posterior that needs more rounds for a draw also has rare modes
    thorough_rounds: int = 400  # spent looking for them, for each round more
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
    contested: float = 2.0
    worth_a_bit: float = 0.12  # the rank that earns a place beyond the least
    rank_in_priority: float = 0.2  # within a core, beside how much a member comes and goes


class ModePolicy(NamedTuple):
    restarts: int = 16
    extra_parents: int = 14
    kept_parents: float = 0.8
    within_nats: float = 7.0
    most: int = 16  # for each node


class GroupPolicy(NamedTuple):
    stuck: float = 120.0  # the time at which a node gets a group. Half of it marks an edge
    joining_link: float = 0.1  # the frequency of a link along which a group may grow
    most: int = 24


class EffortPolicy(NamedTuple):
    # Draws in one autocorrelation time. With 4 chains of 1000 draws, the first leaves room for
    # slow spots that warm-up missed, and the last is about the most that can still pass.
    comfortable: float = 4.0
    comfortable_with_ladder: float = 6.0
    bare: float = 14.0
    relaxation: float = 1.15  # each step from the first towards the last
    dragging_link: float = 0.3  # the frequency of a link through which a slow node is held back
    neighbours_share: float = 0.7  # of a node's time, given to those neighbours
    least_thin: int = 3
    uncertain: float = 0.05  # the variance at which an edge counts as uncertain
    sweeps_per_uncertain_edge: int = 6
    most_of_a_budget: float = 0.7
    least_ordinary_budget: int = 1100
    least_full_budget: int = 3600
    full_budget_per_node: int = 50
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
    disagreeing: float = 0.5  # the gap between two chains' frequencies that calls for a ladder
    ample_rungs: int = 24  # where more can be afforded, a ladder is tried before extra sweeps
    most_rungs: int = 28
    thin: int = 4  # that a ladder must be able to afford
    hottest_rows: int = 15  # the last rung need not count the data as fewer rows than this
    first_step: float = 1.2  # in log β, over the root of the number of nodes
    least_rejection: float = 0.01
    most_rejection: float = 0.55
    most_core: int = 16
    entries: int = 40_000_000  # in the tables of all rungs together
    few_outside: int = 6  # with no more nodes than this outside a core, `mix` is enough
    mix: Mix = Mix(relocations=3, parents=4, families=0, jumps=0, reversals=0)


class MissingPolicy(NamedTuple):
    table_bits: int = 6  # of the tables that are built again after each completion
    counted_table_bits: int = 3  # for BDeu, whose families must then be counted again
    work_per_cell: float = 0.01
    work_per_cell_and_node: float = 0.0001
    most_rounds_between: int = 4  # two completions
    completions: int = 8  # from each chain and window, to find a typical one
    cells_in_a_block: int = 1 << 22


class Policy(NamedTuple):
    mix: Mix = Mix()
    search: SearchPolicy = SearchPolicy()
    windows: WindowPolicy = WindowPolicy()
    cores: CorePolicy = CorePolicy()
    modes: ModePolicy = ModePolicy()
    groups: GroupPolicy = GroupPolicy()
    effort: EffortPolicy = EffortPolicy()
    ladder: LadderPolicy = LadderPolicy()
    missing: MissingPolicy = MissingPolicy()


POLICY = Policy()
