"""The interface of a fitted model. A query that a family does not support raises InputError."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
import xarray as xr
from numpy.random import Generator

from brood_dist.arrays import Arrays, Bools, Floats, Ints
from brood_dist.errors import InputError, refuse, require_known
from brood_dist.model.environments.changes import ByEnvironment
from brood_dist.model.selection import predictors
from brood_dist.results.draws import spec_of
from brood_dist.results.new_rows.steps import Steps
from brood_dist.spelling import spelled

EXPORTED_DRAWS = 200  # the draws over which completions of missing cells are averaged
MUCH_MISSING = 0.02  # the share of an outcome's cells from which they are imputed again

Parents = Sequence[tuple[int, ...]]  # [node]
Arcs = Mapping[tuple[str, str], bool]  # whether each arrow's direction is decided


class Laws(Protocol):
    """The posterior predictive distributions of the rows in `steps.asked`, each given its past."""

    def log_densities(self, steps: Steps) -> Floats: ...

    def predicted(self, steps: Steps, node: int) -> Floats:
        """For each row, a category's level probabilities, or a number's mean and sd."""


class Effect(NamedTuple):
    """A question to `Fitted`. A static cause keeps its set value at every step."""

    cause: int
    outcome: int
    span: int  # the number of time steps from the cause to the outcome
    contrast: tuple[float, ...]  # two codes, or two numbers after any log. Empty for one unit more
    level: int | None  # for a logistic outcome, the class whose probability is measured


class Scatters(NamedTuple):
    """The columns' sums of squares and products, less any covariates and factors, with no prior."""

    start: Ints  # [node + 1]: its first column
    matrices: Floats  # [completion of any missing cells, group, column, column]
    means: Floats  # [completion, group, column]
    rows: Floats  # [group]: less the degrees of freedom of any covariates

    def columns_of(self, nodes: Iterable[int]) -> Ints:
        return np.array([c for node in nodes for c in range(*self.start[node : node + 2])], int)

    def typical(self, group: int) -> Floats:
        """A group's matrix, averaged over any completions."""
        own = self.matrices[:, group]
        return np.asarray(own.mean(axis=0) if len(own) > 1 else own[0])

    def informing(self, outcome: int, cause: int | None, group: int) -> list[int]:
        """The regressors that impute an outcome: the cause, and whatever predicts either."""
        given, is_other = (
            [] if cause is None else [cause],
            np.arange(len(self.start) - 1) != outcome,
        )
        own = self.typical(group), self.rows[group], self.start
        found = given + predictors(*own, outcome, given, is_other)
        found += [] if cause is None else predictors(*own, cause, [], is_other)
        return list(dict.fromkeys(found))


class Compared(NamedTuple):
    """What is needed to compare the variables' equations between environments."""

    moments: ByEnvironment  # of all columns
    start: Ints  # [node + 1]: its first column
    readouts: Sequence[Floats]  # [node][1 or level, its column]: to its units, or a probability
    # [node][level][its column]: from its first level to that one. For a number, None: one unit more
    pushes: Sequence[dict[int | None, Floats]]


class Curve(NamedTuple):
    """A child's fitted curve against a numeric parent, adjusted for others, in the data's units."""

    x: Floats
    y: Floats  # change from the child's mean, after any log or ranks; or in a level's probability
    error: Floats
    level: int | None
    share: float  # of the residual variance given the other variables, which the curve explains


class Export(NamedTuple):
    text: str
    renamed: list[tuple[str, str, str, str]]  # (variable, level or "", and their names in the file)


class Fitted:
    caveat: ClassVar[str] = ""  # a limitation of the score, which the report shows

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
            "were adjusted for, and are not variables of the graph",
            f"sample without them in {spelled('adjust')}",
        )

    def require_variables(self, names: Sequence[str], asker: str) -> None:
        """A name may have any lag, as in x[t-6]."""
        self.refuse_covariates(names)
        require_known(names, filter(self.window.find, names), asker, "the run does")

    def usual_order(self, node: int) -> list[int]:
        """The codes of the node's levels, in the order in which a user would list them."""
        return list(range(len(self.treatments[node].levels)))

    def coefficients(self) -> tuple[Ints, Ints, Floats] | None:
        """Return the parent, the child and a posterior slope for each drawn edge that has a slope.

        Slopes are in the data's units. A category of two levels counts as 0 and 1, in
        `usual_order`.
        """
        return None

    def scatters(self) -> Scatters:
        raise self.refusal("causal effects")

    def compared(self) -> Compared:
        raise self.refusal("environments")

    def pooled(self, pools: Bools, group: Ints) -> Arrays:
        """The constants of a run in which each variable is scored on some of the environments.

        `pools` is [group, environment], and group 0 has them all. `group` is [variable].
        """
        raise self.refusal("environments")

    def regressed(
        self, effect: Effect, adjusters: Sequence[int], completion: int, count: int, rng: Generator
    ) -> Floats:
        """[before or after, draw]: the mean outcome, from one regression on the cause and others.

        For a number, only the difference between the two has a meaning.
        """
        raise self.refusal("causal effects")

    def along_paths(
        self, graphs: xr.DataTree, effect: Effect, spans: Sequence[int], rng: Generator
    ) -> Floats:
        """[span, before or after, draw]: the same, from the equations of each draw of `graphs`."""
        raise self.refusal("causal effects")

    def has_room(self, child: int, parents: Collection[int]) -> bool:
        """Whether the rows are enough to estimate this family's equation."""
        return True

    def curves_at(self, node: int, values: Floats) -> Floats:
        """[row, curve]: a numeric node's curve terms at `values`, which are after any log."""
        return np.zeros((len(values), 0))

    def curve(self, parent: int, child: int, others: Sequence[int]) -> Curve:
        raise self.refusal("curves")

    def laws(self, rng: Generator) -> Laws:
        raise self.refusal("predictions")

    def draws_codes(self) -> bool:
        """Whether the draws of a missing category are its levels' codes."""
        return True

    def missing_levels(self) -> dict[int, tuple[Ints, Floats]]:
        """For each category, return the rows that lack it and their [row, level] probabilities.

        This is used when `draws_codes` is false.
        """
        raise self.refusal("imputed levels")

    def cautions(self) -> Iterator[str]:
        """Yield a caution for each known error of the earlier release that made this run."""
        yield from ()

    def cell_spreads(self) -> Floats | None:
        """[cell]: the sd that uncertain factors add to a missing cell's draws, in their units."""
        return None

    def cells_in_data_units(self, node: int, cells: Floats) -> Floats:
        """Convert draws of a numeric node's missing cells to the data's units."""
        raise self.refusal("imputed numbers")

    def export(self, ending: str, parents: Parents, arcs: Arcs) -> Export:
        """One graph with the posterior means of its parameters, as a file for other tools."""
        raise self.refusal(
            f"fitted {ending} file: .bif holds only categories, and .json only numbers"
        )
