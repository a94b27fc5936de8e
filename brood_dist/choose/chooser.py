"""The state of the choice of a model: the rows, the best trial so far, and what may be changed."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from brood_dist.arrays import Floats, Ints
from brood_dist.checks.excerpt import excerpt_of
from brood_dist.choose.filling import filled
from brood_dist.choose.priors import prior_of
from brood_dist.choose.trials import Trial, Trials
from brood_dist.model.observations import Observations
from brood_dist.model.prior import Prior
from brood_dist.model.spec import Choice, Estimates, ModelSpec
from brood_dist.model.treatment import NUMBER, ORDERED, RANKS
from brood_dist.options.settings import Settings
from brood_dist.search.held_out import is_wide
from brood_dist.tasks import Mapper

ROWS_OF_A_WRONG_MODEL = 300  # the most that the rows are worth if every variable fails the check

_MOST_ROWS = 1 << 16


class Chooser:
    """Every trial runs on the check's excerpt of the rows, with its missing cells filled in."""

    rows: Observations
    trials: Trials
    best: Trial

    def __init__(
        self, asked: ModelSpec, counts: Ints, prior: Prior, settings: Settings, mapper: Mapper
    ) -> None:
        """`counts` is [row]: its count without exact copies."""
        self.asked, self.counts, self.prior, self.settings = asked, counts, prior, settings
        self.free, self.mapper, self.limit = set(asked.free), mapper, settings.memory_limit

    def begin(self, rows: Observations, spec: ModelSpec) -> None:
        """Start afresh from this model."""
        is_same = rows.is_summary or np.array_equal(self.counts, rows.counts[0])
        excerpt = excerpt_of(
            rows if is_same else rows.repeated(self.counts), spec.for_transformed()
        )
        whole = excerpt.rows._replace(values=filled(excerpt.rows.values, spec))
        trials = Trials(excerpt._replace(rows=whole), self.mapper, self.settings)
        self.rows, self.trials, self.best = rows, trials, trials.tried(spec, self.prior_of(spec))

    def prior_of(self, spec: ModelSpec) -> Prior:
        return prior_of(spec, self.prior, self.settings)

    def tried(self, spec: ModelSpec) -> Trial:
        return self.trials.tried(spec, self.prior_of(spec), self.best)

    def amend(self, spec: ModelSpec) -> None:
        """Take a change that needs no trial."""
        self.best = self.best._replace(spec=spec)

    def reopened(self, spec: ModelSpec, curves: bool = False) -> ModelSpec:
        """After a change in the columns, curves and factors have to be fitted again."""
        choices, counts = self.asked.open_choices, [own.curves for own in self.asked.treatments]
        if curves:
            choices = (Choice.ANY_CURVES, *choices)
            counts = [int(own.kind in (NUMBER, RANKS, ORDERED)) for own in spec.treatments]
            spec = replace(spec, options=replace(spec.options, score="mixed"))
        unstepped = ((node, own) for node, own in enumerate(spec.treatments) if not own.steps)
        spec = spec.with_treatments({n: own._replace(curves=counts[n]) for n, own in unstepped})
        return replace(spec, open_choices=choices, estimates=Estimates())

    def some_rows(self) -> Ints:
        return np.flatnonzero(self.counts)[:_MOST_ROWS]

    def residuals(self, some: Ints) -> Floats:
        """[row, variable]: of each number, and of each category's codes, on the sketch's parents.

        Each environment has its own intercept.
        """
        values = filled(self.best.spec.transformed(self.rows).values[some], self.asked)
        if self.asked.environments:
            by_environment = pd.DataFrame(values).groupby(self.rows.covariates[some, 0])
            values = values - by_environment.transform("mean").to_numpy()
        found = []
        for node in range(self.asked.window.present):
            given = np.column_stack([np.ones(len(some)), values[:, self.best.sketch.edges.T[node]]])
            found.append(values[:, node] - given @ np.linalg.lstsq(given, values[:, node])[0])
        return np.column_stack(found)

    def names(self, nodes: Iterable[int]) -> list[str]:
        return [self.asked.names[node] for node in nodes]

    def with_copies(self, variables: Iterable[int]) -> list[int]:
        """The nodes of these variables, now and in the past."""
        return np.flatnonzero(np.isin(self.asked.window.variable, list(variables))).tolist()

    @property
    def is_wide(self) -> bool:
        """Whether held-out rows decide the edge penalty and the factors."""
        may_tune = bool(self.free & {"edge_penalty", "factors"})
        return may_tune and is_wide(self.trials.excerpt.total, len(self.asked.names))

    def effective_rows(self, *excused: str) -> float:
        """The rows' worth as evidence, given the misfit that is left (Miller and Dunson, 2019)."""
        rows = self.rows.size * self.best.spec.worth
        if "effective_rows" not in self.free:
            return self.best.spec.effective_rows or rows
        share = self.best.failing(*excused) / self.asked.window.present
        environments = max(1, len(self.best.spec.environment_labels))
        return rows / (1 + rows * share / (ROWS_OF_A_WRONG_MODEL * environments ** (1 / 3)))
