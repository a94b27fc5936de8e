"""The stage that settles whatever a `ModelSpec` leaves open."""

from dataclasses import replace

from brood_dist.choose.curves import require_room_for_curves, with_curves
from brood_dist.choose.factors import factor_problem, with_factors
from brood_dist.model.gaussian.design import gaussian_design
from brood_dist.model.observations import Observations
from brood_dist.model.prior import Prior
from brood_dist.model.spec import CURVE_CHOICES, ModelSpec
from brood_dist.tasks import Mapper


def require_choosable(
    rows: Observations, spec: ModelSpec, prior: Prior, memory_limit: float | None
) -> None:
    """Refuse now what `fitted` would refuse later, when the store has been taken over."""
    for choice in spec.open_choices:
        if choice in CURVE_CHOICES:
            require_room_for_curves(gaussian_design(rows, spec, memory_limit))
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
        design, choice = gaussian_design(rows, spec, memory_limit), spec.open_choices[0]
        settled = (
            with_curves(design, mapper)
            if choice in CURVE_CHOICES
            else with_factors(design, prior, mapper)
        )
        spec = replace(settled, open_choices=spec.open_choices[1:])
    return spec
