"""The stage that settles whatever a `ModelSpec` leaves open."""

from dataclasses import replace

import numpy as np

from brood_dist.arrays import kinds_of
from brood_dist.choose.curves import require_room_for_curves, with_curves
from brood_dist.choose.factors import factor_problem, with_factors
from brood_dist.model.gaussian.design import gaussian_design
from brood_dist.model.observations import Observations
from brood_dist.model.prior import Prior
from brood_dist.model.spec import CURVE_CHOICES, ModelSpec
from brood_dist.model.subsets import subset_of
from brood_dist.tasks import Mapper

_ROWS_FOR_CURVES = 50_000


def require_choosable(
    rows: Observations, spec: ModelSpec, prior: Prior, memory_limit: float | None
) -> None:
    """Refuse now what `fitted` would refuse later, when the store has been taken over."""
    for choice in spec.open_choices:
        if choice in CURVE_CHOICES:
            require_room_for_curves(gaussian_design(*_enough_rows(rows, spec), memory_limit))
        else:
            factor_problem(
                gaussian_design(rows, replace(spec.plain(), factors=spec.factors), memory_limit),
                prior,
            )


def fitted(
    rows: Observations, spec: ModelSpec, prior: Prior, mapper: Mapper, memory_limit: float | None
) -> ModelSpec:
    """The spec with its curves and then its factors fitted, where those are open."""
    while spec.open_choices:
        if spec.open_choices[0] in CURVE_CHOICES:
            settled = with_curves(gaussian_design(*_enough_rows(rows, spec), memory_limit), mapper)
            settled = spec.with_curves_of(settled)
        else:
            settled = with_factors(gaussian_design(rows, spec, memory_limit), prior, mapper)
        spec = replace(settled, open_choices=spec.open_choices[1:])
    return spec


def _enough_rows(rows: Observations, spec: ModelSpec) -> tuple[Observations, ModelSpec]:
    """A random sample from each experimental condition. More rows would show no further curve."""
    if len(rows.values) <= _ROWS_FOR_CURVES:
        return rows, spec
    rng, condition = np.random.default_rng(0), kinds_of(rows.counts.T > 0)
    is_kept = rng.random(len(condition)) * np.bincount(condition)[condition] < _ROWS_FOR_CURVES
    return subset_of(rows, spec, rows.counts[0] * is_kept, rng)
