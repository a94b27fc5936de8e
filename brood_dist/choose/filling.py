"""Fill missing cells once, by predictive mean matching, where they cannot be sampled."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from brood_dist.arrays import Array, Floats, Ints, by_kind
from brood_dist.data.files.limits import FEWEST_ROWS
from brood_dist.model.gaussian.columns import columns_for
from brood_dist.model.observations import Observations
from brood_dist.model.spec import ModelSpec
from brood_dist.model.treatment import CATEGORY, MOST_STEPS, Treatment

_ROUNDS, _DONORS = 8, 5
_ROWS_OF_A_COLUMN, _MOST_LEVELS = 6, 50
_STEADYING = 10  # rows, so that a small environment's share is near that of all


def filled(values: Floats, spec: ModelSpec) -> Floats:
    """Each cell takes the value of a row whose prediction from the other columns is near."""
    absent, rng = np.isnan(values), np.random.default_rng(0)
    if not absent.any():
        return values
    values, holed = values.copy(), np.flatnonzero(absent.any(axis=0)).tolist()
    for node in holed:
        seen = values[~absent[:, node], node]
        values[absent[:, node], node] = rng.choice(
            seen if len(seen) else [0.0], absent[:, node].sum()
        )
    is_category = [own.kind == CATEGORY for own in spec.treatments]
    codes = np.column_stack(
        [
            np.unique(c, return_inverse=True)[1] if own else c
            for c, own in zip(values.T, is_category, strict=True)
        ]
    )
    kinds = [
        Treatment(CATEGORY) if own and c.any() else Treatment()
        for c, own in zip(codes.T, is_category, strict=True)
    ]
    columns = columns_for(codes, np.ones(len(values), int), kinds)
    x, start = columns.matrix(codes), columns.column_start
    x = (x - x.mean(axis=0)) / x.std(axis=0).clip(1e-300)
    ridge = 1e-6 + (x.shape[1] / len(x)) ** 2
    for _ in range(_ROUNDS):
        precision = np.linalg.inv(np.cov(x.T) + ridge * np.eye(x.shape[1]))
        for node in (node for node in holed if not absent[:, node].all()):
            own, lacks, has = (
                slice(*start[node : node + 2]),
                absent[:, node],
                np.flatnonzero(~absent[:, node]),
            )
            guesses = x[:, own] - x @ precision[:, own] @ np.linalg.inv(precision[own, own])
            guesses += 1e-6 * rng.standard_normal(guesses.shape)  # so that ties have many donors
            near = KDTree(guesses[has]).query(
                guesses[lacks], list(range(1, min(_DONORS, len(has)) + 1))
            )[1]
            donors = has[near[np.arange(len(near)), rng.integers(near.shape[1], size=len(near))]]
            values[lacks, node], x[lacks, own] = values[donors, node], x[donors, own]
    return values


def with_cells_filled(rows: Observations, spec: ModelSpec) -> tuple[Observations, ModelSpec]:
    """For lags and environments. The rows then count for less, by the share that was observed."""
    is_seen = (~np.isnan(rows.values)).astype(np.float32)
    share = overall = _seen_together(is_seen) / len(is_seen)
    parts = by_kind(rows.covariates[:, 0].astype(int)) if spec.environments else []
    for own in parts:
        seen = _seen_together(is_seen[own]) + _STEADYING * overall
        share = min(share, seen / (len(own) + _STEADYING))
    worth = spec.worth * max(share, FEWEST_ROWS / rows.size)
    count = int(np.isnan(rows.values[:, : spec.window.present]).sum())
    whole = {node: own._replace(missing=0) for node, own in enumerate(spec.treatments)}
    spec = replace(spec.with_treatments(whole), worth=worth).noting(filled=max(1, count))
    if not spec.environments:
        return rows._replace(values=filled(rows.values, spec)), spec
    if "effective_rows" not in spec.free and not spec.effective_rows:
        spec = replace(spec, effective_rows=round(worth * rows.size))
    return rows._replace(values=_filled_within(rows, spec, parts)), spec


def _seen_together(is_seen: Array) -> float:
    """The rows of the pair of columns that is seen together least often."""
    return float((is_seen.T @ is_seen).min())


def _filled_within(rows: Observations, spec: ModelSpec, parts: list[Ints]) -> Floats:
    """A large environment is filled by itself. Small ones share slopes, and keep their means."""
    given = [at for at, (_, own) in enumerate(spec.adjusted) if at and own.width <= _MOST_LEVELS]
    values = np.hstack([rows.values, rows.covariates[:, given]])
    wide = replace(
        spec.plain(), treatments=(*spec.treatments, *(spec.adjusted[at][1] for at in given))
    )
    enough = _ROWS_OF_A_COLUMN * (1 + sum(own.width for own in wide.treatments))
    found, is_absent = values.copy(), np.isnan(values)
    if any(is_absent[own].any() for own in parts if len(own) < enough):
        frame = pd.DataFrame(values)
        is_number = [own.kind != CATEGORY for own in wide.treatments]
        means = frame.groupby(rows.covariates[:, 0]).transform("mean").fillna(frame.mean())
        means = means.to_numpy() * (is_number & (frame.nunique().to_numpy() > MOST_STEPS))
        drawn = (filled(values - means, wide) + means).clip(
            frame.min().to_numpy(), frame.max().to_numpy()
        )
        found = np.where(is_absent, drawn, values)
    for own in (own for own in parts if len(own) >= enough):
        found[own] = filled(values[own], wide)
    return np.ascontiguousarray(found[:, : len(spec.names)])
