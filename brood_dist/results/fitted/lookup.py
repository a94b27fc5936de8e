"""Find the fitted model that belongs to a run's score."""

import pkgutil

import xarray as xr

from brood_dist.errors import warn
from brood_dist.options.families import FAMILY_OF
from brood_dist.results.draws import spec_of
from brood_dist.results.fitted.base import Fitted

_CLASSES = {
    "gaussian": "gaussian.fitted:FittedGaussian",
    "mixed": "gaussian.fitted:FittedMixed",
    "categorical": "categorical.fitted:FittedTables",
}


def fitted_of(run: xr.DataTree) -> Fitted:
    """A family that is not listed has edges, but no coefficients, effects or predictions."""
    name = _CLASSES.get(FAMILY_OF[spec_of(run).score], "base:Fitted")
    return pkgutil.resolve_name(f"{__package__}.{name}")(run)


def trusted_fit(run: xr.DataTree) -> Fitted:
    """The fitted model, with a warning if its answers are known to be wrong."""
    for caution in (fitted := fitted_of(run)).cautions():
        warn(caution)
    return fitted
