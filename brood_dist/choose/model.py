"""The stage that settles whatever a `ModelSpec` leaves open."""

from brood_dist.choose.curves import require_room_for_curves, with_curves
from brood_dist.choose.factors import factor_problem, with_factors
from brood_dist.model.gaussian.design import gaussian_design
from brood_dist.model.observations import Observations
from brood_dist.model.prior import Prior
from brood_dist.model.spec import Choice, ModelSpec
from brood_dist.tasks import Mapper

_CURVES = (Choice.ANY_CURVES, Choice.NAMED_CURVES)


def require_choosable(
    rows: Observations, spec: ModelSpec, prior: Prior, memory_limit: float | None
) -> None:
    """Refuse now what `chosen` would refuse later, when the store has been taken over."""
    if spec.open_choice in _CURVES:
        require_room_for_curves(gaussian_design(rows, spec, memory_limit))
    elif spec.open_choice:
        factor_problem(gaussian_design(rows, spec, memory_limit), prior)


def chosen(
    rows: Observations, spec: ModelSpec, prior: Prior, mapper: Mapper, memory_limit: float | None
) -> ModelSpec:
    if not spec.open_choice:
        return spec
    design = gaussian_design(rows, spec, memory_limit)
    if spec.open_choice in _CURVES:
        return with_curves(design, mapper)
    return with_factors(design, prior, mapper)
