"""The questions that results ask a family. One that it does not answer is refused."""

from collections.abc import Iterator, Sequence
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
import xarray as xr
from numpy.random import Generator

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.data.table.treatment import Treatment, from_json
from brood_dist.draws import node_names, run_settings
from brood_dist.errors import InputError

EXPORTED_DRAWS = 200  # whose completions are averaged over

Parents = Sequence[tuple[int, ...]]  # [node]


class Laws(Protocol):
    """Of new rows, which are [row, node] with NaN for the unknown."""

    def log_densities(self, values: Floats) -> Floats: ...

    def predicted(self, values: Floats, node: int) -> Floats:
        """[row]: the chance of each level of a category, or the mean and sd of a number."""


class Export(NamedTuple):
    text: str
    renamed: list[tuple[str, str, str, str]]  # a variable, a level or "", and the two as written


class Fitted:
    caveat: ClassVar[str] = ""  # for the report
    plain: ClassVar[Treatment] = Treatment()  # for format version 1, which recorded no treatments

    def __init__(self, run: xr.DataTree) -> None:
        self.run, self.names = run, node_names(run)
        self.treatments = from_json(run.attrs.get("columns", "[]")) or (self.plain,) * len(
            self.names
        )

    def refusal(self, wanted: str) -> InputError:
        return InputError(f"a run with score {run_settings(self.run).score!r} has no {wanted}")

    def coefficients(self) -> tuple[Ints, Ints, Floats] | None:
        """Draws of edges that have a slope: the parent, the child, and that in the data's units."""
        return None

    def effects(self, cause: int, outcome: int, rng: Generator) -> tuple[Floats, dict[str, str]]:
        """One for each draw, chain by chain, and what is to be said of them."""
        raise self.refusal("causal effects")

    def laws(self, free: int, rng: Generator) -> Laws:
        """The nodes from `free` on are the past."""
        raise self.refusal("predictions")

    def cells_in_data_units(self, node: int, cells: Floats) -> Floats:
        """Of a number."""
        raise self.refusal("imputed numbers")

    def export(self, ending: str, parents: Parents, arcs: list[tuple[str, str]]) -> Export:
        """One graph with the posterior means of its parameters, as a file for other tools."""
        raise self.refusal(
            f"fitted {ending} file: .bif holds only categories, and .json only numbers"
        )


def by_pattern(is_known: Bools) -> Iterator[tuple[Bools, Ints]]:
    """Each distinct row of `is_known`, with the positions that have it. Those share most work."""
    patterns, which, counts = np.unique(is_known, axis=0, return_inverse=True, return_counts=True)
    rows = np.split(np.argsort(which.ravel(), kind="stable"), counts.cumsum())
    return zip(patterns, rows, strict=False)
