"""A run in the form that ArviZ before 1.0 takes."""

import importlib
from typing import Any

import xarray as xr

from brood_dist.draws import require_run
from brood_dist.errors import BroodError


def to_inference_data(run: xr.DataTree) -> Any:
    """Convert a run to `arviz.InferenceData`, for ArviZ 0.x, which refuses a DataTree.

    ArviZ 1.0 and later take a run as it is, so with those the run itself is returned.
    """
    require_run(run)
    try:
        arviz = importlib.import_module("arviz")
    except ModuleNotFoundError as error:
        raise BroodError("to_inference_data needs the arviz package; install it") from error
    if not arviz.__version__.startswith("0."):
        return run
    groups = {name: group.to_dataset().compute() for name, group in run.children.items()}
    return arviz.InferenceData(attrs=dict(run.attrs), **groups)
