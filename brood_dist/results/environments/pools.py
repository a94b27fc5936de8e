"""Which environments' rows are pooled to estimate each variable's equation."""

from typing import Any

import numpy as np
import xarray as xr

from brood_dist.arrays import Bools, Ints, kinds_of
from brood_dist.data.table.environments import environment_code
from brood_dist.errors import InputError
from brood_dist.model.spec import ModelSpec
from brood_dist.results.draws import spec_of, spread_out
from brood_dist.results.environments.draws import SEPARATE, shares_of
from brood_dist.spelling import spelled

_DRAWS = 400


def only_shifts(spec: ModelSpec, environment: int) -> bool:
    """Whether it has too few rows for slopes of its own, and so borrows those of the reference."""
    return bool(
        spec.environments and spec.changes.has_shifts and environment in spec.environments.small
    )


def asked_environment(run: xr.DataTree, given: Any, needs_slopes: bool = False) -> int:
    """Its number. By default it is the reference."""
    if given is None:
        return 0
    if not (labels := spec_of(run).environment_labels):
        raise InputError(f"{spelled('environment')} needs a run with {spelled('environments')}")
    code = environment_code(given, labels, spelled("environment"))
    if needs_slopes and only_shifts(spec_of(run), code):
        raise InputError(
            f"the environment {labels[code]!r} has too few rows to estimate an effect in it; "
            f"leave out {spelled('environment')} for the effect in the reference"
        )
    return code


def separate_equations(run: xr.DataTree) -> Bools:
    """[variable, environment]. A shift in a category's probabilities changes its slopes too."""
    shares = shares_of(spread_out(run, _DRAWS))
    is_logistic = np.array([own.classes > 0 for own in spec_of(run).treatments])
    return np.where(is_logistic[:, None], shares.changed - shares.along, shares.own) > SEPARATE


def pools_for(is_separate: Bools, environment: int) -> tuple[Bools, Ints]:
    """[group, environment], of which group 0 has them all; and [variable], its group."""
    alone = np.arange(is_separate.shape[1]) == environment
    is_out = np.where(is_separate[:, [environment]], ~alone, is_separate)
    is_out = np.vstack([np.zeros_like(alone), is_out])
    _, first, group = np.unique(kinds_of(is_out), return_index=True, return_inverse=True)
    return ~is_out[first], group[1:]
