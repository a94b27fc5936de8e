"""A run in the form that ArviZ before 1.0 takes."""

import importlib
from typing import Any

import xarray as xr

from brood_dist.results.draws import require_run
from brood_dist.results.unfinished import warn_if_unfinished


def to_inference_data(run: xr.DataTree) -> Any:
    """Give a run the form that the installed ArviZ takes.

    Parameters
    ----------
    run : xarray.DataTree
        What `sample`, `resume` or `load` returns.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        The first for ArviZ 0.x. ArviZ 1.0 and later take a run as it is, and get the run itself.

    Examples
    --------
    >>> import arviz as az
    >>> run = bd.sample(bd.simulate(6, 500, degree=2, seed=1).data, seed=1)
    >>> az.summary(bd.to_inference_data(run), var_names=["n_edges"]).index.tolist()
    ['n_edges']
    """
    require_run(run)
    warn_if_unfinished(run)
    arviz = importlib.import_module("arviz")  # which takes seconds
    if not arviz.__version__.startswith("0."):
        return run
    groups = {name: group.to_dataset().compute() for name, group in run.children.items()}
    return arviz.InferenceData(attrs=dict(run.attrs), **groups)
