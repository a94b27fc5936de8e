"""The few draws that the model check needs, which the coordinator keeps as they pass."""

from collections.abc import Sequence

import numpy as np

from brood_dist.arrays import Arrays, Floats
from brood_dist.results.diagnostics.examination import checked_stride
from brood_dist.store.writer import RunWriter


class ThinnedDraws:
    """A stride is a power of 2, so a longer run keeps a subset of what a shorter run kept."""

    def __init__(self, chains: int, kept: Sequence[str], has_cells: bool) -> None:
        self._kept = kept
        self._draws: list[dict[int, Arrays]] = [{} for _ in range(chains)]  # by the draw's number
        self._counts, self._has_cells = [0] * chains, has_cells
        self.cells: Floats | None = None  # the first chain's latest draw of any missing cells

    @property
    def count(self) -> int:
        """The number of draws that every chain has made."""
        return min(self._counts)

    def add(self, chain: int, end: int, block: Arrays) -> None:
        """The block ends with draw number `end`, counted from 1."""
        first, stride = end - len(block["parents"]), checked_stride(len(self._counts), end)
        kept = {number: draw for number, draw in self._draws[chain].items() if number % stride == 0}
        for number in range(first + -first % stride, end, stride):
            kept[number] = {name: block[name][number - first].copy() for name in self._kept}
        self._draws[chain], self._counts[chain] = kept, end
        if chain == 0 and self._has_cells:
            self.cells = block["imputed"][-1].astype(np.float32)  # as the store has it

    def take_up(self, chain: int, end: int, writer: RunWriter) -> None:
        """Fetch the draws that an earlier sitting made."""
        if end == self._counts[chain]:
            return
        every = slice(0, end, checked_stride(len(self._counts), end))
        stored = {name: writer.committed_draws(name, chain, every) for name in self._kept}
        self._counts[chain], self._draws[chain] = (
            end,
            {
                number: {name: stored[name][at] for name in self._kept}
                for at, number in enumerate(range(end)[every])
            },
        )
        if chain == 0 and self._has_cells:
            [self.cells] = writer.committed_draws("imputed", chain, slice(end - 1, end))

    def arrays(self) -> Arrays:
        """[chain, draw, ...]."""
        numbers = range(0, self.count, checked_stride(len(self._counts), max(self._counts)))
        return {
            name: np.array([[own[number][name] for number in numbers] for own in self._draws])
            for name in self._kept
        }
