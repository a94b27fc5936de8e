"""Go through steps in time, with those that can share their work taken together."""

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
    """The state of each group of asked rows, with their positions among those.

    A row rests on an earlier one, or on none. A group's rows are of one kind, and rest on one
    group. `advance` is given them, that group's state, and the places in it of those they rest on.
    """
    position = np.full(len(rests_on), -1)
    position[asked] = np.arange(len(asked))
    needed = np.flatnonzero(_needed(rests_on, asked))
    needed = needed[np.argsort(rests_on[needed], kind="stable")]
    first = np.searchsorted(rests_on[needed], np.arange(len(rests_on) + 1))
    waiting: list[tuple[Ints, State | None, Ints]] = []

    def wait_for(rows: Ints, state: State | None, places: Ints) -> None:
        # Asked rows lead nowhere, so with those on top a long series holds few states at once.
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
