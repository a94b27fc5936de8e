"""From a table and the user's options to rows and a `ModelSpec`. No later stage sees the table."""

from dataclasses import replace

import numpy as np

from brood_dist.data.table.table import Table
from brood_dist.errors import InputError
from brood_dist.model.covariates import typed_covariates
from brood_dist.model.family import family_of
from brood_dist.model.gaussian.moments import Moments
from brood_dist.model.observations import Observations
from brood_dist.model.spec import Choice, ModelSpec
from brood_dist.model.variables import asked_of_variables
from brood_dist.options.families import FAMILY_OF
from brood_dist.options.modelling import Modelling, ScoreOptions
from brood_dist.spelling import spelled


def specified(table: Table, modelling: Modelling) -> tuple[Observations, ModelSpec]:
    """Curves and factors are left open, since fitting them is a stage of its own."""
    for option in ("log", "ranks", "curves") if table.covariance else ():
        if getattr(modelling, option):
            raise InputError(
                f"{spelled(option)} needs the rows, and the data are a covariance matrix"
            )
    covariates, adjusted = typed_covariates(table, modelling)
    score = _score_for(table, modelling)
    design, names = family_of(score).design, tuple(table.frame.columns)
    values, treatments = design.typed(table, modelling, score)
    for option in _lacking(table, modelling, score, ("ranks", "factors")):
        raise InputError(
            f"{spelled('score')} {score!r} cannot use {spelled(option)}; name the score 'mixed'"
        )
    if any(own.missing for own in treatments) and family_of(score).completion is None:
        raise InputError(
            f"{spelled('score')} {score!r} cannot sample missing values; use "
            f"{spelled('missing', 'drop')}"
        )
    options = replace(ScoreOptions.among(vars(modelling)), score=score)
    spec = ModelSpec(
        names,
        treatments,
        design.settled(options, len(names)),
        table.lags,
        tuple(table.static),
        tuple(adjusted.items()),
        factors=modelling.factors if isinstance(modelling.factors, int) else 0,
        open_choice=_open_choice(table, modelling),
    )
    series, step = table.times or (np.zeros(len(values), np.int8), table.row_numbers)
    rows = Observations(values, table.weights, table.row_numbers, series, step, covariates)
    if table.covariance:
        size, matrix = table.covariance.rows or 0, table.covariance.matrix.to_numpy()
        means = np.zeros(len(names)) if table.covariance.means is None else table.covariance.means
        rows = rows._replace(summary=Moments(size, np.asarray(means, float), (size - 1) * matrix))
    return rows, spec


def _lacking(table: Table, modelling: Modelling, score: str, options: tuple[str, ...]) -> list[str]:
    """Those of the options that were given, and that the score cannot use."""
    given = {
        "adjust": len(table.covariates.columns),
        "curves": asked_of_variables(table, modelling.curves),
        "ranks": asked_of_variables(table, modelling.ranks),
        "factors": modelling.factors,
    }
    return [own for own in options if given[own] and own not in family_of(score).design.takes]


def _score_for(table: Table, modelling: Modelling) -> str:
    deciding, score = ("adjust", "curves"), modelling.score
    if score == "auto":
        suited = (name for name in FAMILY_OF if family_of(name).design.suits(table))
        score = next(name for name in suited if not _lacking(table, modelling, name, deciding))
    if table.covariance and "covariance" not in family_of(score).design.takes:
        raise InputError(
            f"{spelled('score')} {score!r} needs the rows, and the data are a covariance matrix"
        )
    for option in _lacking(table, modelling, score, deciding):
        raise InputError(f"{spelled('score')} {score!r} cannot use {spelled(option)}; use 'mixed'")
    return score


def _open_choice(table: Table, modelling: Modelling) -> Choice | None:
    curves = asked_of_variables(table, modelling.curves)
    if curves and modelling.factors:
        raise InputError(
            f"{spelled('factors')} cannot go with {spelled('curves')}: a factor would bend the "
            "curves of all that it reaches, and that would pass for links. Try "
            f"{spelled('ranks')} with {spelled('factors')}"
        )
    if curves:
        return Choice.ANY_CURVES if curves is True else Choice.NAMED_CURVES
    if modelling.factors:
        return Choice.FACTOR_COUNT if modelling.factors == "auto" else Choice.LOADINGS
    return None
