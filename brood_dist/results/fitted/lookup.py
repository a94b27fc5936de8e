"""Find the fitted model that belongs to a run's score."""

import pkgutil
from collections.abc import Iterable

import xarray as xr

from brood_dist.errors import warn
from brood_dist.model.views import EFFECTS, PREDICTIONS
from brood_dist.options.families import FAMILY_OF
from brood_dist.results.draws import as_constants, constants_of, spec_of
from brood_dist.results.environments.pools import pools_for, separate_equations
from brood_dist.results.fitted.base import Fitted
from brood_dist.results.views import view_of

_CLASSES = {
    "gaussian": "gaussian.fitted:FittedGaussian",
    "mixed": "gaussian.fitted:FittedMixed",
    "categorical": "categorical.fitted:FittedTables",
}


def fitted_of(run: xr.DataTree) -> Fitted:
    """A family that is not listed has edges, but no coefficients, effects or predictions."""
    name = _CLASSES.get(FAMILY_OF[spec_of(run).score], "base:Fitted")
    return pkgutil.resolve_name(f"{__package__}.{name}")(run)


def reported_fit(run: xr.DataTree, purpose: str = EFFECTS, environment: int = 0) -> Fitted:
    """The model that results come from. It has the data's units, whatever the run chose."""
    fitted = fitted_of(view_of(run, purpose))
    if not fitted.spec.environments:
        return fitted
    pools, group = pools_for(separate_equations(run), environment)
    view = fitted.run.copy()
    held = constants_of(view) | fitted.pooled(pools, group) if group.any() else constants_of(view)
    view["constant_data"] = as_constants(held | {"score_group": group})
    return fitted_of(view)


def trusted_fit(run: xr.DataTree, purpose: str | None = EFFECTS, environment: int = 0) -> Fitted:
    """The same, or with no purpose the graphs' model, with a warning if it is known to err."""
    fitted = reported_fit(run, purpose, environment) if purpose else fitted_of(run)
    for caution in fitted.cautions():
        warn(caution)
    return fitted


def purpose_of_effects(run: xr.DataTree, names: Iterable[object]) -> str:
    """The subjects' means would hide the effects of a variable that is fixed within subjects."""
    spec = spec_of(run)
    found = (spec.window.find(str(name)) for name in names)
    fixed = spec.choices.get("fixed", ())
    return PREDICTIONS if any(own and spec.names[own[0]] in fixed for own in found) else EFFECTS
