"""The constants of warm-up. They affect speed, and never the target distribution.

Work is counted in sweeps of one node, which take about 4 microseconds on a Gaussian score. A node's
*slowness* is the autocorrelation time of its slowest edge, measured in sweeps of that node.
"""

from typing import NamedTuple

from brood_dist.search.policy import SearchPolicy


class Policy(NamedTuple):
    # The search for a start.
    search: SearchPolicy = SearchPolicy()
    lag: float = 15.0  # nats behind the best chain. Jumps close smaller gaps, or both modes matter
    attempts: int = 4  # searches that a lagging chain makes in each window

    # The schedule, and what a window measures.
    first_draws: int = 32
    planned_windows: int = 4
    settling: int = 2  # windows in which the chains are still leaving the search's graphs
    most_windows: int = 8
    surprise: float = 3.0  # needing over this multiple of a window's sweeps casts doubt on it
    batches: int = 8
    least_variance: float = 0.04  # an edge with less variance is too rare, or too sure, to judge

    # Effort.
    longest_stay: float = 45.0  # draws in a rare state. A much longer stay fails the verdict
    least_work: int = 80  # sweeps per draw, since sweeps over a few nodes cost next to nothing
    most_work: int = 320  # sweeps per draw, divided by √nodes

    # Cores.
    likely: int = 32  # parents per node that births propose most often
    worth_a_bit: float = 0.1  # a parent joins the core if its rank times the sweeps exceeds this
    least_core: int = 5
    usual_core: int = 12  # the largest core of a node with one sweep per draw
    most_entries: int = 1 << 24  # in all score tables together, which limits larger cores
    rank_in_priority: float = 0.05  # the weight of rank, beside variance, in sorting a core

    # Jumps.
    toll: float = 2.0  # the penalty on each edge, in nats, while searching for optima
    within_nats: float = 7.0  # the most log posterior that a jump may lose
    most_jumps: int = 8  # per node, since its jumps share a fixed number of tries
    reinsertions: int = 8  # spent on kicks, per node, or per round if the window has fewer
    pair_share: float = 0.0  # the fraction of nodes at which a window tries every pair of parents
    pair_entries: float = 1.5e8  # the most scores spent on pairs, in units of a Gaussian score

    # Tempering.
    stuck: float = 1.0  # temper if the mean slowness exceeds this times the number of nodes
    hot_rows: float = 36.0  # sets the last rung's β: see first_ladder
    most_rungs: int = 16
    rejection: float = 0.55  # the target rejection rate of exchanges between neighbouring rungs
    least_offers: float = 0.01  # a side ladder is given up if its acceptance rate is lower

    # Missing cells.
    most_cells: int = 1 << 18  # imputed values kept in a block of draws, or in a report
    work_per_cell: float = 0.002  # the cost of redrawing a cell, in sweeps, divided by √nodes
    most_rounds_between: int = 4  # between two redraws of the missing cells
    guided_time: float = 6.0  # exact kernel: the longest autocorrelation time allowed, in draws
    most_thin: int = 16  # exact kernel: the most rounds per draw


POLICY = Policy()
# For BDeu, since nearly deterministic categories give many local optima and rare modes.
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
    """The policy for a resample: a full search, then a short warm-up that seeks no rare modes."""
    return policy._replace(attempts=1, planned_windows=2, pair_share=0.0, reinsertions=0)
