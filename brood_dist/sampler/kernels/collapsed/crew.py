"""Share out the jobs of one chain among threads: its rungs, or blocks of its nodes.

The chain's own thread posts some jobs, takes them one by one as any helper does, and waits for the
last to end. Each job has its own random stream, so the draws do not depend on who takes it.
"""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Array, Ints
from brood_dist.compiled.jit import inline
from brood_dist.compiled.threads import add_shared, give_way, read_shared, step_from

MOST_JOBS = 32

# Places on the board. Those that different threads write lie in different lines of the cache.
POSTED, FIRST, COUNT, PART, RUNG, STEP, STOP = range(7)
CLAIMED, DONE = 16, 32
WAITED, WORKED, LONGEST = range(48, 51)  # nanoseconds: until jobs were done, in all, in the longest


class Crew(NamedTuple):
    board: Ints
    streams: Array  # [job]: the address of its generator, or 0 for the chain's own
    tallies: Ints  # [job, move, scored or accepted]
    spent: Ints  # [job]: nanoseconds
    is_helper: bool = False


def new_crew() -> Crew:
    """For a chain that has one thread, and one random stream."""
    board, spent = np.zeros(64, np.int64), np.zeros(MOST_JOBS, np.int64)
    return Crew(board, np.zeros(MOST_JOBS, np.uintp), np.zeros((MOST_JOBS, 16, 2), np.int64), spent)


@inline
def post(board: Ints, count: int, part: int, rung: int, step: int) -> None:
    board[FIRST], board[COUNT] = board[POSTED], count
    board[PART], board[RUNG], board[STEP] = part, rung, step
    add_shared(board, POSTED, count)


@inline
def claim(board: Ints) -> int:
    """The number of a job that is now this thread's, or -1 if none is left."""
    while True:
        claimed = read_shared(board, CLAIMED)
        if claimed >= read_shared(board, POSTED):
            return -1
        if step_from(board, CLAIMED, claimed):
            return int(claimed - board[FIRST])


@inline
def await_jobs(board: Ints) -> None:
    while read_shared(board, DONE) < board[POSTED] and not read_shared(board, STOP):
        give_way()
