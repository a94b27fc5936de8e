"""Adjust for the subjects, batches and trends that the table shows, and let covariates bend."""

from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from brood_dist.arrays import Floats, Ints
from brood_dist.checks import findings as kinds
from brood_dist.choose.chooser import Chooser
from brood_dist.choose.filling import filled
from brood_dist.choose.remedies.bends import with_steps
from brood_dist.errors import InputError
from brood_dist.model.family import design_of
from brood_dist.model.terms import COVARIATE_CURVES, Projection, Terms
from brood_dist.model.treatment import NUMBER, TIME, Treatment

_MOST_CODES, _MOST_ROWS, _FEWEST_ROWS = 150, 1 << 16, 20
_CHANCE, _LEAST_SHARE = 0.002, 0.05
_OF_SUBJECTS = (kinds.SUBJECT, kinds.ROW_BEFORE)


def adjust(chooser: Chooser) -> None:
    rows, spec, spare = chooser.rows, chooser.best.spec, chooser.asked.spare
    if "adjust" not in chooser.free or rows.is_summary or not (spare or spec.adjusted):
        return
    some = np.flatnonzero(chooser.counts)[:_MOST_ROWS]
    residuals = _residuals(chooser, some)
    bent, added = _bent(chooser, residuals, some), _added(chooser, residuals, some)
    if not (bent or added):
        return
    columns = [rows.spare[:, at] for at, (name, _) in enumerate(spare) if name in added]
    wider = rows._replace(covariates=np.column_stack([rows.covariates, *columns]))
    new = replace(chooser.reopened(spec), adjusted=tuple((spec.covariates | bent | added).items()))
    try:
        (design := design_of(wider, new.plain(), chooser.limit)).require_usable()
        design.scoring()
    except InputError:  # as where a variable is fixed within each subject
        pairs = zip(columns, added.values(), strict=True)
        _discount_clusters(chooser, [column for column, own in pairs if own.levels])
        return
    before = chooser.rows, chooser.trials, chooser.best
    is_guess = spec.lags and not (bent or chooser.best.of_kind(kinds.SUBJECT, kinds.TREND))
    chooser.begin(wider, new.noting(adjust=list(added), bent_covariates=list(bent)))
    if is_guess and chooser.best.misfit > before[2].misfit:
        chooser.rows, chooser.trials, chooser.best = before


def _bent(chooser: Chooser, residuals: Floats, some: Ints) -> dict[str, Treatment]:
    """The user's covariates for which a line is not enough."""
    found = {}
    for (name, own), column in zip(chooser.asked.adjusted, chooser.rows.covariates.T, strict=True):
        if own.kind in (NUMBER, TIME) and not (own.curves or own.is_logged or own.is_two_valued):
            bent = with_steps(own, column, _MOST_CODES) or own._replace(curves=COVARIATE_CURVES)
            if _explains(residuals, column[some], bent, own):
                found[name] = bent
    return found


def _added(chooser: Chooser, residuals: Floats, some: Ints) -> dict[str, Treatment]:
    """With lags the check decides, since it allows for autocorrelation."""
    found, lags = {}, chooser.asked.lags
    for at, (name, own) in enumerate(chooser.asked.spare):
        column, is_time = chooser.rows.spare[some, at], own.kind == TIME
        # In short series, the lags take up a subject's level and leave only autocorrelation.
        if lags and chooser.best.of_kind(*([kinds.TREND] if is_time else _OF_SUBJECTS)):
            found[name] = own
        elif not lags and _explains(residuals, column, own):
            bent = own._replace(curves=COVARIATE_CURVES * is_time)
            found[name] = bent if _explains(residuals, column, bent, own) else own
    return found


def _residuals(chooser: Chooser, some: Ints) -> Floats:
    """[row, variable]: of each number, and of each category's codes, on the sketch's parents."""
    values = filled(chooser.best.spec.transformed(chooser.rows).values[some], chooser.asked)
    found = []
    for node in range(chooser.asked.window.present):
        given = np.column_stack([np.ones(len(some)), values[:, chooser.best.sketch.edges[:, node]]])
        found.append(values[:, node] - given @ np.linalg.lstsq(given, values[:, node])[0])
    return np.column_stack(found)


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


def _discount_clusters(chooser: Chooser, clusters: list[Floats]) -> None:
    """Rows of one subject are not independent. At worst, each subject counts once."""
    if clusters and not chooser.asked.lags:
        spec, count = chooser.best.spec, min(len(np.unique(own)) for own in clusters)
        worth = min(spec.worth, count / chooser.rows.size)
        chooser.amend(replace(spec, worth=worth).noting(clusters=count))
