"""Fill missing cells once, by predictive mean matching, where they cannot be sampled."""

import numpy as np
from scipy.spatial import KDTree

from brood_dist.arrays import Floats
from brood_dist.model.gaussian.columns import columns_for
from brood_dist.model.spec import ModelSpec
from brood_dist.model.treatment import CATEGORY, Treatment

_ROUNDS, _DONORS = 8, 5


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


def observed_share(values: Floats) -> float:
    """Of the pair of columns that is seen together least often."""
    is_seen = (~np.isnan(values)).astype(np.float32)
    return float((is_seen.T @ is_seen).min() / len(values))
