"""Every number that warm-up goes by. They affect speed, and never the target.

Work is counted in sweeps of one node, which take about 4 microseconds on a Gaussian score. A node's
*slowness* is the autocorrelation time of its slowest edge, in its own sweeps.
"""

from typing import NamedTuple

from brood_dist.search.policy import SearchPolicy


class Policy(NamedTuple):
    # The search for a start.
    search: SearchPolicy = SearchPolicy()
    lag: float = 15.0  # nats. Smaller gaps are closed by jumps, or are modes that all matter
    attempts: int = 4  # to catch up, in each window

    # The schedule, and what a window measures.
    first_draws: int = 32
    planned_windows: int = 4
    settling: int = 2  # windows in which the chains are still leaving the search's graphs
    most_windows: int = 8
    surprise: float = 3.0  # times the sweeps that a window had: more than it could measure
    batches: int = 8
    least_variance: float = 0.04  # below it an edge is too rare, or too sure, to be judged

    # Effort.
    longest_stay: float = 45.0  # in draws. One much longer fails the verdict
    least_work: int = 80  # in a draw, since sweeps over a few nodes cost next to nothing
    most_work: int = 320  # in a draw, over the root of the number of nodes

    # Cores.
    likely: int = 32  # parents that births are aimed at
    worth_a_bit: float = 0.1  # the rank that earns a place, over the sweeps in a draw
    least_core: int = 5
    usual_core: int = 12  # at most, for a node with one sweep in a draw
    most_entries: int = 1 << 24  # in all larger tables together
    rank_in_priority: float = 0.05  # within a core, beside a member's variance

    # Jumps.
    toll: float = 2.0  # nats for each edge of an optimum
    within_nats: float = 7.0  # that a jump may lose
    most_jumps: int = 8  # for each node, since they share its tries
    reinsertions: int = 8  # spent on kicks, for each node, or for each round of a shorter window
    pair_share: float = 0.0  # of the nodes, at which every pair of parents is tried in a window
    pair_entries: float = 1.5e8  # but no more than these, at the cost of Gaussian ones

    # Tempering.
    stuck: float = 1.0  # the mean slowness that calls for it, over the number of nodes
    hot_rows: float = 36.0  # sets the last rung's β: see first_ladder
    most_rungs: int = 16
    rejection: float = 0.55  # of the exchanges between two rungs
    least_offers: float = 0.01  # the share that a live graph must accept, or the ladder is given up

    # Missing cells.
    most_cells: int = 1 << 18  # in a block of draws, or in a report
    work_per_cell: float = 0.002  # of a redraw, over the root of the number of nodes
    most_rounds_between: int = 4  # two redraws
    guided_time: float = 6.0  # with the exact kernel: the draws in the slowest time
    most_thin: int = 16  # and the rounds in a draw


POLICY = Policy()
# Nearly deterministic categories give many local optima and rare modes.
COUNTING_POLICY = Policy(
    search=SearchPolicy(kicks=20),
    lag=60.0,
    attempts=1,
    least_work=200,
    least_core=8,
    reinsertions=12,
    pair_share=0.25,
)


def roughened(policy: Policy) -> Policy:
    """For a resample: the full search, and then a short warm-up that seeks no rare modes."""
    return policy._replace(attempts=1, planned_windows=2, pair_share=0.0, reinsertions=0)
