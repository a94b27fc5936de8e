"""Run a filter forward through time steps, in batches of rows that can share their work."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from brood_dist.arrays import Bools, Ints, by_kind

State = TypeVar("State")


def in_parts(rows: Ints, most: int) -> list[Ints]:
    return [rows[start : start + max(1, most)] for start in range(0, len(rows), max(1, most))]


def _needed(rests_on: Ints, asked: Ints) -> Bools:
    is_needed, rows = np.zeros(len(rests_on), bool), asked
    while len(rows):
        is_needed[rows] = True
        rows = rests_on[rows][rests_on[rows] >= 0]
        rows = rows[~is_needed[rows]]
    return is_needed


def filtered(
    rests_on: Ints,
    asked: Ints,
    kinds: Ints,
    advance: Callable[[Ints, State | None, Ints], State],
    most_rows: Callable[[int], int],
) -> Iterator[tuple[Ints, State]]:
    """Yield the asked rows in groups: their positions in `asked`, and the filter's state.

    `rests_on[row]` is the earlier row that it depends on, or -1. A group's rows are of one kind,
    and all depend on one earlier group. `advance` takes the rows, that earlier group's state, and
    the positions in that group of the rows that they depend on.
    """
    position = np.full(len(rests_on), -1)
    position[asked] = np.arange(len(asked))
    needed = np.flatnonzero(_needed(rests_on, asked))
    needed = needed[np.argsort(rests_on[needed], kind="stable")]
    first = np.searchsorted(rests_on[needed], np.arange(len(rests_on) + 1))
    waiting: list[tuple[Ints, State | None, Ints]] = []

    def wait_for(rows: Ints, state: State | None, places: Ints) -> None:
        # No row depends on an asked row, so taking asked rows first keeps few states in memory.
        for group in by_kind(kinds[rows] + len(kinds) * (position[rows] >= 0)):
            parts = in_parts(group, most_rows(int(rows[group[0]])))
            waiting.extend((rows[part], state, places[part]) for part in parts)

    wait_for(needed[: first[0]], None, needed[: first[0]])
    while waiting:
        rows, before, places = waiting.pop()
        state = advance(rows, before, places)
        if position[rows[0]] >= 0:
            yield position[rows], state
            continue
        counts = first[rows + 1] - first[rows]
        places = np.arange(len(rows)).repeat(counts)
        within = np.arange(len(places)) - (counts.cumsum() - counts)[places]
        wait_for(needed[first[rows][places] + within], state, places)
