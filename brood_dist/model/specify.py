"""From a table and the user's options to rows and a `ModelSpec`. No later stage sees the table."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from brood_dist.data.table.environments import known_targets
from brood_dist.data.table.table import Table
from brood_dist.errors import InputError
from brood_dist.model.covariates import spare_covariates, typed_covariates
from brood_dist.model.environments.changes import Environments
from brood_dist.model.environments.specify import with_environments
from brood_dist.model.family import family_of
from brood_dist.model.gaussian.moments import Moments
from brood_dist.model.observations import Observations
from brood_dist.model.spec import Choice, ModelSpec
from brood_dist.model.variables import asked_of_variables
from brood_dist.options.families import FAMILY_OF
from brood_dist.options.modelling import Modelling, ScoreOptions
from brood_dist.options.reading import Reading
from brood_dist.spelling import spelled


def specified(
    table: Table,
    modelling: Modelling,
    not_given: Collection[str] = (),
    reading: Reading | None = None,
) -> tuple[Observations, ModelSpec]:
    """Curves, factors and the options that are `not_given` are left to a stage of its own."""
    for option in ("log", "ranks", "curves") if table.covariance else ():
        if getattr(modelling, option):
            raise InputError(
                f"{spelled(option)} needs the rows, and the data are a covariance matrix"
            )
    covariates, adjusted = typed_covariates(table, modelling)
    score = _score_for(table, modelling)
    design, names = family_of(score).design, tuple(table.frame.columns)
    values, treatments = design.typed(table, modelling, score)
    for option in _lacking(table, modelling, score, ("ranks", "factors", "effective_rows")):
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
        effective_rows=None
        if isinstance(modelling.effective_rows, str)
        else modelling.effective_rows,
        open_choices=_open_choices(table, modelling),
        free=(free := _free(modelling, score, not_given)),
    )
    series, step = table.times or (np.zeros(len(values), np.int8), table.row_numbers)
    rows = Observations(values, table.weights, table.row_numbers, series, step, covariates)
    if "adjust" in free and not table.covariance:
        spare, kinds = spare_covariates(table)
        rows, spec = rows._replace(spare=spare), replace(spec, spare=tuple(kinds.items()))
    if table.covariance:
        size, matrix = table.covariance.rows or 0, table.covariance.matrix.to_numpy()
        means = np.zeros(len(names)) if table.covariance.means is None else table.covariance.means
        rows = rows._replace(summary=Moments(size, np.asarray(means, float), (size - 1) * matrix))
    if (labels := table.environments) is None:
        return rows, spec
    given, levels = reading or Reading(), labels.categories.tolist()
    known = known_targets(
        {} if given.targets is None else given.targets, levels, names, table.source.left_out
    )
    environments = Environments(known, given.targets_complete)
    return with_environments(
        rows, spec, str(table.source.environments), levels, labels.codes, environments
    )


def _lacking(table: Table, modelling: Modelling, score: str, options: tuple[str, ...]) -> list[str]:
    """Those of the options that were given, and that the score cannot use."""
    given = {
        "adjust": len(table.covariates.columns),
        "curves": asked_of_variables(table, modelling.curves),
        "ranks": asked_of_variables(table, modelling.ranks),
        "factors": modelling.factors,
        "effective_rows": modelling.effective_rows,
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


def _open_choices(table: Table, modelling: Modelling) -> tuple[Choice, ...]:
    found = []
    if curves := asked_of_variables(table, modelling.curves):
        found.append(Choice.ANY_CURVES if curves is True else Choice.NAMED_CURVES)
    if modelling.factors:
        found.append(Choice.FACTOR_COUNT if modelling.factors == "auto" else Choice.LOADINGS)
    return tuple(found)


def _free(modelling: Modelling, score: str, not_given: Collection[str]) -> tuple[str, ...]:
    """What the run may choose, given the user's options and what the score can use."""
    takes, free = family_of(score).design.takes, {*not_given, "adjust", "links", "rows"} - {"draws"}
    free |= set() if modelling.keep_outliers else {"outliers"}
    if modelling.model == "plain" or "effective_rows" not in takes:
        free = set()
    free |= {"effective_rows"} if modelling.effective_rows == "auto" else set()
    free -= (
        {"equivalent_sample_size"}
        if "factors" in takes
        else {"log", "curves", "factors", "adjust", "edge_penalty"}
    )
    if "curves" not in takes and modelling.score != "auto":
        free -= {"curves"}
    return tuple(sorted(free))
