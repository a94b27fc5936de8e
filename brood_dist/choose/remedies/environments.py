"""Turn interventions that are not hard into environments, and allow for heavy tails in those."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from brood_dist.arrays import Floats
from brood_dist.checks import findings as kinds
from brood_dist.choose.blocked import possibly_blocked
from brood_dist.choose.chooser import Chooser
from brood_dist.choose.filling import with_cells_filled
from brood_dist.errors import InputError
from brood_dist.model.environments.specify import of_interventions, require_suited
from brood_dist.model.family import design_of, family_of
from brood_dist.model.observations import Observations
from brood_dist.model.spec import ModelSpec
from brood_dist.system.memory import require_squares_fit

_ROWS_OF_A_CONDITION, _ROWS_OF_A_SCALE = 5, 30
_THRESHOLD = 8.0  # nats. Under normal noise, one test in 10,000 gains more by chance
_USUAL = 1.25  # an inflation that the rows of a normal sample may show


def as_environments(chooser: Chooser, rows: Observations) -> tuple[Observations, ModelSpec] | None:
    """The model to choose again from, if the data contradict or cannot confirm the marks.

    Where environments cannot be had, the best trial notes the marks that stay in doubt.
    """
    asked, found = chooser.asked, chooser.best.of_kind(kinds.FOLLOWS, kinds.CHANGED)
    if asked.lags or asked.environments or "rows" not in chooser.free or not rows.group.any():
        return None
    best = chooser.best
    blocked = possibly_blocked(best.spec.transformed(rows), asked, best.sketch.edges)
    if not (found or blocked):
        return None
    reasons = {
        said: list(dict.fromkeys(asked.names[own.node] for own in found if own.kind == kind))
        for said, kind in (("following", kinds.FOLLOWS), ("changed", kinds.CHANGED))
    }
    with suppress(InputError):
        rows, spec = _conditions_as_environments(chooser, rows, blocked)
        return rows, spec.noting(softened=reasons | {"blocked": chooser.names(blocked)})
    if blocked:  # a wrong mark would reverse the paths that now seem to leave it
        below = np.flatnonzero(np.any([best.sketch.reaches[node] for node in blocked], axis=0))
        doubted = sorted({*blocked, *below.tolist()})
        chooser.amend(best.spec.noting(unconfirmed=chooser.names(blocked), doubted=doubted))
    return None


def _conditions_as_environments(
    chooser: Chooser, rows: Observations, blocked: list[int]
) -> tuple[Observations, ModelSpec]:
    rows, spec = of_interventions(rows, chooser.asked, blocked)
    if (count := len(spec.environment_labels)) * _ROWS_OF_A_CONDITION > rows.size:
        raise InputError("the conditions have too few rows")
    require_suited(rows, spec, chooser.settings)
    require_squares_fit(
        "the environments", family_of(spec.score).design.width(spec), chooser.limit, count
    )
    rows, spec = with_cells_filled(rows, spec) if spec.has_holes else (rows, spec)
    design_of(rows, spec.plain(), chooser.limit).require_usable()
    return rows, spec


def allow_for_tails(chooser: Chooser) -> None:
    """Raise the evidence that a variable needs for an equation of its own in an environment.

    Under heavy tails, or noise that grows with a parent, a test of equal variances or slopes is
    inflated by the residuals' fourth moments. A reversed edge would pass that on to a neighbour.
    """
    spec, edges = chooser.best.spec, chooser.best.sketch.edges
    if not spec.environments or "rows" not in chooser.free or family_of(spec.score).is_counted:
        return
    environment = chooser.rows.covariates[some := chooser.some_rows(), 0]
    values = pd.DataFrame(spec.transformed(chooser.rows).values[some])
    scores = _standardised(values, environment)
    squares = _standardised(pd.DataFrame(chooser.residuals(some)), environment) ** 2
    inflation = np.ones(len(spec.names))
    for node, own in enumerate(squares.T):
        of_slopes = (own @ scores[:, edges.T[node]] ** 2).max(initial=0) / len(own)
        inflation[node] = max(1, of_slopes, own.var() / 2)
        if spec.treatments[node].classes:  # from the kurtosis of its rarest level's indicator
            rarest = values[node].value_counts(normalize=True).min()
            inflation[node] = max(inflation[node], 0.5 / (rarest * (1 - rarest)) - 2)
    one, other = (edges | edges.T).nonzero()
    shared = np.array(
        [(scores[:, a] @ scores[:, b] / len(some)) ** 2 for a, b in zip(one, other, strict=True)]
    )
    np.maximum.at(inflation, one, 1 + shared * (inflation[other] - 1))
    inflation *= chooser.effective_rows() / (chooser.rows.size * spec.worth)
    heavy = np.flatnonzero(inflation > _USUAL).tolist()
    tolls = tuple((node, round(_THRESHOLD * float(inflation[node] - 1), 1)) for node in heavy)
    chooser.amend(replace(spec, environments=spec.environments._replace(tolls=tolls)))


def _standardised(values: pd.DataFrame, environment: Floats) -> Floats:
    """With variance 1. Each large environment is first scaled by its mean absolute deviation."""
    values = values - values.groupby(environment).transform("mean")
    groups, usual = values.abs().groupby(environment), values.abs().mean()
    is_large = groups.transform("count") >= _ROWS_OF_A_SCALE
    scales = groups.transform("mean").where(is_large, usual, axis=1)
    scaled = values / scales.where(scales > 1e-9 * usual)  # a constant stretch counts as typical
    return np.asarray((scaled / (scaled**2).mean() ** 0.5).fillna(1))
