"""Adjust for the subjects, batches and trends that the table shows, and let covariates bend."""

from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from brood_dist.arrays import Floats, Ints
from brood_dist.checks import findings as kinds
from brood_dist.choose.chooser import Chooser
from brood_dist.choose.remedies.bends import with_steps
from brood_dist.choose.remedies.subjects import fixed_within, subjects_of_a_join, with_subject_means
from brood_dist.model.family import design_of
from brood_dist.model.gaussian.design import gaussian_design
from brood_dist.model.observations import Observations
from brood_dist.model.spec import ModelSpec
from brood_dist.model.terms import COVARIATE_CURVES, Projection, Terms
from brood_dist.model.treatment import NUMBER, TIME, Treatment

_MOST_CODES, _FEWEST_ROWS = 150, 20
_CHANCE, _LEAST_SHARE = 0.002, 0.05


def adjust(chooser: Chooser) -> None:
    rows, spec = chooser.rows, chooser.best.spec
    if "adjust" not in chooser.free or rows.is_summary:
        return
    model, spare = (rows, chooser.reopened(spec)), chooser.asked.spare
    if spare or spec.adjusted:
        some = chooser.some_rows()
        residuals = chooser.residuals(some)
        if bent := _bent(chooser, residuals, some):
            adjusted = tuple((spec.covariates | bent).items())
            model = rows, replace(model[1], adjusted=adjusted).noting(bent_covariates=list(bent))
        # Subjects come first, since their levels would hide a trend.
        for at in sorted(range(len(spare)), key=lambda at: spare[at][1].kind == TIME):
            (name, own), column = spare[at], rows.spare[:, at]
            if spec.lags:
                wider = _with_covariate(*model, name, own, column)
                is_named = chooser.best.of_kind(kinds.TREND if own.kind == TIME else kinds.SUBJECT)
                model = wider if is_named or _changes_the_slopes(model, wider, chooser) else model
            elif _explains(residuals, column[some], own):
                curved = own._replace(curves=COVARIATE_CURVES * (own.kind == TIME))
                is_curved = _explains(residuals, column[some], curved, own)
                model = _with_covariate(*model, name, curved if is_curved else own, column)
    is_plain = not model[1].choices.get("adjust") and not spec.adjusted and spec.worth == 1
    if is_plain and (subject := subjects_of_a_join(*model)) is not None:
        model = with_subject_means(*model, subject, "subject")
    if model[1] != chooser.reopened(spec):
        design_of(model[0], model[1].plain(), chooser.limit).require_usable()
        chooser.begin(*model)


def _with_covariate(
    rows: Observations, spec: ModelSpec, name: str, own: Treatment, column: Floats
) -> tuple[Observations, ModelSpec]:
    chosen = spec.choices
    if own.levels and fixed_within(subject := column.astype(int), rows.values).any():
        return (rows, spec) if "means" in chosen else with_subject_means(rows, spec, subject, name)
    spec = replace(spec, adjusted=(*spec.adjusted, (name, own)))
    rows = rows._replace(covariates=np.column_stack([rows.covariates, column]))
    return rows, spec.noting(adjust=[*chosen.get("adjust", ()), name])


def _changes_the_slopes(
    old: tuple[Observations, ModelSpec], new: tuple[Observations, ModelSpec], chooser: Chooser
) -> bool:
    """Hausman's test. The lags take up most of a level or a trend, so residuals hardly show it."""
    designs = (gaussian_design(rows, spec.plain(), chooser.limit) for rows, spec in (old, new))
    before, after = (own.scaled(standardize=True) for own in designs)
    is_now = chooser.asked.window.is_moving.repeat(before.widths)
    past, ties = np.ix_(~is_now, ~is_now), np.ix_(~is_now, is_now)
    scatters = before.moments[0].scatter, (scatter := after.moments[0].scatter)
    first, second = (np.linalg.lstsq(own[past], own[ties])[0] for own in scatters)
    degrees, rows = int((~is_now).sum()), after.moments[0].rows
    left = np.diag(scatter)[is_now] - (second * scatter[ties]).sum(axis=0)
    gains = ((first - second) * (scatter[past] @ (first - second))).sum(axis=0) / left.clip(1e-12)
    least = fdtrc(degrees, max(1, rows - degrees), gains * (rows - degrees) / degrees).min()
    return bool(least < _CHANCE / is_now.sum())


def _bent(chooser: Chooser, residuals: Floats, some: Ints) -> dict[str, Treatment]:
    """The user's covariates for which a line is not enough."""
    found = {}
    for (name, own), column in zip(chooser.asked.adjusted, chooser.rows.covariates.T, strict=True):
        if own.kind in (NUMBER, TIME) and not (own.curves or own.is_logged or own.is_two_valued):
            bent = with_steps(own, column, _MOST_CODES) or own._replace(curves=COVARIATE_CURVES)
            if _explains(residuals, column[some], bent, own):
                found[name] = bent
    return found


def _explains(
    residuals: Floats, values: Floats, new: Treatment, old: Treatment | None = None
) -> bool:
    """Whether a covariate treated in the `new` way explains any column of [row, column] better."""
    squares, ranks = [], []
    for treatments in ([old] if old else [], [new]):
        fit = Projection(
            Terms(treatments), values[:, None][:, : len(treatments)], np.ones(len(values), int)
        )
        squares.append(((residuals - fit.fitted(residuals)) ** 2).sum(axis=0))
        ranks.append(fit.rank)
    degrees, left = ranks[1] - ranks[0], len(values) - ranks[1]
    if degrees < 1 or left < _FEWEST_ROWS:
        return False
    before, after = np.clip(squares, 1e-12, None)
    ratios = (before - after) / degrees / (after / left)
    is_large = 1 - (after / left) / (before / (left + degrees)) > _LEAST_SHARE
    return bool((is_large & (fdtrc(degrees, left, ratios) < _CHANCE / len(ratios))).any())
