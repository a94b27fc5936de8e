"""The questions that results ask a family. One that it does not answer is refused."""

from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
import xarray as xr
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.errors import InputError, refuse
from brood_dist.results.draws import spec_of
from brood_dist.results.new_rows.steps import Steps
from brood_dist.spelling import spelled

EXPORTED_DRAWS = 200  # whose completions are averaged over

Parents = Sequence[tuple[int, ...]]  # [node]


class Laws(Protocol):
    """Of the steps that are asked about, each given its past."""

    def log_densities(self, steps: Steps) -> Floats: ...

    def predicted(self, steps: Steps, node: int) -> Floats:
        """[row]: the chance of each level of a category, or the mean and sd of a number."""


class Effect(NamedTuple):
    """What is asked of `Fitted.effects`. A static cause stays as it was set."""

    cause: int
    outcome: int
    span: int  # the steps from one to the other
    contrast: tuple[int, ...]  # the codes of the cause's two levels. With none, it rises by a unit
    level: int | None  # of an outcome that is a category


class Curve(NamedTuple):
    """How a variable changes with a number, given others. Both are in the data's units."""

    x: Floats
    y: Floats  # against its mean, after any log or ranks; or the chance of a level
    error: Floats
    level: int | None
    share: float  # of what the others leave unexplained


class Export(NamedTuple):
    text: str
    renamed: list[tuple[str, str, str, str]]  # a variable, a level or "", and the two as written


class Fitted:
    caveat: ClassVar[str] = ""  # for the report

    def __init__(self, run: xr.DataTree) -> None:
        self.run, self.spec = run, spec_of(run)
        self.names, self.treatments, self.window = (
            list(self.spec.names),
            self.spec.treatments,
            self.spec.window,
        )

    def refusal(self, wanted: str) -> InputError:
        return InputError(f"a run with score {self.spec.score!r} has no {wanted}")

    def refuse_covariates(self, names: Iterable[str]) -> None:
        named = [name for name in names if name in self.spec.covariates]
        refuse(
            named,
            "were adjusted for, and are no variables",
            f"sample without them in {spelled('adjust')}",
        )

    def usual_order(self, node: int) -> list[int]:
        """The codes of its levels, as a user would list them."""
        return list(range(len(self.treatments[node].levels)))

    def coefficients(self) -> tuple[Ints, Ints, Floats] | None:
        """Draws of edges that have a slope: the parent, the child, and that in the data's units.

        A category of two levels counts as 0 and 1, in their usual order.
        """
        return None

    def effects(self, effect: Effect, rng: Generator) -> Floats:
        """One for each draw, chain by chain."""
        raise self.refusal("causal effects")

    def curves_at(self, node: int, values: Floats) -> Floats:
        """[row, curve] of a number, after any log."""
        return np.zeros((len(values), 0))

    def curve(self, parent: int, child: int, others: Sequence[int]) -> Curve:
        raise self.refusal("curves")

    def laws(self, rng: Generator) -> Laws:
        raise self.refusal("predictions")

    def draws_codes(self) -> bool:
        """Whether the draws of a missing category are its levels' codes."""
        return True

    def missing_levels(self) -> dict[int, tuple[Ints, Floats]]:
        """If they are not: each category's rows, and [row, level] chances."""
        raise self.refusal("imputed levels")

    def cautions(self) -> Iterator[str]:
        """Of what an earlier release got wrong in this run."""
        yield from ()

    def cell_spreads(self) -> Floats | None:
        """[cell]: a standard deviation that its draws lack, in their units."""
        return None

    def cells_in_data_units(self, node: int, cells: Floats) -> Floats:
        """Of a number."""
        raise self.refusal("imputed numbers")

    def export(self, ending: str, parents: Parents, arcs: list[tuple[str, str]]) -> Export:
        """One graph with the posterior means of its parameters, as a file for other tools."""
        raise self.refusal(
            f"fitted {ending} file: .bif holds only categories, and .json only numbers"
        )
